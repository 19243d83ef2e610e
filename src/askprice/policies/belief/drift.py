"""Track how far all values have moved together, as a random walk whose rate is unknown and may change.

This is an interacting multiple-model filter (Blom and Bar-Shalom, 1988). Each of a few scalar filters assumes
one rate, from none to fast, and has the probability that its rate is the present one. Between answers the
rate may switch, so the filters' estimates are mixed. `drift` has a column for each filter.
"""

import numpy as np

from askprice.core.compiled import Matrix, kernel
from askprice.policies.belief.likelihood import likelihood_terms

_PROBABILITY, _MEAN, _VARIANCE = range(3)  # The rows of `drift`.
_FILTERS = 5  # Filter 0 assumes no drift.
# The variance of one step of the fastest walk, over the noise's, and of each walk over the next faster one's.
_FASTEST_STEP = 0.3
_STEP_RATIO = 0.05
# The probability in each round that drift starts at a given rate, and that the fastest drift stops. Each
# slower rate lasts some times longer. If fast drift lasted long, late answers would make prices oscillate.
_START_PROBABILITY = 1e-7
_STOP_PROBABILITY = 0.02
_DURATION_RATIO = 3.0
_INITIAL_PROBABILITY = 1e-3  # Of each rate but none.
# Filter 0's variance decays, because the weight of the constant feature takes over tracking the level.
_STILL_VARIANCE_DECAY = 0.99
_OUTLIER_LIKELIHOOD = 0.01  # Added to each likelihood, so that one outlier is not taken for a jump.


def new_drift() -> Matrix:
    drift = np.zeros((_VARIANCE + 1, _FILTERS))
    drift[_PROBABILITY] = _INITIAL_PROBABILITY
    drift[_PROBABILITY, 0] = 1.0 - _INITIAL_PROBABILITY * (_FILTERS - 1)
    return drift


@kernel
def drift_moments(drift: Matrix) -> tuple[float, float]:
    """The mean and variance of the drift so far, over the mixture of filters."""
    mean = variance = 0.0
    for k in range(_FILTERS):
        mean += drift[_PROBABILITY, k] * drift[_MEAN, k]
    for k in range(_FILTERS):
        deviation = drift[_MEAN, k] - mean
        variance += drift[_PROBABILITY, k] * (drift[_VARIANCE, k] + deviation * deviation)
    return mean, variance


@kernel
def fast_drift_probability(drift: Matrix) -> float:
    """The probability that values are drifting at the fastest rate."""
    return float(drift[_PROBABILITY, _FILTERS - 1])


@kernel
def update_drift(
    drift: Matrix, residual: float, variance: float, noise_variance: float, answer: float, trust: float
) -> None:
    """Condition each filter on an answer. `residual` and `variance` are the forecast's without the drift.

    The answer's likelihood is raised to the power `trust`.
    """
    total = 0.0
    for k in range(_FILTERS):
        prior_variance = drift[_VARIANCE, k]
        fit = likelihood_terms(residual - drift[_MEAN, k], variance + prior_variance, answer)
        drift[_MEAN, k] += trust * fit.slope * prior_variance
        drift[_VARIANCE, k] *= 1.0 - trust * fit.curvature * prior_variance
        likelihood = fit.likelihood + _OUTLIER_LIKELIHOOD
        drift[_PROBABILITY, k] *= likelihood if trust == 1.0 else likelihood**trust
        total += drift[_PROBABILITY, k]
    for k in range(_FILTERS):
        drift[_PROBABILITY, k] /= total
    _mix_and_predict(drift, noise_variance)


@kernel
def _mix_and_predict(drift: Matrix, noise_variance: float) -> None:
    """Advance one round: mix the filters for a possible switch of rate, and add each one's step variance."""
    mean, variance = drift_moments(drift)
    step, stop, stopped = _FASTEST_STEP * noise_variance, _STOP_PROBABILITY, 0.0
    for k in range(_FILTERS - 1, -1, -1):
        inflow, outflow = (_START_PROBABILITY, stop * drift[_PROBABILITY, k]) if k else (stopped, 0.0)
        probability = drift[_PROBABILITY, k] - outflow + inflow
        stopped += outflow
        share, deviation = inflow / probability, mean - drift[_MEAN, k]
        mixed = share * variance + (1.0 - share) * (drift[_VARIANCE, k] + share * deviation * deviation)
        drift[_PROBABILITY, k] = probability
        drift[_MEAN, k] += share * deviation
        drift[_VARIANCE, k] = mixed + step if k else mixed * _STILL_VARIANCE_DECAY
        step, stop = step * _STEP_RATIO, stop / _DURATION_RATIO
