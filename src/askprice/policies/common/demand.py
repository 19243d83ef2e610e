"""One item's demand curve: the probability of a sale at any price."""

from typing import NamedTuple

from askprice.core.compiled import Vector, inline_kernel, kernel
from askprice.geometry.normal import normal_below
from askprice.policies.common.links import to_score, to_value
from askprice.policies.common.noise import draw_at


class DemandCurve(NamedTuple):
    """The distribution of what a buyer would pay for one item, which is link(score).

    A *normal* curve has score = mean + sd * Z for a standard normal Z, and `sd` covers the noise and all that
    is still unknown. A *tabulated* curve has score = mean + noise, for known noise and a `mean` that is taken
    to be exact. Kernels take and return the record whole.
    """

    mean: float
    sd: float  # 0 in a tabulated curve.
    noise_knots: Vector | None  # `Noise.knots`, or None in a normal curve.
    link: Vector  # `Link.packed`.
    # The uncertainty about the curve itself, which more answers would remove.
    weights_share: float  # The share of sd^2 that is due to the unknown weights.
    log_noise_sd: float  # The standard deviation of log(the noise's standard deviation).


@inline_kernel
def tabulated_curve(mean: float, noise_knots: Vector, link: Vector) -> DemandCurve:
    """The curve for a point estimate of the score, under known noise."""
    return DemandCurve(mean, 0.0, noise_knots, link, 0.0, 0.0)


@inline_kernel
def sale_probability(curve: DemandCurve, price: float) -> float:
    """Pr(link(score) >= price)."""
    return _sale_probability(curve.mean, curve.sd, curve.noise_knots, curve.link, price)


@kernel
def fill_sale_probabilities(curve: DemandCurve, prices: Vector, probabilities: Vector) -> None:
    """`sale_probability` at each of `prices`, in one call, since a curve is slow to pass from Python."""
    for i in range(prices.size):
        probabilities[i] = sale_probability(curve, prices[i])


@kernel
def _sale_probability(mean: float, sd: float, knots: Vector | None, link: Vector, price: float) -> float:
    # Numba compiles only the branch that applies, provided that `knots` is an argument and not a field.
    if knots is None:
        return normal_below((mean - to_score(price, link)) / sd)
    if price <= to_value(mean + knots[0], link):
        return 1.0
    return normal_below(-draw_at(to_score(price, link) - mean, knots))
