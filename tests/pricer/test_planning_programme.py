"""The dynamic programme, against brute force, a plain twin and a closed form."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp, ndtr, ndtri

from askprice.policies.common.constraints import make_constraints
from askprice.policies.common.demand import mixture_curve, normal_curve
from askprice.policies.common.links import Link
from askprice.pricer.planning.envelope import CHANCE, PRICE, UNTIL, envelope_of
from askprice.pricer.planning.outlook import outlook, prices_at
from askprice.pricer.planning.problem import StockProblem
from askprice.pricer.planning.programme import EXACT_STOCK, opportunity_cost

LOG = Link("log", math.log(100)).packed
# The interest, each kind's offset, sd and share, and the floor and cap.
SHAPES = {
    "everyone": (1.0, [(0, 0.3, 1)], 1, 2000),
    "low interest": (0.01, [(0, 0.3, 1)], 1, 2000),
    "two peaks": (0.3, [(-0.9, 0.15, 0.8), (0.5, 0.15, 0.2)], 1, 2000),
    "cap": (0.2, [(0, 0.3, 1)], 1, 100),
    "floor": (0.2, [(0, 0.3, 1)], 130, 2000),
}
shapes = pytest.mark.parametrize("shape", SHAPES)


def chances_of(shape, prices):
    interest, kinds, *_ = SHAPES[shape]
    return interest * sum(share * ndtr((mean - np.log(prices / 100)) / sd) for mean, sd, share in kinds)


def problem_of(shape, stock=1, views=1, last_cost=0.0, constraints=None):
    interest, kinds, floor, cap = SHAPES[shape]
    curve = mixture_curve(0.0, 0.0, np.array(kinds, float), interest, LOG)
    constraints = make_constraints(floor, cap) if constraints is None else constraints
    envelope = envelope_of(curve, constraints, last_cost)
    return StockProblem(curve, constraints, envelope, last_cost, stock, float(views))


def cost_at(problem, stock, later):
    return opportunity_cost(problem.envelope, problem.last_cost, stock, float(later))


def twin(prices, chances, stock, views, cost=0.0, salvage=0.0):
    """V[t, s], by trying every price at every view."""
    values = np.empty((views + 1, stock + 1))
    values[0], values[:, 0] = salvage * np.arange(stock + 1), 0.0
    for t in range(views):
        sold, kept = prices - cost + values[t, :-1, None], values[t, 1:, None]
        values[t + 1, 1:] = (chances * sold + (1 - chances) * kept).max(axis=1)
    return values


def fine_twin(shape, stock, views):
    prices = np.geomspace(max(SHAPES[shape][2], 20), min(SHAPES[shape][3], 500), 400)
    return twin(prices, chances_of(shape, prices), stock, views)


def best_by_brute_force(prices, chances, stock, views, cost, salvage):
    """The greatest expected profit of any table of prices, each scored over every sequence of answers."""
    tables = np.array(list(itertools.product(range(prices.size), repeat=views * stock)))
    profits = np.zeros(len(tables))
    for answers in itertools.product((False, True), repeat=views):
        left, probability, profit = stock, 1.0, 0.0
        for view, sold in enumerate(answers):
            if not left:
                probability *= not sold
                continue
            asked = tables[:, view * stock + left - 1]
            probability *= chances[asked] if sold else 1 - chances[asked]
            profit, left = profit + sold * (prices[asked] - cost), left - sold
        profits += probability * (profit + salvage * left)
    return profits.max()


@pytest.mark.parametrize(("cost", "salvage"), [(0, 0), (15, 30), (15, -40)])
@pytest.mark.parametrize("shape", ["everyone", "two peaks"])
def test_small_cases_match_brute_force(shape, cost, salvage):
    prices = np.array([40.0, 80, 120, 160])
    problem = problem_of(
        shape, 1, 1, float(cost + salvage), make_constraints(40, 160, cost, units=1, period=40)
    )
    for views in (1, 2, 3):
        best = [
            best_by_brute_force(prices, chances_of(shape, prices), s, views, cost, salvage) for s in (1, 2)
        ]
        assert [cost_at(problem, s, views) for s in (1, 2)] == pytest.approx(cost + np.diff([0, *best]))


@shapes
def test_the_envelope_is_the_best_of_all_prices(shape):
    envelope, prices = problem_of(shape).envelope, np.geomspace(*SHAPES[shape][2:], 5000)
    for cost in np.linspace(0, min(prices[-1], 200), 30):
        line = envelope[np.searchsorted(envelope[:, UNTIL], cost)]
        best = (chances_of(shape, prices) * (prices - cost)).max()
        assert line[CHANCE] * (line[PRICE] - cost) == pytest.approx(best, rel=0.03, abs=1e-9)


@shapes
def test_on_the_same_prices_it_is_exact_up_to_32_views(shape):
    problem = problem_of(shape, last_cost=25.0)
    values = twin(problem.envelope[:, PRICE], problem.envelope[:, CHANCE], EXACT_STOCK, 32, 10, 15)
    for views, stock in itertools.product((0, 1, 7, 32), (1, 2, 9, EXACT_STOCK)):
        assert cost_at(problem, stock, views) == pytest.approx(10 + np.diff(values[views])[stock - 1])


@shapes
def test_beyond_the_exact_sizes_the_plan_earns_nearly_the_most(shape):
    best = fine_twin(shape, 70, 1200)
    for stock, views in itertools.product((3, 70), (300, 1200)):
        earned = outlook(problem_of(shape, stock, views)).revenue
        assert earned == pytest.approx(best[views, stock], rel=0.005)


@pytest.mark.parametrize(("stock", "views"), [(1, 2000), (5, 2000), (25, 10**4), (200, 10**5), (1000, 10**6)])
def test_exponential_demand_matches_gallego_and_van_ryzin(stock, views):
    """For sales at the rate a exp(-p), J(n, t) = log sum over i <= n of (a t / e)^i / i!."""
    interest = 0.02
    link = Link.from_function(lambda z: -math.log(ndtr(-z)), -5.0, 7.0).packed  # Values are exponential.
    curve, constraints = mixture_curve(0.0, 0.0, np.array([[0.0, 1, 1]]), interest, link), make_constraints(0)
    problem = StockProblem(curve, constraints, envelope_of(curve, constraints, 0.0), 0.0, stock, float(views))
    units = np.arange(stock + 1)
    terms = units * math.log(interest * views / math.e) - gammaln(units + 1)
    best, with_fewer = logsumexp(terms), logsumexp(terms[:-1])
    price = prices_at(problem, np.array([cost_at(problem, stock, views - 1)]))[0]
    assert price == pytest.approx(best - with_fewer + 1, rel=0.01)
    assert outlook(problem).revenue == pytest.approx(best, rel=0.005)


@shapes
def test_the_cost_falls_with_stock_and_rises_with_views_across_the_approximations(shape):
    problem = problem_of(shape, last_cost=5.0)
    stocks = [1, 2, 3, *range(EXACT_STOCK - 2, EXACT_STOCK + 3), 100, 999, 1000, 10**9]
    views = [*np.arange(0, 70, 0.75), *np.geomspace(70, 1e12, 80)]
    costs = np.array([[cost_at(problem, stock, later) for later in views] for stock in stocks])
    assert np.diff(costs, axis=0).max() <= 1e-9 and np.diff(costs, axis=1).min() >= -1e-9
    assert costs.min() == 5 and costs.max() <= SHAPES[shape][3]


def test_a_fraction_of_a_view_is_a_chance_of_one():
    problem = problem_of("everyone")
    assert cost_at(problem, 2, 4.25) == pytest.approx(
        0.75 * cost_at(problem, 2, 4) + 0.25 * cost_at(problem, 2, 5)
    )


def test_one_unit_and_a_million_views_are_priced_far_up_a_normal_curve():
    curve, constraints = normal_curve(0.0, 0.3, LOG, 0.0, 0.0), make_constraints(1)
    problem = StockProblem(curve, constraints, envelope_of(curve, constraints, 0.0), 0.0, 1, 1e6)
    cost = cost_at(problem, 1, 1e6)
    prices = 100 * np.exp(0.3 * np.linspace(-ndtri(1e-4), -ndtri(1e-8), 2000))
    best = prices[np.argmax(chances_of("everyone", prices) * (prices - cost))]
    assert prices_at(problem, np.array([cost]))[0] == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize(
    ("shape", "stock", "views"),
    [
        ("everyone", 3, 6),
        ("two peaks", 5, 60),
        ("low interest", 2, 500),
        ("cap", 36, 300),
        ("floor", 12, 300),
    ],
)
def test_the_outlook_matches_a_simulation(shape, stock, views):
    problem, rng, seasons = problem_of(shape, stock, views), np.random.default_rng(0), 4000
    costs = np.array([[cost_at(problem, s, later) for s in range(1, stock + 1)] for later in range(views)])
    known = np.linspace(0, costs.max(), 2000)
    prices = np.interp(costs, known, prices_at(problem, known))
    chances = np.column_stack([np.zeros(views), chances_of(shape, prices)])
    left, revenue = np.full(seasons, stock), np.zeros(seasons)
    for later in reversed(range(views)):
        sold = rng.random(seasons) < chances[later, left]
        revenue, left = revenue + sold * prices[later, left - 1], left - sold
    for stated, seen in zip(outlook(problem), (left == 0, stock - left, revenue), strict=True):
        assert stated == pytest.approx(seen.mean(), abs=3.5 * seen.std() / math.sqrt(seasons))
    assert 0.05 < np.mean(left == 0) < 0.95
