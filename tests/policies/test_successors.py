"""The rates that the later algorithms claim. A broken version of each must fail the same check."""

import functools
import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

from askprice import AskpriceError, Pricer, policies
from askprice.lab import SyntheticMarket, replay, simulate
from askprice.policies import (
    RMLP,
    VAPE,
    EllipsoidLEAP,
    EllipsoidOracle,
    PolytopePricing,
    ProjectedVolumePricing,
    SteinerPricing,
)
from askprice.policies.common.constraints import make_constraints


def regret(policy, market="halfnormal", *, runs=4, options=None, **setting):
    return simulate(policy, market, runs=runs, policy_options=options, workers=1, **setting).regret


def growth(policy, rounds, **setting):
    """How many times the regret ten times the rounds cost."""
    return regret(policy, rounds=10 * rounds, **setting) / regret(policy, rounds=rounds, **setting)


def offers(policy, X, weights):
    for x in X:
        offer = policy.offer(x)
        policy.update(x, offer.price, sold := bool(offer.price <= weights @ x), offer=offer)
        yield x, offer, sold


@pytest.mark.parametrize(("policy", "holds"), [("projected-volume", True), ("polytope", False)])
def test_centroid_cuts_explore_for_d_log_rounds_where_midpoints_do_not(policy, holds):
    dim, epsilon = 20, 0.3
    options = {"epsilon": epsilon} | ({"samples": 100} if holds else {})
    result = simulate(policy, "quarter", dim=dim, rounds=500, runs=1, policy_options=options, workers=1)
    # Each cut leaves at most 1 - 1/e of the volume, and a cube of side epsilon / sqrt(d) is never cut.
    assert (result.explores < dim * math.log(math.sqrt(dim) / epsilon) / -math.log(1 - 1 / math.e)) == holds


@pytest.mark.parametrize(("policy", "holds"), [(ProjectedVolumePricing, True), (PolytopePricing, False)])
def test_each_side_of_a_centroid_cut_has_grunbaums_share(policy, holds):
    rng = np.random.default_rng(0)
    left, shares = rng.random((400_000, 4)), []
    for x, offer, sold in offers(policy(4, box=(0, 1), horizon=10_000), rng.random((8, 4)), np.zeros(4)):
        buys = left @ x >= offer.price
        shares.append(buys.mean())
        left = left[buys == sold]
        if len(left) < 2000:
            break
    assert (1 / math.e - 0.05 < min(shares) and max(shares) < 1 - 1 / math.e + 0.05) == holds


@pytest.mark.parametrize("constants", ["tuned", "source"])
def test_a_thin_direction_is_set_aside_and_the_rest_are_still_searched(constants):
    policy, weights = (
        ProjectedVolumePricing(3, box=(0, 1), epsilon=0.01, constants=constants),
        np.full(3, 0.3),
    )
    thin = np.array([0.6, 0.0, 0.8])
    for _ in offers(policy, [1e6 * thin] * 40, weights):  # A long item is searched to a fine width.
        pass
    assert abs(policy.thin_directions @ thin) == pytest.approx([1], abs=1e-6)
    saved = ProjectedVolumePricing.from_state(policy.state())
    X = SyntheticMarket(3, np.random.default_rng(0)).draw(200)
    run = policy.run(X, X @ weights)
    assert 8 < run.exploring.sum() < 25 and run.sold[~run.exploring].all()
    assert saved.run(X, X @ weights).prices.tolist() == run.prices.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "options", "holds"),
    [
        (SteinerPricing, {}, True),
        (SteinerPricing, {"constants": "source"}, True),
        (ProjectedVolumePricing, {}, False),
    ],
)
def test_a_low_quantile_is_refused_far_less_than_once_in_two_halvings(policy, options, holds):
    """From a width of 2^-8 to 2^-16, log log T grows by one and log T by eight, for each of the weights."""
    refusals, dim, runs = 0, 2, 4
    for seed in range(runs):
        market = SyntheticMarket(dim, np.random.default_rng(seed))
        seller, X = policy(dim, epsilon=2**-16, **options), np.tile(np.eye(dim), (2000, 1))
        idle = 0
        for _, offer, sold in offers(seller, X, market.weights):
            refusals += not sold and offer.high - offer.low < 2**-8
            if (idle := 0 if offer.exploring else idle + 1) == dim:
                break
        assert idle == dim
    assert (refusals < 2.5 * dim * runs) == holds


def test_the_sources_quantile_falls_doubly_exponentially_with_the_width():
    for width, share in [(0.9, 2**-0.5), (0.2, 2**-1), (0.05, 2**-2), (0.003, 2**-4), (1e-5, 2**-8)]:
        policy = SteinerPricing(1, 1.0, box=(0, width), epsilon=1e-7, constants="source", samples=20_000)
        padding = share**6 / 16
        assert (policy.offer([1]).price + padding) / width == pytest.approx(share, rel=0.15)


@pytest.mark.parametrize("policy", ["projected-volume", "steiner"])
def test_a_coarse_tick_does_not_stall_the_search(policy):
    pricer = Pricer([{"kind": "lamp"}], price_range=(1, 100), policy=policy, tick=2, horizon=1000)
    for _ in range(60):
        quote = pricer.quote({"kind": "lamp"})
        pricer.record(quote.id, sold=quote.price <= 77)
    assert quote.price in (74, 76)


def test_inequalities_that_leave_a_flat_set_are_searched():
    on_a_line = ([[1, 1], [-1, -1]], [1, -1])
    X = SyntheticMarket(2, np.random.default_rng(0)).draw(150)
    for policy in (ProjectedVolumePricing, SteinerPricing):
        run = policy(2, box=(0, 1), inequalities=on_a_line, epsilon=0.01).run(X, X @ [0.2, 0.8])
        assert run.prices[-20:] == pytest.approx(X[-20:] @ [0.2, 0.8], abs=0.01)


class NeverRefits(RMLP):
    def _remember(self, X, prices, sold):
        if self._answers < 31:
            super()._remember(X, prices, sold)


@pytest.mark.parametrize(("policy", "holds"), [(RMLP, True), (NeverRefits, False)])
def test_rmlps_regret_grows_as_the_log_of_the_rounds(policy, holds):
    assert (growth(policy, 1000, dim=3, noise=0.1) < 1.5) == holds


@pytest.mark.parametrize(("options", "holds"), [({}, True), ({"penalty": 0}, False)])
def test_rmlps_regret_grows_as_the_log_of_the_useless_features(options, holds):
    useful, rounds = 4, 2000
    for dim in (15, 120):
        lost = regret("rmlp", "sparse", dim=dim, rounds=rounds, noise=0.1, runs=2, options=options)
        assert (lost < useful * math.log(dim) * math.log(rounds)) == holds


@pytest.mark.parametrize("noise", [stats.norm(0, 0.3), stats.logistic(0, 0.2), stats.gumbel_r(0, 0.2)])
def test_rmlps_fit_is_the_plain_penalised_likelihoods(noise):
    from scipy.optimize import minimize

    rng = np.random.default_rng(0)
    X, prices = rng.uniform(-0.5, 0.5, (255, 3)), rng.uniform(-0.1, 0.1, 255)
    sold = prices <= X @ [0.3, -0.2, 0] + noise.rvs(255, random_state=rng)
    policy = RMLP(3, noise=noise, penalty=0.5)
    for row in zip(X, prices, sold, strict=True):
        policy.update(*row)

    def objective(weights):
        markups = (prices - X @ weights)[127:]
        likelihood = np.where(sold[127:], noise.logsf(markups), noise.logcdf(markups)).mean()
        return 0.5 * math.sqrt(math.log(3) / 128) * np.abs(weights).sum() - likelihood

    expected = minimize(
        objective, [0.1, -0.1, 0.1], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}
    ).x
    assert policy.estimate == pytest.approx(expected, abs=0.005)


class NeverEliminates(VAPE):
    def _tune(self, horizon):
        super()._tune(horizon)
        self._rule = self._rule._replace(bias=1.0)


@pytest.mark.parametrize("noise", [0.1, stats.dweibull(4, scale=0.1)])
@pytest.mark.parametrize(("policy", "holds"), [(VAPE, True), (NeverEliminates, False)])
def test_vapes_regret_grows_as_the_rounds_to_two_thirds(policy, holds, noise):
    assert (growth(policy, 5000, dim=3, noise=noise) < 10**0.8) == holds


@pytest.mark.parametrize("policy", ["vape", "rmlp", "ellipsoid-leap"])
def test_the_sources_constants_lose_far_more_at_usual_sizes(policy):
    setting = {"dim": 3, "rounds": 10_000, "noise": 0.1, "runs": 1}
    assert regret(policy, options={"constants": "source"}, **setting) > 3 * regret(policy, **setting)


class StopsLearningEarly(EllipsoidLEAP):
    def _tune(self, horizon):
        super()._tune(horizon)
        self._plan = self._plan._replace(rounds=10)


@pytest.mark.parametrize(("policy", "holds"), [(EllipsoidLEAP, True), (StopsLearningEarly, False)])
def test_leaps_regret_grows_as_the_rounds_to_two_thirds(policy, holds):
    assert (growth(policy, 5000, dim=3, noise=0.1) < 10**0.8) == holds


@pytest.mark.parametrize(("options", "holds"), [({}, True), ({"epsilon": 4.0}, False)])
def test_without_noise_leaps_cuts_make_its_regret_logarithmic(options, holds):
    assert (growth("ellipsoid-leap", 5000, dim=3, options=options) < 2) == holds


@pytest.mark.parametrize("policy", ["ellipsoid-leap", "vape"])
def test_random_prices_stay_in_a_tables_range_and_so_learn_fast(policy):
    rng = np.random.default_rng(0)
    size, view = rng.uniform(1, 5, (2, 5000))
    rooms = pl.DataFrame({"size": size, "view": view, "worth": 40 * np.exp(0.2 * (size + view))})
    result = replay(rooms, value="worth", price_range=(20, 400), policy=policy, noise=0.1, horizon=5000)
    assert result.share > result.best_fixed_share


@pytest.mark.parametrize("build", [VAPE, functools.partial(EllipsoidLEAP, noise=0.1)])
def test_equal_items_quoted_together_are_one_sample(build):
    batched, single = (build(1, box=(0, 1), horizon=4000) for _ in range(2))
    for policy, count in ((batched, 300), (single, 1)):
        for offer in [policy.offer([1]) for _ in range(count)]:
            policy.update([1], offer.price, offer.price <= 0.73, offer=offer)
    assert batched.estimate == single.estimate and batched.offer([1]).exploring


def test_vape_finds_the_best_price_under_a_tick_wider_than_its_markups():
    values = np.random.default_rng(0).normal(74, 2, 20_000)
    policy, every_five = VAPE(1, box=(0, 100), horizon=20_000), make_constraints(0, units=1, period=5)
    assert np.median(policy.play(np.ones((20_000, 1)), values, every_five).prices[-1000:]) in (65, 70)


def test_vape_spreads_its_tries_while_answers_are_late():
    rooms = [{"town": "Ely", "worth": 52}, {"town": "Bath", "worth": 73}] * 2500
    told = {"value": "worth", "price_range": (10, 150), "policy": "vape", "horizon": 5000}
    assert replay(rooms, delay=200, **told).share > 0.75 * replay(rooms, **told).share


def test_leaps_margin_suits_an_item_larger_than_those_that_it_learned_from():
    results = simulate(["ellipsoid", "ellipsoid-leap"], "uniform", dim=1, rounds=5000, runs=12, workers=1)
    assert results["ellipsoid-leap"].regret < 1.5 * results["ellipsoid"].regret


def test_leap_allows_for_noise_whose_mean_is_not_zero():
    noise, rng = stats.expon(0, 0.1), np.random.default_rng(0)
    policy = EllipsoidLEAP(1, box=(0, 1), horizon=200_000, noise=noise)
    policy.run(np.ones((5000, 1)), 0.4 + noise.rvs(5000, random_state=rng))
    assert policy.estimate == pytest.approx([0.4], abs=0.04)


@pytest.mark.parametrize(("options", "holds"), [({}, True), ({"eta": 1e-9}, False)])
def test_the_perturbed_leaders_regret_grows_more_slowly_than_the_rounds(options, holds):
    assert (growth("ellipsoid-oracle", 1000, dim=1, noise=0.3, runs=1, options=options) < 10**0.85) == holds


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ProjectedVolumePricing(41), "at most 40 features, and there are 41"),
        (lambda: SteinerPricing(10**6), "at most 40 features"),
        (lambda: SteinerPricing(10, samples=12), "samples must be a whole number, at least 44"),
        (lambda: RMLP(2001, noise=0.1), "at most 2,000 features"),
        (lambda: RMLP(100, horizon=10**7, noise=0.1), "features times rounds"),
        (lambda: RMLP(2, noise=0), "noise above 0"),
        (lambda: VAPE(2, horizon=10**18), "markups"),
        (lambda: EllipsoidOracle(10, horizon=1000, noise=0.1), "larger budget, or ellipsoid-leap"),
        (lambda: EllipsoidLEAP(2), "must be told the size of the noise"),
    ],
)
def test_a_size_that_cannot_be_served_is_refused_at_set_up(build, message):
    with pytest.raises(AskpriceError, match=message):
        build()


@pytest.mark.parametrize(
    "name", ["ProjectedVolumePricing", "SteinerPricing", "RMLP", "VAPE", "EllipsoidLEAP"]
)
def test_the_sources_constants_are_kept_when_saved(name):
    kind, told = getattr(policies, name), {"noise": 0.05} if name in ("RMLP", "EllipsoidLEAP") else {}
    X = SyntheticMarket(2, np.random.default_rng(0)).draw(60)
    policy = kind(2, horizon=200, constants="source", **told)
    saved = kind.from_state(policy.state())
    assert saved.run(X, X[:, 0]).prices.tolist() == policy.run(X, X[:, 0]).prices.tolist()
    with pytest.raises(AskpriceError, match="tuned or source"):
        kind(2, constants="printed", **told)


@pytest.mark.soak
def test_the_volume_methods_lose_a_small_share_of_what_the_ellipsoid_does():
    results = simulate(["ellipsoid", "projected-volume", "steiner"], dim=10, rounds=10_000, runs=4)
    assert results["projected-volume"].regret < results["ellipsoid"].regret / 2
    assert results["steiner"].regret < results["ellipsoid"].regret / 5
