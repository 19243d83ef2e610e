"""The belief before any answer.

One Gaussian learns the noise's standard deviation well only near its prior mean. So there are several
candidate models, whose priors for it span a wide range, and the answers soon drop all but one.
"""

import math

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.geometry.ellipsoid import from_axes
from askprice.policies.belief.model import Belief, new_belief
from askprice.policies.common.initial_set import InitialSet
from askprice.policies.common.layout import Layout

_LOG_NOISE_SD = 0.3  # Within each candidate.

# For a table, in half price ranges. Over the candidates, the log noise is about normal around the usual one.
TABLE_NOISE_SDS = np.array([0.4, 0.2, 0.1, 0.05, 0.02, 0.006, 0.0015])
USUAL_NOISE_SD = 0.1
MAX_TABLE_NOISE_SD = 2.0
_MIN_LOG_PRIOR = -3.0

# For bare vectors, in units of the initial set's radius. A candidate with less noise has a slightly greater
# prior, because a price that is too high is refuted at once and a price that is too low is not.
_VECTOR_NOISE_SDS = 0.15 / 3.0 ** np.arange(7)
_MAX_VECTOR_NOISE_SD = 100.0
_LOG_PRIOR_STEP = 0.2
_MIN_WEIGHT_SD = 1e-9


def from_layout(layout: Layout, noise_sds: Vector = TABLE_NOISE_SDS) -> Belief:
    """The prior for a table's features, with a candidate for each of `noise_sds`."""
    log_priors = np.maximum(-0.5 * np.log(noise_sds / USUAL_NOISE_SD) ** 2, _MIN_LOG_PRIOR)
    gaussians = _candidates(np.zeros(layout.dense), layout.prior, noise_sds)
    return new_belief(
        gaussians, log_priors, layout.token_prior / USUAL_NOISE_SD, MAX_TABLE_NOISE_SD, layout.has_id
    )


def from_initial_set(initial: InitialSet) -> Belief:
    """The prior with the mean and, nearly, the variance of a uniform draw from the ball or the box."""
    sds = np.full(initial.dim, initial.radius / math.sqrt(initial.dim))
    if not initial.in_ball:
        sds = np.maximum((initial.high - initial.low) / math.sqrt(12), _MIN_WEIGHT_SD * initial.radius)
    noise_sds = np.linalg.norm(sds) * _VECTOR_NOISE_SDS
    log_priors = _LOG_PRIOR_STEP * np.arange(noise_sds.size)
    gaussians = _candidates((initial.low + initial.high) / 2, sds, noise_sds)
    return new_belief(gaussians, log_priors, np.zeros(0), _MAX_VECTOR_NOISE_SD * initial.radius)


def _candidates(means: Vector, sds: Vector, noise_sds: Vector) -> list[Matrix]:
    variances = np.append(sds, _LOG_NOISE_SD) ** 2
    return [from_axes(np.append(means, math.log(noise_sd)), variances) for noise_sd in noise_sds]
