"""What one answer says about the score that was forecast."""

import math
from typing import NamedTuple

from askprice.core.compiled import kernel
from askprice.geometry.normal import normal_below, normal_density

# The hidden score is below the one given, at or above it, or equal to it.
REFUSED, SOLD, KNOWN = -1.0, 1.0, 0.0

# In spreads. A stranger answer counts as this strange, so that an outlier can't wreck the belief.
_MOST_SURPRISE = 3.0
_WILD = 6.0  # An answer this strange is likelier a mistake than noise, so it says nothing of the noise size.
# In spreads. A safer bet than this teaches nothing more, and its density would soon underflow.
_MOST_CERTAINTY = 8.0


class Evidence(NamedTuple):
    """The likelihood of an answer, and the slope and downward curvature of its log in the forecast."""

    likelihood: float
    slope: float
    curvature: float
    gap: float  # The score given, less the forecast, in spreads and within the limits above; 0 if wild.


@kernel
def weigh(gap: float, variance: float, answer: float) -> Evidence:
    """`gap` is the score of the price, or of the known value, less the forecast."""
    spread = math.sqrt(variance)
    if answer == KNOWN:
        z = min(max(gap / spread, -_MOST_SURPRISE), _MOST_SURPRISE)
        return Evidence(normal_density(z) / spread, z / spread, 1.0 / variance, z)
    margin = min(max(-answer * gap / spread, -_MOST_SURPRISE), _MOST_CERTAINTY)
    chance = normal_below(margin)
    pull = normal_density(margin) / chance
    z = 0.0 if answer * gap > _WILD * spread else -answer * margin
    return Evidence(chance, answer * pull / spread, pull * (pull + margin) / variance, z)
