"""The standard normal distribution, and the constants that are measured in it."""

import math

import numpy as np

from askprice.core.compiled import Vector, kernel

# The intervals that policies state cover this probability. A normal one is this many standard deviations
# to each side of the mean.
INTERVAL_PROBABILITY = 0.9
INTERVAL_Z = 1.6448536269514722
# An answer that is more standard deviations than this from what was expected counts as only this far.
OUTLIER_Z = 3.0

_ROOT_HALF = math.sqrt(0.5)
_PEAK = 1.0 / math.sqrt(2.0 * math.pi)


@kernel
def normal_density(z: float) -> float:
    return _PEAK * math.exp(-0.5 * z * z)


@kernel
def normal_below(z: float) -> float:
    """The probability of a draw below z."""
    return 0.5 * math.erfc(-z * _ROOT_HALF)


def upper_tails(draws: Vector) -> Vector:
    """The probability of a draw above each of `draws`, for tables that are built in Python."""
    return np.array([0.5 * math.erfc(z / math.sqrt(2.0)) for z in draws])
