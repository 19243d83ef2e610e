"""The seller who knows demand and plans by dynamic programming. It shares no code with the planner."""

import numpy as np

from askprice.core.compiled import Matrix
from askprice.lab.shops.tastes import SEARCHED_MULTIPLES, Taste

_PRICES = 4000
_NEGLIGIBLE_SHARE = 1e-12


def best_revenues(taste: Taste, interest: float, stock: int, views: int) -> Matrix:
    """V[t, s], the most that s units can be expected to earn in t views, in multiples of the item's value."""
    prices = np.geomspace(taste.best_multiple(), SEARCHED_MULTIPLES[1], _PRICES)
    # No plan asks less than the best price of a last view, nor one that nobody would pay.
    prices = np.geomspace(prices[0], prices[taste.survival(prices) > _NEGLIGIBLE_SHARE][-1], _PRICES)
    chances = interest * taste.survival(prices)
    revenues = np.zeros((views + 1, stock + 1))
    for t in range(views):
        gains = chances * (prices - np.diff(revenues[t])[:, np.newaxis])
        revenues[t + 1, 1:] = revenues[t, 1:] + gains.max(axis=1)
    return revenues
