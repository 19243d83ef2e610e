"""One item's demand curve: the probability of a sale at any price."""

import math
from typing import NamedTuple

from askprice.core.compiled import Matrix, Vector, inline_kernel, kernel
from askprice.geometry.normal import normal_below, normal_density
from askprice.policies.common.links import to_score, to_value
from askprice.policies.common.noise import draw_at

OFFSET, SD, SHARE = range(3)  # The columns of a mixture's kinds of buyer.
# A mixture allows this share of answers to go either way at any price, so that none is impossible.
STRAY_SHARE = 1e-4
_QUANTILE_REACH, _QUANTILE_HALVINGS = 3.0, 11


class DemandCurve(NamedTuple):
    """The distribution of what a visitor would pay for one item: link(score) if interested, and else nothing.

    A *normal* curve has score = mean + sd * Z for a standard normal Z, and `sd` covers the noise and all that
    is still unknown. A *mixture* has several kinds of buyer, each normal, and `mean` and `sd` are those of
    them all. A *tabulated* curve has score = mean + noise, for known noise and a `mean` that is taken to be
    exact. Kernels take and return the record whole.
    """

    mean: float
    sd: float  # 0 in a tabulated curve.
    noise_knots: Vector | None  # `Noise.knots`, in a tabulated curve.
    link: Vector  # `Link.packed`.
    # The uncertainty about the curve itself, which more answers would remove.
    weights_share: float  # The share of sd^2 that is due to the unknown weights.
    log_noise_sd: float  # The standard deviation of log(the noise's standard deviation), in a normal curve.
    kinds: Matrix | None  # In a mixture, a row for each: its offset from `level`, its noise's sd, its share.
    level: float
    interest: float  # The share of visitors who would buy at a low enough price.


@inline_kernel
def normal_curve(
    mean: float, sd: float, link: Vector, weights_share: float, log_noise_sd: float
) -> DemandCurve:
    """The curve for a normal forecast of the score, where everyone is interested."""
    return DemandCurve(mean, sd, None, link, weights_share, log_noise_sd, None, mean, 1.0)


@inline_kernel
def tabulated_curve(mean: float, noise_knots: Vector, link: Vector) -> DemandCurve:
    """The curve for a point estimate of the score, under known noise."""
    return DemandCurve(mean, 0.0, noise_knots, link, 0.0, 0.0, None, mean, 1.0)


@inline_kernel
def mixture_curve(level: float, variance: float, kinds: Matrix, interest: float, link: Vector) -> DemandCurve:
    """The curve for several kinds of buyer, round a level that is known up to `variance`."""
    offset = squares = 0.0
    for kind in range(len(kinds)):
        offset += kinds[kind, SHARE] * kinds[kind, OFFSET]
        squares += kinds[kind, SHARE] * (kinds[kind, OFFSET] ** 2 + kinds[kind, SD] ** 2)
    total = variance + squares - offset * offset
    return DemandCurve(
        level + offset, math.sqrt(total), None, link, variance / total, 0.0, kinds, level, interest
    )


@kernel
def mixture_tail(kinds: Matrix, variance: float, residual: float) -> tuple[float, float]:
    """The share of a mixture's buyers whose score is at least `residual` above the level, and its density."""
    tail = density = 0.0
    for kind in range(len(kinds)):
        sd = math.sqrt(kinds[kind, SD] ** 2 + variance)
        z = (residual - kinds[kind, OFFSET]) / sd
        tail += kinds[kind, SHARE] * normal_below(-z)
        density += kinds[kind, SHARE] * normal_density(z) / sd
    return STRAY_SHARE + (1.0 - 2.0 * STRAY_SHARE) * tail, density


@kernel
def mixture_quantile(kinds: Matrix, variance: float, share: float) -> float:
    """The residual below which `share` of a mixture's buyers lie, by bisection."""
    low, high = math.inf, -math.inf
    for kind in range(len(kinds)):
        reach = _QUANTILE_REACH * math.sqrt(kinds[kind, SD] ** 2 + variance)
        low, high = min(low, kinds[kind, OFFSET] - reach), max(high, kinds[kind, OFFSET] + reach)
    for _ in range(_QUANTILE_HALVINGS):
        middle = (low + high) / 2.0
        low, high = (
            (middle, high) if mixture_tail(kinds, variance, middle)[0] > 1.0 - share else (low, middle)
        )
    return (low + high) / 2.0


@inline_kernel
def sale_probability(curve: DemandCurve, price: float) -> float:
    """The probability that a visitor is interested, and that link(score) >= price."""
    return curve.interest * _share_above(curve, curve.noise_knots, curve.kinds, price)


@kernel
def fill_sale_probabilities(curve: DemandCurve, prices: Vector, probabilities: Vector) -> None:
    """`sale_probability` at each of `prices`, in one call, since a curve is slow to pass from Python."""
    for i in range(prices.size):
        probabilities[i] = sale_probability(curve, prices[i])


@kernel
def _share_above(curve: DemandCurve, knots: Vector | None, kinds: Matrix | None, price: float) -> float:
    # Numba drops the branches for an argument that is None, though not for a field that is.
    if kinds is not None:
        return mixture_tail(
            kinds, curve.weights_share * curve.sd**2, to_score(price, curve.link) - curve.level
        )[0]
    if knots is None:
        return normal_below((curve.mean - to_score(price, curve.link)) / curve.sd)
    if price <= to_value(curve.mean + knots[0], curve.link):
        return 1.0
    return normal_below(-draw_at(to_score(price, curve.link) - curve.mean, knots))
