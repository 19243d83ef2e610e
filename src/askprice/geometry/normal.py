"""The standard normal distribution, for kernels."""

import math

from askprice.core.compiled import kernel

_ROOT_HALF = math.sqrt(0.5)
_PEAK = 1.0 / math.sqrt(2.0 * math.pi)
_FAR_TAIL = -25.0  # Below this the distribution function nears underflow, and a continued fraction is exact.
_FRACTION_TERMS = 12


@kernel
def normal_density(z: float) -> float:
    return _PEAK * math.exp(-0.5 * z * z)


@kernel
def normal_below(z: float) -> float:
    """The chance of a draw below z."""
    return 0.5 * math.erfc(-z * _ROOT_HALF)


@kernel
def truncated_moments(z: float) -> tuple[float, float]:
    """For a draw known to be above -z: its mean, and the share of its variance that is lost."""
    if z > _FAR_TAIL:
        mean = normal_density(z) / normal_below(z)
        return mean, mean * (mean + z)
    excess = 0.0
    for term in range(_FRACTION_TERMS, 0, -1):
        excess = term / (excess - z)
    return excess - z, min((excess - z) * excess, 1.0)
