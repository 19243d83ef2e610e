"""Sections 4, 5 and 6.1, and the places where the printed rule needs a decision."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from askprice import AskpriceError, AskpriceWarning
from askprice.policies import (
    BisectionPricing,
    EllipsoidPricing,
    KleinbergLeightonPricing,
    PolytopePricing,
    ShallowPricing,
)
from askprice.policies.common.constraints import make_constraints

SEARCHES = [BisectionPricing, KleinbergLeightonPricing]
BEDROOM = ([[1, 0], [-1, 0]], [80, -20])


def figure_8(dim, rounds, seed=0):
    draws = np.abs(np.random.default_rng(seed).normal(size=(rounds + 1, dim)))
    draws /= np.linalg.norm(draws, axis=1, keepdims=True)
    return draws[1:], draws[0]


def holds(policy, points):
    offsets = np.atleast_2d(points) - policy.center
    return ((np.linalg.solve(policy.shape, offsets.T).T * offsets).sum(axis=1) <= 1 + 1e-9).all()


def printed_rule(X, values, epsilon, buffer):
    d, prices = X.shape[1], []
    a, A = np.zeros(d), np.eye(d)
    for x, value in zip(X, values, strict=True):
        reach = math.sqrt(x @ A @ x)
        prices.append(a @ x if 2 * reach > epsilon else a @ x - reach - buffer)
        if 2 * reach > epsilon:
            b, alpha = A @ x / reach, -buffer / reach
            a = a + (1 if prices[-1] <= value else -1) * (1 + d * alpha) / (d + 1) * b
            A = A - 2 * (1 + d * alpha) / ((d + 1) * (1 + alpha)) * np.outer(b, b)
            A = A * d**2 / (d**2 - 1) * (1 - alpha**2)
    return prices


@pytest.mark.parametrize("dim", [2, 5, 10])
def test_prices_are_those_of_the_printed_rules(dim):
    X, theta = figure_8(dim, 2000)
    hard = EllipsoidPricing(dim, 1.0, 2000).run(X, X @ theta)
    shallow = ShallowPricing(dim, 1.0, 2000, buffer=0.004).run(X, X @ theta)
    assert hard.prices == pytest.approx(printed_rule(X, X @ theta, dim**2 / 2000, 0), abs=1e-9)
    assert shallow.prices == pytest.approx(printed_rule(X, X @ theta, 4 * dim * 0.004, 0.004), abs=1e-9)
    assert 0 < shallow.exploring.sum() < 2000


@pytest.mark.parametrize(
    ("dim", "regret", "explores"), [(5, 124.5, 338), (15, 715.2, 1965), (30, 1836.8, 5104)]
)
def test_figure_8_agrees_with_an_independent_implementation(dim, regret, explores):
    found = []
    for seed in range(40):
        X, theta = figure_8(dim, 10_000, seed)
        run = EllipsoidPricing(dim=dim, radius=1.0, horizon=10_000).run(X, X @ theta)
        found.append(((X @ theta - run.prices * run.sold).sum(), run.exploring.sum()))
    assert np.mean(found, axis=0) == pytest.approx([regret, explores], rel=0.05)


@pytest.mark.parametrize(("sold", "sign"), [(True, 1), (False, -1)])
def test_a_sale_moves_the_centre_up_and_a_refusal_down(sold, sign):
    policy = EllipsoidPricing(3, horizon=1000)
    policy.update([0.5, 0, 0], 0.0, sold)
    assert policy.center == pytest.approx([sign / 4, 0, 0])
    assert policy.shape == pytest.approx(np.diag([9 / 16, 9 / 8, 9 / 8]))


def test_in_one_dimension_the_ellipsoid_is_bisection():
    x = np.random.default_rng(0).uniform(-1, 1, (300, 1))
    runs = [policy(1, horizon=1000).run(x, 0.37 * x[:, 0]) for policy in (EllipsoidPricing, BisectionPricing)]
    assert runs[0].prices == pytest.approx(runs[1].prices, abs=1e-12)


@pytest.mark.parametrize("collinear", [False, True])
def test_a_million_rounds_in_thirty_dimensions_stay_sound(collinear):
    X, theta = figure_8(30, 20_000)
    if collinear:
        X[:, 10:20], X[:, 20:28] = X[:, :10], X[:, :8] + 1e-9 * X[:, 20:28]
        X[:, 28:] = 0.0, 0.1
        X /= 2
    policy = EllipsoidPricing(30, horizon=10**6)
    for _ in range(50):
        run = policy.run(X, X @ theta)
        assert np.isfinite(run.prices).all()
    assert run.sold.all()
    assert run.prices.sum() > 0.995 * (X @ theta).sum()
    assert np.linalg.eigvalsh(policy.shape).min() > 0
    assert holds(policy, theta)


def test_a_price_may_be_negative_and_no_features_are_worth_nothing():
    policy = EllipsoidPricing(2, epsilon=3.0)
    assert policy.offer([1, 0]).price == pytest.approx(-1)
    assert policy.offer([0, 0])[:4] == (0.0, False, 0.0, 0.0)
    policy.update([0, 0], 0.0, True)
    assert (policy.shape == np.eye(2)).all()
    assert policy.contradictions == 0


@pytest.mark.parametrize("policy", [EllipsoidPricing, *SEARCHES])
def test_an_interval_of_exactly_epsilon_is_exploited(policy):
    assert not policy(1, epsilon=2.0).offer([1]).exploring
    assert policy(1, epsilon=math.nextafter(2.0, 0)).offer([1]).exploring


@pytest.mark.parametrize("policy", [EllipsoidPricing, PolytopePricing, *SEARCHES])
@pytest.mark.parametrize("weight", [-1.0, 0.0, 0.75, 1.0])
@pytest.mark.parametrize("link", ["identity", "log"])
def test_exploit_prices_sell_when_the_weight_is_on_the_edge(policy, weight, link):
    x = np.random.default_rng(0).uniform(-1, 1, (120, 1))
    values = [math.exp(weight * entry) if link == "log" else weight * entry for entry in x[:, 0]]
    run = policy(1, epsilon=0.01, link=link).run(x, values)
    assert (~run.exploring).sum() > 20
    assert run.sold[~run.exploring].all()


def test_a_floor_is_a_reserve_price_and_the_cut_is_made_there():
    policy = EllipsoidPricing(2, horizon=1000)
    assert policy.offer([1, 0], floor=-0.5).price == 0
    assert policy.offer([1, 0], floor=0.4).price == 0.4
    policy.update([1, 0], 0.4, True)
    assert policy.center == pytest.approx([(1 + 2 * 0.4) / 3, 0])
    assert policy.offer([1, 0]).high == pytest.approx(1)


@pytest.mark.parametrize(
    ("epsilon", "price", "sold", "contradictions"),
    [(0.1, 0.6, False, 0), (0.1, -0.6, True, 0), (3, 0, True, 0), (0.1, 1.5, True, 1), (3, -1.5, False, 1)],
)
def test_answers_that_cannot_cut_leave_the_ellipsoid_and_contradictions_are_counted(
    epsilon, price, sold, contradictions
):
    policy = EllipsoidPricing(2, epsilon=epsilon)
    policy.update([1, 0], price, sold)
    assert (policy.shape == np.eye(2)).all()
    assert policy.contradictions == contradictions


@pytest.mark.parametrize("dim", [1, 2, 3, 6, 31])
def test_the_chance_of_a_sale_is_the_share_of_the_volume_that_would_buy(dim):
    prices = np.linspace(-1.2, 1.2, 25)
    expected = stats.beta((dim + 1) / 2, (dim + 1) / 2, loc=-1, scale=2).sf(prices)
    assert EllipsoidPricing(dim).sale_chances(np.eye(dim)[0], prices) == pytest.approx(expected, abs=1e-6)


def test_the_unit_cube_starts_from_its_ball_with_a_radius_of_root_d():
    policy = EllipsoidPricing(4, horizon=1000, box=(0, 1))
    assert policy.center == pytest.approx([0.5] * 4)
    assert policy.shape == pytest.approx(np.eye(4))
    assert policy.epsilon == pytest.approx(2 * 16 / 1000)


@pytest.mark.parametrize(
    "start",
    [
        {"box": ([20, 0], [80, 10])},
        {"vertices": [[20, 0], [80, 0], [20, 10], [80, 10], [50, 5]]},
        {"inequalities": BEDROOM, "box": ([-500, 0], [500, 10])},
        {"inequalities": (BEDROOM[0] + [[0, 1], [0, -1]], BEDROOM[1] + [10, 0])},
    ],
)
def test_one_starting_set_stated_in_any_way(start):
    policy, polytope = EllipsoidPricing(2, **start), PolytopePricing(2, **start)
    assert holds(policy, list(itertools.product([20, 80], [0, 10])))
    assert policy.shape == pytest.approx(np.diag([1800, 50]), rel=1e-4, abs=0.01)
    assert polytope.offer([1, -1])[2:4] == pytest.approx((10, 80))
    X = np.random.default_rng(0).random((40, 2))
    for started in (policy, polytope):
        loaded = type(started).from_state(started.state())
        assert loaded.run(X, X @ [33, 4]).prices.tolist() == started.run(X, X @ [33, 4]).prices.tolist()


@pytest.mark.parametrize(
    "start",
    [
        {"radius": 100, "inequalities": BEDROOM},
        {"box": ([33, 0], [33, 10])},
        {"vertices": [[29, 0], [39, 10]]},
        {"vertices": [[33, 4]]},
        {"box": (0, 50), "inequalities": ([[1, 1], [-1, -1]], [37, -37])},
    ],
)
@pytest.mark.parametrize("policy", [EllipsoidPricing, PolytopePricing])
def test_open_and_flat_starting_sets_lead_to_the_weights(policy, start):
    X = np.random.default_rng(0).random((150, 2))
    run = policy(2, epsilon=0.1, **start).run(X, X @ [33, 4])
    assert run.sold[~run.exploring].all()
    assert run.prices[-20:] == pytest.approx(X[-20:] @ [33, 4], abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dim": 0}, "dim"),
        ({"dim": 10**6}, "at most"),
        ({"radius": -1}, "radius"),
        ({"radius": 1e200}, "larger units"),
        ({"horizon": 0.5}, "horizon"),
        ({"epsilon": 0}, "epsilon"),
        ({"forget": "no"}, "forget"),
        ({"box": (1, 0)}, "above its high"),
        ({"box": 3}, "pair"),
        ({"box": ([0, 0, 0], 1)}, "size 2"),
        ({"vertices": [[0, 1]], "box": (0, 1)}, "alone"),
        ({"vertices": np.empty((0, 2))}, "at least one"),
        ({"inequalities": BEDROOM}, "weight 1 unbounded"),
        ({"inequalities": BEDROOM, "box": (0, 10)}, "no weights meet"),
        ({"inequalities": ([[-1, -1]], [-1.9]), "radius": 1}, "within the radius"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(AskpriceError, match=message):
        EllipsoidPricing(**{"dim": 2} | arguments)


def test_the_theorys_buffer_and_epsilon():
    policy = ShallowPricing(3, horizon=1000, noise=0.001, epsilon=1e-9)
    assert policy.buffer == pytest.approx(math.sqrt(2) * 0.001 * math.log(1000))
    assert policy.epsilon == pytest.approx(12 * policy.buffer)
    assert ShallowPricing(3, horizon=1000, noise=stats.laplace(scale=0.001)).buffer == pytest.approx(
        math.sqrt(2) * policy.buffer, rel=1e-3
    )
    with pytest.raises(AskpriceError, match="needs noise"):
        ShallowPricing(3)


def test_a_buffer_that_swallows_the_range_is_warned_of():
    with pytest.warns(AskpriceWarning, match="buffer of 1.53 swallows"):
        policy = ShallowPricing(2, horizon=50_000, noise=0.1, box=(0, 1))
    assert policy.offer([0.5, 0.5]).price < 0


def test_noise_within_the_buffer_never_cuts_the_weights_out():
    X, theta = figure_8(4, 3000)
    values = X @ theta + np.random.default_rng(0).choice([-0.005, 0.005], 3000)
    shallow, central = ShallowPricing(4, horizon=10**5, buffer=0.005), EllipsoidPricing(4, horizon=10**5)
    run = shallow.run(X, values)
    central.run(X, values)
    assert holds(shallow, theta)
    assert run.sold[~run.exploring].all()
    assert shallow.contradictions == 0 < central.contradictions


def test_the_searches_ask_the_prices_in_their_papers():
    ones, values = np.ones((9, 1)), np.full(9, 0.64)
    halving, climbing = (search(box=(0, 1), horizon=100).run(ones, values).prices for search in SEARCHES)
    assert halving * 128 == pytest.approx([64, 96, 80, 88, 84, 82, 81, 81, 81])
    assert climbing * 256 == pytest.approx([128, 192, 144, 160, 176, 161, 162, 163, 164])


def test_climbing_is_refused_log_log_times_and_loses_less_than_halving():
    ones, regrets = np.ones((60_000, 1)), []
    for weight in np.random.default_rng(0).random(10):
        runs = [search(box=(0, 1), horizon=60_000).run(ones, weight * ones[:, 0]) for search in SEARCHES]
        assert (~runs[1].sold).sum() <= math.ceil(math.log2(math.log2(60_000))) + 1
        regrets.append([(weight - run.prices * run.sold).sum() for run in runs])
    halving, climbing = np.mean(regrets, axis=0)
    assert climbing < halving


def test_a_step_shorter_than_a_tick_does_not_stall_the_climb():
    policy = KleinbergLeightonPricing(box=(0, 100), horizon=10_000)
    run = policy.play(np.ones((60, 1)), np.full(60, 5.5), make_constraints(0, 100, units=1))
    assert run.prices[-1] == 5


@pytest.mark.parametrize(
    ("policy", "dim"), [(BisectionPricing, 2), (KleinbergLeightonPricing, 2), (PolytopePricing, 201)]
)
def test_too_many_features_are_refused_at_once(policy, dim):
    with pytest.raises(AskpriceError, match=f"there are {dim}; use ellipsoid"):
        policy(dim)


def test_the_polytope_is_the_exact_set_that_is_left():
    policy = PolytopePricing(2, box=(0, 1), epsilon=0.1)
    assert policy.offer([1, 1]).price == pytest.approx(1)
    policy.update([1, 1], 1.0, False)
    policy.update([1, 0], 0.5, True)
    assert policy.offer([0, 1])[:4] == pytest.approx((0.25, True, 0, 0.5), abs=1e-8)
    policy.update([0, 1], 0.7, True)
    assert policy.contradictions == 1
    assert policy.offer([0, 1]).high == pytest.approx(0.5)


def test_the_polytope_stops_exploring_at_the_solvers_precision():
    X, theta = figure_8(2, 150)
    run = PolytopePricing(2, epsilon=1e-15).run(X, X @ theta)
    assert run.sold[-20:].all()
    assert run.prices[-20:] == pytest.approx(X[-20:] @ theta, abs=1e-7)
