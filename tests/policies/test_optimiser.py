"""Demand curves against SciPy, and the best price on them against a search of every price."""

import math

import numpy as np
import pytest
from scipy import stats

from askprice.policies import Link
from askprice.policies.common import demand
from askprice.policies.common.constraints import UNCONSTRAINED, make_constraints
from askprice.policies.common.demand import mixture_curve, mixture_quantile, sale_probability, tabulated_curve
from askprice.policies.common.noise import Noise
from askprice.policies.common.optimiser import best_price

PRICES = np.linspace(0.01, 12, 119_901)
# Each link, and the score of each of PRICES under it.
LINKS = {
    "identity": (Link(shift=2.0), PRICES - 2),
    "log": (Link("log", 0.5, 0.8), (np.log(PRICES) - 0.5) / 0.8),
}
NOISES = {
    "normal": stats.norm(scale=0.2),
    "skewed": stats.gumbel_r(0, 0.15),
    "uniform": stats.uniform(-0.5, 1),
    "two peaks": stats.dgamma(30, scale=0.03),
}
MEAN = 0.3
# Each kind of buyer's offset, sd and share.
MIXTURES = {
    "one kind": [[0, 0.3, 1]],
    "the dear kind pays more": [[-0.6, 0.15, 0.6], [0.6, 0.15, 0.4]],
    "the cheap kind pays more": [[-0.4, 0.15, 0.9], [0.4, 0.15, 0.1]],
    "a long tail": [[-0.3, 0.2, 0.6], [0, 0.4, 0.3], [0.3, 0.7, 0.1]],
}


def normal_curve(sd, link, mean=MEAN):
    return demand.normal_curve(mean, sd, link.packed, 0.0, 0.0)


def assert_is_best(price, objective, tolerance):
    assert np.interp(price, PRICES, objective) == pytest.approx(objective.max(), rel=tolerance)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("noise", [None, *NOISES])
def test_the_probability_of_a_sale_is_the_upper_tail_of_the_score(link, noise):
    link, scores = LINKS[link]
    distribution = NOISES[noise or "normal"]
    curve = (
        tabulated_curve(MEAN, Noise(distribution).knots, link.packed) if noise else normal_curve(0.2, link)
    )
    found = [sale_probability(curve, price) for price in PRICES[::500]]
    assert found == pytest.approx(distribution.sf(scores[::500] - MEAN), abs=1e-3 if noise else 1e-12)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("sd", [0.01, 0.2, 0.8])
@pytest.mark.parametrize(("floor", "cap", "cost"), [(0, 12, 0), (0, 12, 1.5), (0, 1.4, 0.5), (2.1, 12, 0)])
def test_the_best_price_on_a_normal_curve(link, sd, floor, cap, cost):
    link, scores = LINKS[link]
    allowed = np.clip(PRICES, floor, cap)
    profits = (allowed - cost) * stats.norm.sf(np.interp(allowed, PRICES, scores), MEAN, sd)
    price = best_price(normal_curve(sd, link), make_constraints(floor, cap, cost))
    assert floor <= price <= cap
    # The search is on a grid, so it can stop up to one step short of a cap.
    assert_is_best(price, profits, 1e-4 if cap == 12 else 0.02)


def test_only_a_cost_takes_the_price_beyond_one_standard_deviation():
    link, scores = LINKS["log"]
    assert best_price(normal_curve(3.0, link), UNCONSTRAINED) == pytest.approx(
        math.exp(0.5 + 0.8 * (MEAN + 3))
    )
    profits = (PRICES - 3) * stats.norm.sf(scores, MEAN, 0.2)
    assert_is_best(best_price(normal_curve(0.2, link), make_constraints(cost=3.0)), profits, 1e-3)


@pytest.mark.parametrize("weight", [0.5, 3.0, 30.0])
def test_the_bonus_for_information_is_added_to_the_profit(weight):
    link, scores = LINKS["identity"]
    z = (scores - MEAN).clip(-2, 2) / 0.2
    information = stats.norm.pdf(z) ** 2 / (stats.norm.cdf(z) * stats.norm.sf(z))
    objective = PRICES * stats.norm.sf(z) + weight * 0.2 * information
    price = best_price(normal_curve(0.2, link), UNCONSTRAINED, weight, 0.0)
    assert price == pytest.approx(PRICES[objective.argmax()], abs=0.002)


def test_dither_moves_the_curve_by_standard_deviations():
    link = LINKS["log"][0]
    dithered = best_price(normal_curve(0.25, link), UNCONSTRAINED, 0.0, 0.5)
    assert dithered == best_price(normal_curve(0.25, link, MEAN + 0.125), UNCONSTRAINED)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("mean", [-0.4, MEAN, 1.5])
@pytest.mark.parametrize("cost", [0.0, 0.9])
def test_the_best_price_on_a_tabulated_curve(link, noise, mean, cost):
    link, scores = LINKS[link]
    curve = tabulated_curve(mean, Noise(NOISES[noise]).knots, link.packed)
    profits = (PRICES - cost) * NOISES[noise].sf(scores - mean)
    assert_is_best(best_price(curve, make_constraints(cost=cost)), profits, 1e-4)


def test_the_higher_of_two_peaks_wins_whichever_it_is():
    link, knots = Link().packed, Noise(NOISES["two peaks"]).knots
    curves = [tabulated_curve(mean, knots, link) for mean in (2.0, 6.0)]
    shares = [sale_probability(curve, best_price(curve, UNCONSTRAINED)) for curve in curves]
    assert shares[0] < 0.5 < 0.9 < shares[1]


def test_a_tabulated_curve_with_no_noise_or_no_profit():
    assert best_price(tabulated_curve(0.7, Noise(0).knots, Link().packed), UNCONSTRAINED) == 0.7
    assert best_price(tabulated_curve(0.7, Noise(0.01).knots, Link().packed), make_constraints(cost=5.0)) == 5


def mixture_tails(kinds, scores, variance):
    return sum(
        share * stats.norm.sf(scores, MEAN + at, math.sqrt(sd**2 + variance)) for at, sd, share in kinds
    )


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("kinds", MIXTURES.values(), ids=MIXTURES)
def test_a_mixture_sells_to_its_interested_share_of_each_kind(link, kinds):
    link, scores = LINKS[link]
    curve = mixture_curve(MEAN, 0.01, np.array(kinds, float), 0.03, link.packed)
    found = [sale_probability(curve, price) for price in PRICES[::500]]
    assert found == pytest.approx(0.03 * mixture_tails(kinds, scores[::500], 0.01), abs=4e-6)
    for share in (0.05, 0.95):
        quantile = MEAN + mixture_quantile(curve.kinds, 0.01, share)
        assert mixture_tails(kinds, quantile, 0.01) == pytest.approx(1 - share, abs=1e-3)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("kinds", MIXTURES.values(), ids=MIXTURES)
@pytest.mark.parametrize(("floor", "cap", "cost"), [(0, 12, 0), (0, 12, 1.5), (0, 1.4, 0.5), (2.1, 12, 0)])
def test_the_best_price_on_a_mixture(link, kinds, floor, cap, cost):
    link, scores = LINKS[link]
    allowed = np.clip(PRICES, floor, cap)
    profits = (allowed - cost) * mixture_tails(kinds, np.interp(allowed, PRICES, scores), 0.01)
    curve = mixture_curve(MEAN, 0.01, np.array(kinds, float), 0.03, link.packed)
    price = best_price(curve, make_constraints(floor, cap, cost))
    assert floor <= price <= cap
    assert_is_best(price, profits, 1e-3)
