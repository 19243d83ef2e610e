"""The dynamic programme for the opportunity cost of a sale (Gallego and van Ryzin, 1994, in discrete time).

With t views to come and s units, the expected profit is V(t, s) = V(t-1, s) + H(c(t-1, s)), where H is the
envelope and c(t, s) = cost + V(t, s) - V(t, s-1). Taking differences leaves a recursion in c alone:

    c(t, s) = c(t-1, s) + H(c(t-1, s)) - H(c(t-1, s-1)),    c(0, s) = cost + salvage

with no last term for s = 1. Two approximations bound the work. Later steps cover many views each, and a
large stock is priced as a smaller one with as many views for each unit. The steps depend on the curve alone,
so every stock and deadline reads one table, which falls with s and rises with t.
"""

import numpy as np

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.pricer.planning.envelope import CHANCE, PRICE, UNTIL

EXACT_STOCK = 32
# A step covers one view, or this share of the views so far.
_STEP_SHARE = 1 / 32
# Nor is a longer step expected to sell more than this. Above 1, the table would lose its order.
_SALES_PER_STEP = 0.8
_SETTLED = 1e-9


def opportunity_cost(envelope: Matrix, last_cost: float, stock: int, later_views: float) -> float:
    """c(later_views, stock), given the `last_cost`, c(0, s)."""
    if stock > EXACT_STOCK:
        stock, later_views = EXACT_STOCK, later_views * EXACT_STOCK / stock
    return float(cost_table(envelope, last_cost, np.array([later_views]))[0, stock - 1])


@kernel
def cost_table(envelope: Matrix, last_cost: float, views: Vector) -> Matrix:
    """c(t, s), with a row for each t in `views`, which ascend, and a column for each s up to EXACT_STOCK."""
    table, costs, slopes = np.empty((views.size, EXACT_STOCK)), np.empty(EXACT_STOCK), np.empty(EXACT_STOCK)
    lines = np.empty(EXACT_STOCK, np.uint64)  # Unsigned, so that no index is tested for being negative.
    for unit in range(EXACT_STOCK):
        costs[unit], slopes[unit], lines[unit] = last_cost, 0.0, 0
    highest = envelope[len(envelope) - 1, PRICE]
    done, step, row = 0.0, 0.0, 0
    while row < views.size:
        gain_with_fewer = 0.0
        for unit in range(EXACT_STOCK):
            cost, line = costs[unit] + step * slopes[unit], lines[unit]
            while cost > envelope[line, UNTIL]:  # A unit's cost only rises, so its best price does too.
                line += np.uint64(1)
            gain = envelope[line, CHANCE] * max(envelope[line, PRICE] - cost, 0.0)
            costs[unit], slopes[unit], lines[unit] = cost, gain - gain_with_fewer, line
            gain_with_fewer = gain
        done += step
        step = max(min(_STEP_SHARE * done, _SALES_PER_STEP / envelope[lines[EXACT_STOCK - 1], CHANCE]), 1.0)
        # Once every unit is worth the highest price, more views add nothing.
        settled = highest - costs[EXACT_STOCK - 1] <= _SETTLED * abs(highest)
        while row < views.size and (settled or views[row] <= done + step):
            part = 0.0 if settled else views[row] - done
            for unit in range(EXACT_STOCK):
                table[row, unit] = costs[unit] + part * slopes[unit]
            row += 1
    return table
