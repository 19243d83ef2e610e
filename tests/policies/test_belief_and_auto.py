"""What both policies promise: they learn the noise, follow the market, and say how sure they are."""

import math

import numpy as np
import pytest
from layout_markets import CONSTRAINTS, FLAG, LAYOUT, LINK, TOKEN, best_share, build, market, share
from scipy import stats

from askprice import AskpriceError
from askprice.lab import simulate
from askprice.policies import AutoPricing, BeliefPricing
from askprice.policies.common.constraints import make_constraints
from askprice.policies.common.layout import Layout

LATE = slice(-1000, None)


@pytest.fixture(params=[BeliefPricing, AutoPricing])
def policy(request):
    return build(request.param)


@pytest.mark.parametrize(("dim", "most"), [(5, 31), (15, 90), (30, 230)])
def test_with_no_noise_regret_is_far_below_the_papers(dim, most):
    assert simulate("belief", "halfnormal", dim=dim, rounds=10_000, runs=10, workers=1).regret <= most


@pytest.mark.parametrize("dim", [2, 5])
def test_noise_that_it_is_not_told_of_costs_little(dim):
    assert simulate("belief", "uniform", dim=dim, rounds=50_000, noise=0.1, runs=8, workers=1).regret <= 50


@pytest.mark.parametrize("noise", [0.02, 0.1, 0.5])
def test_it_earns_nearly_what_knowing_the_worths_would(policy, noise):
    X, worths, draws = market(4000)
    values = worths * np.exp(noise * draws)
    run = policy.play(X, values, CONSTRAINTS)
    assert share(run, values, LATE) > 0.96 * best_share(worths[LATE], values[LATE])
    assert run.sale_probabilities[1000:].mean() == pytest.approx(run.sold[1000:].mean(), abs=0.025)
    assert run.exploring[0]
    assert run.exploring[LATE].mean() < 0.01


@pytest.mark.parametrize(
    "noise",
    [stats.t(3, scale=0.1), stats.expon(scale=0.15), stats.gumbel_l(scale=0.1)],
    ids=lambda n: n.dist.name,
)
def test_skewed_and_heavy_tailed_noise(policy, noise):
    X, worths, draws = market(4000)
    values = worths * np.exp(noise.ppf(stats.norm.cdf(draws)))
    assert share(policy.play(X, values, CONSTRAINTS), values, LATE) > 0.96 * best_share(
        worths[LATE], values[LATE]
    )


@pytest.mark.parametrize("cost", [0, 60, 110])
def test_the_price_earns_nearly_the_most_expected_profit(policy, cost):
    X, worths, draws = market(900)
    policy.play(X, worths * np.exp(0.2 * draws), CONSTRAINTS)
    x, prices = X[np.argmin(abs(worths - 100))], np.geomspace(10, 1000, 4000)
    offer = policy.offer(x, cost=cost)
    assert (offer.price - cost) * offer.sale_probability == pytest.approx(
        max((prices - cost) * policy.sale_chances(x, prices)), abs=0.5
    )
    assert policy.sale_chances(x, np.array([offer.low, offer.price, offer.high])) == pytest.approx(
        [0.95, offer.sale_probability, 0.05]
    )


def test_known_values_teach_the_weights_and_the_noise(policy):
    X, worths, draws = market(1400)
    values = worths * np.exp(0.05 * draws)
    for x, value in zip(X[:400], values, strict=False):
        policy.absorb_value(x, value)
    low, high = np.array([policy.offer(x)[2:4] for x in X[400:]]).T
    assert ((low < values[400:]) & (values[400:] < high)).mean() == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("order", ["as made", "by price"])
def test_other_peoples_prices_teach_the_demand_curve(policy, order):
    X, worths, draws = market(1500)
    prices = np.random.default_rng(1).choice([50.0, 70, 100, 140, 200], len(X))
    sold = prices <= worths * np.exp(0.6 * draws)
    keys = {"as made": np.arange(len(X)), "by price": prices}[order]
    for t in np.argsort(keys, kind="stable"):
        policy.update(X[t], prices[t], sold[t])
    asked = np.array([60.0, 100, 160])
    stated = np.mean([policy.sale_chances(x, asked) for x in X[:200]], axis=0)
    assert stated == pytest.approx(
        stats.norm.sf(np.log(asked / worths[:200, None]) / 0.6).mean(axis=0), abs=0.08
    )


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.7, 1.3])
@pytest.mark.parametrize("who", ["all", "flagged"])
def test_it_follows_a_jump(policy, who, factor):
    X, worths, draws = market(6000)
    values = worths * np.exp(0.1 * draws)
    with_no_jump = share(build(type(policy)).play(X, values, CONSTRAINTS), values, LATE)
    values[3000:] *= factor ** (X[3000:, FLAG] if who == "flagged" else 1)
    assert share(policy.play(X, values, CONSTRAINTS), values, LATE) > with_no_jump - 0.02


def test_it_follows_seasons(policy):
    X, worths, draws = market(6000)
    worths *= np.exp(0.25 * np.sin(np.arange(6000) * 2 * math.pi / 2000))
    values, rows = worths * np.exp(0.1 * draws), slice(2000, None)
    assert share(policy.play(X, values, CONSTRAINTS), values, rows) > 0.93 * best_share(
        worths[rows], values[rows]
    )


def test_it_recovers_when_a_quiet_market_turns_noisy(policy):
    X, worths, draws = market(8000)
    values = worths * np.exp(np.where(np.arange(8000) < 2000, 0, 0.3) * draws)
    assert share(policy.play(X, values, CONSTRAINTS), values, LATE) > 0.9 * best_share(
        worths[LATE], values[LATE]
    )


def test_a_few_wild_answers_do_no_lasting_harm(policy):
    X, worths, draws = market(3000)
    values = worths * np.exp(0.1 * draws)
    policy.play(X[:2000], values[:2000], CONSTRAINTS)
    for x, price, sold in zip(
        X, [1e300, 1e-300, 0, -5, 1e6], [True, False, False, False, True], strict=False
    ):
        policy.update(x, price, sold)
    assert share(policy.play(X[LATE], values[LATE], CONSTRAINTS), values[LATE]) > 0.96 * best_share(
        worths, values
    )


@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_a_new_token_is_learned_as_it_recurs(policy, factor):
    X, worths, draws = market(4000)
    X[2000::10, TOKEN] = 2**47 + 12345
    worths[2000::10] *= factor
    values, last = worths * np.exp(0.1 * draws), slice(3000, None, 10)
    assert share(policy.play(X, values, CONSTRAINTS), values, last) > 0.9 * best_share(worths, values)
    without = X[last].copy()
    without[:, TOKEN] = 0
    change, half_width = policy.contrast(X[last], without)
    assert change * LINK.scale == pytest.approx(math.log(factor), abs=0.1)
    assert 0 < half_width < abs(change) / 3


def test_tokens_that_never_recur_do_no_harm(policy):
    X, worths, draws = market(4000)
    X[:, TOKEN] = np.random.default_rng(1).integers(1, 2**48, len(X))
    values = worths * np.exp(0.05 * draws)
    assert share(policy.play(X, values, CONSTRAINTS), values, LATE) > 0.96 * best_share(
        worths[LATE], values[LATE]
    )


def test_a_full_table_keeps_the_tokens_that_recur():
    X, worths, draws = market(300_000)
    X[:, TOKEN] = np.random.default_rng(1).integers(1, 2**48, len(X))
    X[:2000:10, TOKEN] = 7
    worths[:2000:10] *= 0.6
    policy = build(BeliefPricing)
    values, plain = worths * np.exp(0.1 * draws), X[:1].copy()
    plain[:, TOKEN] = 0
    policy.play(X[:2000], values[:2000], CONSTRAINTS)
    learned = policy.contrast(X[:1], plain)[0]
    policy.play(X[2000:], values[2000:], CONSTRAINTS)
    assert policy.contrast(X[:1], plain)[0] == learned < -0.15


@pytest.mark.parametrize(("worth", "price"), [(0.01, 10), (1e7, 1000)])
def test_values_far_outside_the_range_hold_the_price_at_its_end(policy, worth, price):
    X, _, _ = market(2000)
    assert set(policy.play(X, np.full(len(X), worth), CONSTRAINTS).prices[LATE]) == {price}


def collinear_market(policy, rounds):
    """The shares of the second tenth and the last, with copied, nearly copied, constant and empty columns."""
    layout = Layout(np.full(9, 0.15), np.arange(9), *np.zeros((2, 0), np.int64), np.zeros(0))
    policy, shares = policy(9, link=LINK, layout=layout), []
    for seed in range(10):
        X, worths, draws = market(rounds // 10, seed)
        X = np.column_stack([X[:, :TOKEN], X[:, 1], X[:, 2] + 1e-9 * X[:, 3], X[:, 0], 0 * X[:, 0]])
        values = worths * np.exp(0.1 * draws)
        shares.append(share(policy.play(X, values, CONSTRAINTS), values))
    assert (policy.state()["belief"]["rivals"][0]["diagonal"] > 0).all()
    return shares[1], shares[-1]


@pytest.mark.parametrize("kind", [BeliefPricing, pytest.param(AutoPricing, marks=pytest.mark.soak)])
def test_collinear_columns_for_a_million_rounds(kind):
    early, late = collinear_market(kind, 1_000_000)
    assert late > early - 0.003 > 0.79


def test_a_floor_far_above_the_worth_teaches_nothing_false(policy):
    X, worths, draws = market(3000)
    values = worths * np.exp(0.1 * draws)
    policy.play(X[:1000], values[:1000], CONSTRAINTS)
    policy.play(X[1000:2000], values[1000:2000], make_constraints(900, 1000))
    assert share(policy.play(X[LATE], values[LATE], CONSTRAINTS), values[LATE]) > 0.96 * best_share(
        worths, values
    )


def test_a_layout_of_another_size_is_refused():
    with pytest.raises(AskpriceError, match="layout is for 10 features, not 3"):
        BeliefPricing(3, layout=LAYOUT)
