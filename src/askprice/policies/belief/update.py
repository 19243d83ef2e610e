"""Update one Gaussian over (weights, log noise) with an answer. It is stored as an ellipsoid's factor.

"Log noise" is log(sigma), for the noise's standard deviation sigma, and is the Gaussian's last axis. In the
coordinates (weights / sigma, 1 / sigma) an answer is a probit in fixed features, so matching moments is one
rank-one update. The factor holds that Gaussian linearised at its mean, in the coordinates (weights, log
noise), and is linearised again after each answer.
"""

import math

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.geometry.ellipsoid import CENTER, COORDINATES, DIAGONAL, GAIN, project, rank_one_update
from askprice.policies.belief.likelihood import KNOWN, LikelihoodTerms, likelihood_terms

# The rows of `change_sums`. For each axis of the factor they hold exponentially weighted sums of the log
# likelihood's gradient along it, and of that gradient's variance.
_GRADIENT, _GRADIENT_VARIANCE = range(2)
CHANGE_SUM_ROWS = 2
_CHANGE_DECAY = 0.002
_CHANGE_THRESHOLD = 25.0  # On the squared z-score of the summed gradient.
_CHANGE_PRIOR_ANSWERS = 3.0  # The variance of this many answers is added, so a few outliers are no change.
_MAX_ADDED_VARIANCE = 1.0

_MIN_LOG_NOISE = -25.0
_MAX_LOG_NOISE_STEP = 0.3
_MAX_LOG_NOISE_VARIANCE = 0.25
# What looks like fast drift may be noise that was underestimated. So while fast drift is probable, the
# variance of the log noise grows in each round. So does the noise, if it is under this share of its maximum.
_LOW_NOISE_SHARE = 0.01
_FAST_DRIFT_NOISE_GROWTH = 0.03
_FAST_DRIFT_ADDED_VARIANCE = 0.002
# With little noise the true posterior is far from normal and the matched Gaussian is overconfident.
_COVARIANCE_INFLATION = 0.2


@kernel
def noise_variance_of(gaussian: Matrix, size: int, shift: float) -> float:
    """sigma^2 at the Gaussian's mean, for an item whose log noise is `shift` above the usual."""
    return math.exp(2.0 * (gaussian[CENTER, size] + shift))


@kernel
def update_posterior(
    gaussian: Matrix,
    work: Matrix,
    change_sums: Matrix,
    x: Vector,
    score: float,
    drift_variance: float,
    noise_variance: float,
    answer: float,
    fast_drift: float,
    max_noise_sd: float,
    trust: float = 1.0,
) -> tuple[float, float, LikelihoodTerms]:
    """Condition the Gaussian on one sale, refusal or known value, by matching moments.

    This is assumed-density filtering for a probit (Minka, 2001), and the soft form of the paper's equation 4.
    With mean a, covariance A and known noise, it is a += slope * Ax and A -= curvature * Ax x'A, after which
    A is inflated a little. For a known value that is a Kalman update.

    `x` ends in a zero, for the log noise's axis. `score` is that of the price or value, less the forecasts of
    the tokens and the drift. `fast_drift` is the probability that the market drifts at the fastest rate.
    What the answer says of the noise, and of changes, is discounted by `trust`.
    Return the mean and variance of weights'x before the update, and the answer's likelihood terms.
    """
    size = x.size - 1
    mean, weights_variance = project(gaussian, work, x)
    variance = weights_variance + drift_variance + noise_variance
    fit = likelihood_terms(score - mean, variance, answer)
    if not math.isfinite(variance):
        return mean, weights_variance, fit

    # More noise takes the probability of a sale towards one half, as moving the mean towards the price would.
    # So the log noise enters as one more feature, whose value is the rate of exchange between the two.
    noise_feature = 0.0 if answer == KNOWN else trust * fit.z * noise_variance / math.sqrt(variance)
    added = gaussian[DIAGONAL, size] * noise_feature * (noise_feature + 2.0 * work[COORDINATES, size])
    square = max(weights_variance + added, 0.0)  # x'Ax, with that feature in x.
    work[COORDINATES, size] += noise_feature
    variance_ratio = variance / (square + drift_variance + noise_variance)
    slope, curvature = fit.slope * math.sqrt(variance_ratio), fit.curvature * variance_ratio
    growth = 1.0 + _COVARIANCE_INFLATION * (weights_variance / variance) ** 2 * curvature * square / x.size
    log_noise = gaussian[CENTER, size]
    rank_one_update(gaussian, work, slope, max(1.0 / curvature - square, noise_variance), growth)
    _relinearise(gaussian, work, size, log_noise, slope, fast_drift, max_noise_sd)
    if answer == KNOWN:
        _update_noise_from_value(gaussian, size, fit.z, noise_variance / variance)
    _detect_changes(
        gaussian, work, change_sums, trust * slope, trust * curvature, _CHANGE_PRIOR_ANSWERS / variance
    )
    return mean, weights_variance, fit


@kernel
def _relinearise(
    gaussian: Matrix,
    work: Matrix,
    size: int,
    old_log_noise: float,
    slope: float,
    fast_drift: float,
    max_noise_sd: float,
) -> None:
    """Express the Gaussian in coordinates linearised at its new mean, and keep the noise within limits."""
    step = min(max(gaussian[CENTER, size] - old_log_noise, -_MAX_LOG_NOISE_STEP), _MAX_LOG_NOISE_STEP)
    ratio = 1.0 / (1.0 - step)  # The new sigma over the old, since the step was really taken in 1 / sigma.
    if old_log_noise < math.log(_LOW_NOISE_SHARE * max_noise_sd):
        ratio *= 1.0 + _FAST_DRIFT_NOISE_GROWTH * fast_drift * fast_drift
    if old_log_noise < _MIN_LOG_NOISE:
        ratio = max(ratio, 1.0)
    elif old_log_noise > math.log(max_noise_sd):
        ratio = min(ratio, 1.0)
    gaussian[CENTER, size] = old_log_noise + math.log(ratio)
    coupling = gaussian.shape[0] - 1  # The factor's last column: the weights' regression on the log noise.
    for axis in range(size):
        gaussian[coupling, axis] += slope * work[GAIN, axis]
        gaussian[DIAGONAL, axis] *= ratio * ratio
    gaussian[DIAGONAL, size] = min(
        gaussian[DIAGONAL, size] * ratio * ratio + _FAST_DRIFT_ADDED_VARIANCE * fast_drift * fast_drift,
        _MAX_LOG_NOISE_VARIANCE,
    )


@kernel
def _update_noise_from_value(gaussian: Matrix, size: int, z: float, noise_share: float) -> None:
    """Take a Fisher scoring step in the log noise, for a known value `z` standard deviations from the mean.

    `noise_share` is the noise's share of the forecast's variance.
    """
    gaussian[DIAGONAL, size] /= 1.0 + 2.0 * noise_share * noise_share * gaussian[DIAGONAL, size]
    gaussian[CENTER, size] += min((z * z - 1.0) * noise_share * gaussian[DIAGONAL, size], _MAX_LOG_NOISE_STEP)


@kernel
def _detect_changes(
    gaussian: Matrix, work: Matrix, sums: Matrix, slope: float, curvature: float, prior_curvature: float
) -> None:
    """Add variance to any axis of the factor along which recent gradients agree: its weight has changed."""
    for axis in range(sums.shape[1]):
        along = work[COORDINATES, axis]
        gradient = (1.0 - _CHANGE_DECAY) * sums[_GRADIENT, axis] + slope * along
        variance = (1.0 - 2.0 * _CHANGE_DECAY) * sums[_GRADIENT_VARIANCE, axis] + curvature * along * along
        padded_variance = variance + prior_curvature * along * along
        if gradient * gradient > _CHANGE_THRESHOLD * padded_variance > 0.0:
            gaussian[DIAGONAL, axis] += min((gradient / padded_variance) ** 2, _MAX_ADDED_VARIANCE)
            gradient = 0.0
        sums[_GRADIENT, axis], sums[_GRADIENT_VARIANCE, axis] = gradient, variance
