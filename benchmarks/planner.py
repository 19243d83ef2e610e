"""The planner's loss against the exact dynamic programme, and its time beside a plain quote's.

python benchmarks/planner.py            both; the exact programmes take some minutes
python benchmarks/planner.py --speed    the times alone
"""

import argparse
import functools
import math
import time
import timeit

import numba
import numpy as np
from markets import MARKETS
from threadpoolctl import threadpool_limits

from askprice import Pricer
from askprice.policies.common.constraints import CAP, FLOOR, make_constraints
from askprice.policies.common.demand import mixture_curve, normal_curve
from askprice.policies.common.links import Link
from askprice.pricer.planning import plan_item, planned_constraints
from askprice.pricer.planning.envelope import envelope_of, sale_chances
from askprice.pricer.planning.outlook import prices_at
from askprice.pricer.planning.problem import StockProblem
from askprice.pricer.planning.programme import EXACT_STOCK, cost_table

STOCKS = np.array([1, 2, 5, 10, 32, 33, 50, 100, 300, 1000])
VIEWS = np.array([1, 3, 10, 30, 100, 200, 500, 1000, 2000, 5000, 10**4, 3 * 10**4, 10**5, 3 * 10**5, 10**6])
LOG = Link("log", math.log(100)).packed
FINE = 4000  # Prices for the exact programme, and costs at which the optimiser is asked.


def mixture(interest, *kinds):
    return mixture_curve(0.0, 0.0, np.array(kinds, float), interest, LOG)


TWO_KINDS = (math.log(0.4), 0.15, 0.6), (math.log(1.6), 0.15, 0.4)
# A curve, its floor and its cap.
SHAPES = {
    "everyone interested": (normal_curve(0.0, 0.3, LOG, 0.0, 0.0), 1, 1e5),
    "narrow": (normal_curve(0.0, 0.03, LOG, 0.0, 0.0), 1, 1e5),
    "linear scale": (normal_curve(0.0, 30.0, Link("identity", 100).packed, 0.0, 0.0), 1, 1e5),
    "a fifth interested": (mixture(0.2, (0, 0.3, 1)), 1, 1e5),
    "low interest": (mixture(0.002, (0, 0.3, 1)), 1, 1e5),
    "wide": (mixture(0.1, (0, 1.0, 1)), 1, 1e5),
    "two peaks": (mixture(0.3, *TWO_KINDS), 1, 1e5),
    "a few dear buyers": (mixture(0.2, (0, 0.15, 0.9), (1.2, 0.15, 0.1)), 1, 1e5),
    "binding cap": (mixture(0.2, (0, 0.3, 1)), 1, 100),
    "cap, everyone interested": (normal_curve(0.0, 0.3, LOG, 0.0, 0.0), 1, 90),
    "binding floor": (mixture(0.05, (0, 0.3, 1)), 130, 1e5),
}


@numba.njit
def revenues(prices, chances, times, asked, asked_chances):
    """The best expected revenue at each of VIEWS and STOCKS, and the planner's, by one step for each view."""
    best, planned = np.zeros((2, STOCKS[-1] + 1))
    found, row = np.zeros((2, VIEWS.size, STOCKS.size)), 0
    lines, knots = np.zeros((2, STOCKS[-1] + 1), np.int64)
    for later in range(VIEWS[-1]):
        for stock in range(STOCKS[-1], 0, -1):
            worth, k = best[stock] - best[stock - 1], lines[stock]
            gain = chances[k] * (prices[k] - worth)
            while k + 1 < prices.size and chances[k + 1] * (prices[k + 1] - worth) > gain:
                k, gain = k + 1, chances[k + 1] * (prices[k + 1] - worth)
            best[stock], lines[stock] = best[stock] + gain, k
            column = min(stock, EXACT_STOCK)
            while times[knots[stock] + 1] * stock <= later * column:
                knots[stock] += 1
            at = knots[stock], column - 1
            planned[stock] += asked_chances[at] * (asked[at] - planned[stock] + planned[stock - 1])
        if later + 1 == VIEWS[row]:
            found[0, row], found[1, row], row = best[STOCKS], planned[STOCKS], row + 1
    return found


def worth_asking(prices, chances):
    """The prices that are best at some cost. The profit rises and then falls along them."""
    kept = [int(np.argmax(prices * chances))]
    while (k := kept[-1]) + 1 < prices.size and chances[k + 1] < chances[k]:
        costs = (chances[k] * prices[k] - (chances * prices)[k + 1 :]) / (chances[k] - chances[k + 1 :])
        kept.append(k + 1 + int(np.argmin(costs)))
    return prices[kept], chances[kept]


def losses(curve, floor, cap):
    """The share of the best expected revenue that the planner and the optimiser together give up."""
    constraints = make_constraints(floor, cap)
    problem = StockProblem(curve, constraints, envelope_of(curve, constraints, 0.0), 0.0, 1, 1.0)
    times = np.append(np.arange(0, 256, 0.125), np.geomspace(256, 2 * VIEWS[-1], 10_000))
    costs = cost_table(problem.envelope, 0.0, times)
    known = np.linspace(0, costs.max(), FINE)
    asked = prices_at(problem, known)
    nearest = np.rint(costs / known[1]).astype(int)
    prices = np.geomspace(constraints[FLOOR], min(constraints[CAP], 2 * asked[-1]), FINE)
    allowed = worth_asking(prices, sale_chances(curve, prices))
    best, planned = revenues(*allowed, times, asked[nearest], sale_chances(curve, asked)[nearest])
    return 1 - planned / best


def report_losses():
    print("| demand | mean loss | worst | at stock, views |\n|---|--:|--:|---|")
    for name, shape in SHAPES.items():
        loss = losses(*shape)
        row, column = np.unravel_index(loss.argmax(), loss.shape)
        print(f"| {name} | {loss.mean():.3%} | {loss.max():.3%} | {STOCKS[column]}, {VIEWS[row]:,} |")


def report_speed():
    market = MARKETS["diamonds"]
    frame, values = market.items_and_values()
    rng = np.random.default_rng(0)
    rows = rng.integers(len(values), size=6000)
    items = frame[rows].to_dicts()
    print("| model | plain quote | slowest planned, as a multiple | slowest plan |\n|---|--:|--:|--:|")
    for name, policy, interest in ("belief", "belief", 1), ("auto", "auto", 1), ("interest", "auto", 0.2):
        pricer = Pricer(frame, (100, 40_000), policy=policy)
        for item, value in zip(items, values[rows] * rng.lognormal(0, 0.3, rows.size), strict=True):
            quote = pricer.quote(item)
            pricer.record(quote.id, sold=bool(quote.price <= value and rng.random() < interest))
        engine, some = pricer._engine, items[:8]
        vectors = [engine.encode(engine.schema.read_item(item)) for item in some]

        def plain(pricer=pricer, some=some):
            for item in some:
                pricer.quote(item)

        def planned(*size, pricer=pricer, engine=engine, some=some, vectors=vectors):
            for item, x in zip(some, vectors, strict=True):
                planned_constraints(engine.policy, x, engine._rules.usual, *size)
                pricer.quote(item)

        ratios, plans, plain_times = [], [], []
        plan_item(engine.policy, vectors[0], engine._rules.usual, 1, 1)  # Compiles.
        for size in (1, 60), (1, 10**6), (32, 10**6), (1000, 10**4), (1000, 10**6), (10**4, 10**6):
            jobs = plain, functools.partial(planned, *size)
            first, second = np.min([[timeit.timeit(job, number=1) for job in jobs] for _ in range(200)], 0)
            started = time.perf_counter()
            plan_item(engine.policy, vectors[0], engine._rules.usual, *size)
            plans.append(time.perf_counter() - started)
            ratios.append(second / first)
            plain_times.append(first / len(some))
        print(f"| {name} | {1e6 * min(plain_times):.0f} µs | {max(ratios):.1f} | {max(plans):.2f} s |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--speed", action="store_true", help="measure only the times")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        report_speed()
        if not arguments.speed:
            report_losses()
