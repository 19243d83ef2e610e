"""How far the whole market has moved: a random walk whose pace is unknown, and may change.

A few one-number filters follow it, from one that stands still to one that runs. Each has the chance that its
pace is the present one, and they trade a little of it every round (an interacting multiple-model filter).
"""

import numpy as np

from askprice.core.compiled import Matrix, kernel
from askprice.policies.belief.evidence import weigh

_CHANCE, _MEAN, _VARIANCE = range(3)
_PACES = 5
# The variance of one step, in units of the noise's: for the fastest filter, and for each beside the next.
_FASTEST = 0.3
_SLOWING = 0.05
# The chance in each round that the market starts to move at a given pace, and that the fastest comes to rest.
# Each slower pace lasts some times longer. A brisk filter that lingered would make prices swing when answers
# are late.
_STARTING = 1e-7
_STOPPING = 0.02
_LONGER = 3.0
_MOVING_AT_FIRST = 1e-3
# The still filter's doubt fades, because the belief's constant takes over the work of finding the level.
_SETTLING = 0.99
_OUTLIERS = 0.01  # Added to each likelihood, so that one strange answer is not taken for a jump.


def new_drift() -> Matrix:
    drift = np.zeros((_VARIANCE + 1, _PACES))
    drift[_CHANCE] = _MOVING_AT_FIRST
    drift[_CHANCE, 0] = 1.0 - _MOVING_AT_FIRST * (_PACES - 1)
    return drift


@kernel
def recall_drift(drift: Matrix) -> tuple[float, float]:
    """The mean and variance of the market's move."""
    mean = variance = 0.0
    for pace in range(_PACES):
        mean += drift[_CHANCE, pace] * drift[_MEAN, pace]
    for pace in range(_PACES):
        apart = drift[_MEAN, pace] - mean
        variance += drift[_CHANCE, pace] * (drift[_VARIANCE, pace] + apart * apart)
    return mean, variance


@kernel
def racing(drift: Matrix) -> float:
    """The chance that the market is moving at the fastest pace."""
    return float(drift[_CHANCE, _PACES - 1])


@kernel
def learn_drift(drift: Matrix, gap: float, variance: float, noise: float, answer: float) -> None:
    """`gap` and `variance` are those of the forecast without the move. `noise` is the noise's variance."""
    total = 0.0
    for pace in range(_PACES):
        doubt = drift[_VARIANCE, pace]
        evidence = weigh(gap - drift[_MEAN, pace], variance + doubt, answer)
        drift[_MEAN, pace] += evidence.slope * doubt
        drift[_VARIANCE, pace] *= 1.0 - evidence.curvature * doubt
        drift[_CHANCE, pace] *= evidence.likelihood + _OUTLIERS
        total += drift[_CHANCE, pace]
    for pace in range(_PACES):
        drift[_CHANCE, pace] /= total
    _step(drift, noise)


@kernel
def _step(drift: Matrix, noise: float) -> None:
    """Move on a round: the pace may change, and the walk takes a step."""
    mean, variance = recall_drift(drift)
    step, stopping, resting = _FASTEST * noise, _STOPPING, 0.0
    for pace in range(_PACES - 1, -1, -1):
        arriving, leaving = (_STARTING, stopping * drift[_CHANCE, pace]) if pace else (resting, 0.0)
        chance = drift[_CHANCE, pace] - leaving + arriving
        resting += leaving
        new, apart = arriving / chance, mean - drift[_MEAN, pace]
        doubt = new * variance + (1.0 - new) * (drift[_VARIANCE, pace] + new * apart * apart)
        drift[_CHANCE, pace] = chance
        drift[_MEAN, pace] += new * apart
        drift[_VARIANCE, pace] = doubt + step if pace else doubt * _SETTLING
        step, stopping = step * _SLOWING, stopping / _LONGER
