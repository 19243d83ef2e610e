"""What following the plan is expected to sell, by carrying the distribution of the stock to the deadline."""

import math
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Vector, kernel
from askprice.policies.common.constraints import COST
from askprice.policies.common.planned import planned_price
from askprice.pricer.planning.envelope import sale_chances
from askprice.pricer.planning.problem import StockProblem
from askprice.pricer.planning.programme import EXACT_STOCK, cost_table

# A step covers one view, or this share of those left, at prices that are held for the step.
_STEP_SHARE = 1 / 128
_MOST_STOCK = 10_000  # A larger one is followed as this many, with as many views for each unit.
_NEGLIGIBLE = 1e-10
_COSTS = 1500  # The optimiser is asked at this many costs at most, and the nearest one counts.
_SDS, _MARGIN = 7.0, 8.0  # A step's sales are within these many sds of their mean, and then this many units.


class Outlook(NamedTuple):
    sell_out_probability: float
    sold: float
    revenue: float


def prices_at(problem: StockProblem, costs: Vector) -> Vector:
    """The best price at each opportunity cost."""
    constraints, prices = problem.constraints.copy(), np.empty(costs.size)
    for index, cost in enumerate(costs.tolist()):
        constraints[COST] = cost
        prices[index] = planned_price(problem.curve, constraints)
    return prices


def outlook(problem: StockProblem) -> Outlook:
    """The sales and revenue to expect if the demand curve is right, and every quote follows the plan."""
    stock = min(problem.stock, _MOST_STOCK)
    scale = problem.stock / stock
    views = _step_starts(problem.views_left / scale)
    later = np.maximum(views - 1.0, 0.0)
    costs = cost_table(problem.envelope, problem.last_cost, later)
    known = np.unique(costs)
    if known.size > _COSTS:
        known = np.linspace(known[0], known[-1], _COSTS)
    # Prices are not interpolated, since they jump where demand has two peaks.
    prices, borders = prices_at(problem, known), (known[:-1] + known[1:]) / 2.0
    chances = sale_chances(problem.curve, prices)

    shares, revenue = np.zeros(stock + 1), 0.0
    shares[stock] = 1.0
    for row in range(views.size - 1, 0, -1):
        stocks = 1 + np.flatnonzero(shares[1:] > _NEGLIGIBLE)
        scaled = np.interp(later[row] * EXACT_STOCK / stocks, later, costs[:, -1])
        cost = np.where(stocks > EXACT_STOCK, scaled, costs[row, np.minimum(stocks, EXACT_STOCK) - 1])
        nearest, step = np.searchsorted(borders, cost), views[row] - views[row - 1]
        # What is left of a fractional count of views is a view that may not come.
        sales = _sell(shares, stocks, chances[nearest] * min(step, 1.0), max(round(step), 1))
        revenue += float(sales @ prices[nearest])
    sold = float(shares @ np.arange(stock, -1, -1))
    return Outlook(min(float(shares[0]), 1.0), scale * min(sold, stock), scale * revenue)


def _step_starts(views_left: float) -> Vector:
    """The views left at the start of each step, from 0 up."""
    views = [views_left]
    while views[-1] > 0.0:
        views.append(max(views[-1] - max(math.floor(_STEP_SHARE * views[-1]), 1), 0.0))
    return np.array(views[::-1])


@kernel
def _sell(shares: Vector, stocks: np.ndarray, chances: Vector, views: int) -> Vector:
    """Move the share of each of `stocks` down by its binomial sales. Return the expected sales of each."""
    sales = np.empty(stocks.size)
    for index in range(stocks.size):  # From the lowest up, so that no share moves twice.
        stock, chance = stocks[index], min(max(chances[index], 1e-300), 1.0 - 1e-12)
        reach = _SDS * math.sqrt(views * chance * (1.0 - chance)) + _MARGIN
        first, end = int(max(views * chance - reach, 0.0)), min(int(views * chance + reach), views + 1, stock)
        ways = math.lgamma(views + 1.0) - math.lgamma(first + 1.0) - math.lgamma(views - first + 1.0)
        rest, shares[stock], sales[index] = shares[stock], 0.0, 0.0
        share = rest * math.exp(ways + first * math.log(chance) + (views - first) * math.log1p(-chance))
        for sold in range(first, end):
            shares[stock - sold] += share
            sales[index] += share * sold
            rest -= share
            share *= (views - sold) * chance / ((sold + 1.0) * (1.0 - chance))
        if end == stock and views >= stock and rest > 0.0:
            shares[0] += rest
            sales[index] += rest * stock
    return sales
