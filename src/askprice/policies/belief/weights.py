"""One Gaussian over the weights, kept as an ellipsoid's body. Its last axis is the log of the noise size.

In terms of weights / noise and 1 / noise, an answer is a probit in fixed features, and matching moments is
one rank-one update. The body holds that same Gaussian, in the local coordinates (weights, log noise).
"""

import math

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.geometry.ellipsoid import CENTER, COORDINATES, DIAGONAL, GAIN, project, rank_one_update
from askprice.policies.belief.evidence import KNOWN, Evidence, weigh

# Rows of a watch: fading sums, for each axis, of the answers' pull on it and of that pull's variance.
_PULL, _EXPECTED = range(2)
WATCH_ROWS = 2
_WATCH_FADING = 0.002
_ALARM = 25.0  # The square of a pull, in its standard deviations, that chance does not explain.
_WATCH_CAUTION = 3.0  # Answers' worth of variance added, so that a few surprises raise no alarm.
_MOST_REOPENED = 1.0

_LEAST_LOG_NOISE = -25.0
_MOST_NOISE_STEP = 0.3
_MOST_NOISE_DOUBT = 0.25
# A market that seems to race may only be noisier than was thought. While it does, the doubt about the noise
# size grows in each round. So does the size itself, if it is quiet: under this share of the most.
_QUIET = 0.01
_UNREST_GROWTH = 0.03
_UNREST_DOUBT = 0.002
# With little noise a cut is nearly hard, and the matched Gaussian too sure. This gives some volume back.
_HARD_CUT_SLACK = 0.2


@kernel
def noise_variance(body: Matrix, size: int, shift: float) -> float:
    return math.exp(2.0 * (body[CENTER, size] + shift))


@kernel
def learn_weights(
    body: Matrix,
    work: Matrix,
    watch: Matrix,
    x: Vector,
    score: float,
    other: float,
    noise: float,
    answer: float,
    unrest: float,
    most_noise: float,
) -> tuple[float, float, Evidence]:
    """Learn from an answer. Return the mean and variance of weights'x as they were, and the evidence.

    `x` ends in a zero, for the noise's axis. `other` is the variance of the rest of the forecast, and
    `unrest` the chance that the market is racing.
    """
    size = x.size - 1
    level, doubt = project(body, work, x)
    variance = doubt + other + noise
    evidence = weigh(score - level, variance, answer)
    if not math.isfinite(variance):
        return level, doubt, evidence

    # More noise brings the odds nearer to even, just as moving the forecast towards the price would.
    lever = 0.0 if answer == KNOWN else evidence.gap * noise / math.sqrt(variance)
    square = max(doubt + body[DIAGONAL, size] * lever * (lever + 2.0 * work[COORDINATES, size]), 0.0)
    work[COORDINATES, size] += lever
    dilution = variance / (square + other + noise)
    step, curvature = evidence.slope * math.sqrt(dilution), evidence.curvature * dilution
    growth = 1.0 + _HARD_CUT_SLACK * (doubt / variance) ** 2 * curvature * square / x.size
    log_noise = body[CENTER, size]
    rank_one_update(body, work, step, max(1.0 / curvature - square, noise), growth)
    _recenter(body, work, size, log_noise, step, unrest, most_noise)
    if answer == KNOWN:
        _measure_noise(body, size, evidence.gap, noise / variance)
    _watch_axes(body, work, watch, step, curvature, _WATCH_CAUTION / variance)
    return level, doubt, evidence


@kernel
def _recenter(
    body: Matrix, work: Matrix, size: int, log_noise: float, step: float, unrest: float, most_noise: float
) -> None:
    """Move the local coordinates to the new centre. `log_noise` is the old one's."""
    ratio = 1.0 / (1.0 - min(max(body[CENTER, size] - log_noise, -_MOST_NOISE_STEP), _MOST_NOISE_STEP))
    if log_noise < math.log(_QUIET * most_noise):
        ratio *= 1.0 + _UNREST_GROWTH * unrest * unrest
    if log_noise < _LEAST_LOG_NOISE:
        ratio = max(ratio, 1.0)
    elif log_noise > math.log(most_noise):
        ratio = min(ratio, 1.0)
    body[CENTER, size] = log_noise + math.log(ratio)
    coupling = body.shape[0] - 1  # The factor's last column: how the weights move with the noise.
    for axis in range(size):
        body[coupling, axis] += step * work[GAIN, axis]
        body[DIAGONAL, axis] *= ratio * ratio
    body[DIAGONAL, size] = min(
        body[DIAGONAL, size] * ratio * ratio + _UNREST_DOUBT * unrest * unrest, _MOST_NOISE_DOUBT
    )


@kernel
def _measure_noise(body: Matrix, size: int, miss: float, share: float) -> None:
    """A Newton step from a known value, `miss` spreads away, where noise is `share` of the variance."""
    body[DIAGONAL, size] /= 1.0 + 2.0 * share * share * body[DIAGONAL, size]
    body[CENTER, size] += min((miss * miss - 1.0) * share * body[DIAGONAL, size], _MOST_NOISE_STEP)


@kernel
def _watch_axes(
    body: Matrix, work: Matrix, watch: Matrix, step: float, curvature: float, caution: float
) -> None:
    """Reopen any axis of the factor that recent answers keep pulling one way: its weight has changed."""
    for axis in range(watch.shape[1]):
        along = work[COORDINATES, axis]
        pull = (1.0 - _WATCH_FADING) * watch[_PULL, axis] + step * along
        expected = (1.0 - 2.0 * _WATCH_FADING) * watch[_EXPECTED, axis] + curvature * along * along
        allowed = expected + caution * along * along
        if pull * pull > _ALARM * allowed > 0.0:
            body[DIAGONAL, axis] += min((pull / allowed) ** 2, _MOST_REOPENED)
            pull = 0.0
        watch[_PULL, axis], watch[_EXPECTED, axis] = pull, expected
