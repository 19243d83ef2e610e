"""The likelihood of one answer under a normal forecast of the score."""

import math
from typing import NamedTuple

from askprice.core.compiled import kernel
from askprice.geometry.normal import OUTLIER_Z, normal_below, normal_density

# The kinds of answer: the buyer's score is below the price's, at or above it, or equal to a known value's.
REFUSED, SOLD, KNOWN = -1.0, 1.0, 0.0

# Both are in standard deviations of the forecast.
_MISTAKE_Z = 6.0  # An answer this unlikely is more probably a mistake, so it says nothing about the noise.
_CERTAIN_Z = 8.0  # An answer this sure teaches nothing more, and its density would soon underflow.


class LikelihoodTerms(NamedTuple):
    """An answer's likelihood L, and the derivatives of log L in the forecast's mean."""

    likelihood: float  # A probability, or for a known value a density.
    slope: float  # The first derivative.
    curvature: float  # Minus the second derivative.
    z: float  # The residual in standard deviations, after clipping; 0 for a probable mistake.


@kernel
def likelihood_terms(residual: float, variance: float, answer: float) -> LikelihoodTerms:
    """Compute what every Gaussian update needs to know about an answer.

    `residual` is the score of the price, or of the known value, less the forecast's mean. With z = residual /
    sqrt(variance), L is Phi(-z) for a sale, Phi(z) for a refusal, and the normal density for a known value.

    For any quantity that is jointly normal with the score and has covariance c with it, the answer adds
    slope * c to the mean and takes curvature * c^2 from the variance (Minka, 2001). An outlier counts as only
    OUTLIER_Z standard deviations away, so one answer moves the belief a bounded distance.
    """
    sd = math.sqrt(variance)
    if answer == KNOWN:
        z = min(max(residual / sd, -OUTLIER_Z), OUTLIER_Z)
        return LikelihoodTerms(normal_density(z) / sd, z / sd, 1.0 / variance, z)
    margin = min(max(-answer * residual / sd, -OUTLIER_Z), _CERTAIN_Z)
    probability = normal_below(margin)
    hazard = normal_density(margin) / probability
    z = 0.0 if answer * residual > _MISTAKE_Z * sd else -answer * margin
    return LikelihoodTerms(probability, answer * hazard / sd, hazard * (hazard + margin) / variance, z)
