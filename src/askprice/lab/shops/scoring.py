"""Score a shop's prices by their expected revenue, in memory that does not grow with the visitors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.lab.shops.shop import Indices, Shop


class ShopCurve(NamedTuple):
    """Expected revenues, summed over consecutive periods. `visitors` counts to the end of each period."""

    visitors: NDArray[np.int64]
    revenue: Vector
    best_revenue: Vector
    best_fixed_revenue: Vector
    list_revenue: Vector  # NaN if the shop has no list prices.

    def score(self, revenue: Vector, periods: slice = slice(None)) -> float:
        """One of the revenues over the best, in some of the periods."""
        return float(revenue[periods].sum() / self.best_revenue[periods].sum())


class ScoreAccumulator:
    """Adds up the offers of a run, in order, into `periods` periods of nearly equal numbers of visitors."""

    def __init__(self, shop: Shop, visitors: int, periods: int) -> None:
        self._shop = shop
        ends = np.array([visitors * period // periods for period in range(1, periods + 1)])
        self.curve = ShopCurve(ends, *np.zeros((4, periods)))
        self.visitors = 0

    def add(self, items: Indices, prices: Vector, views: int = 1) -> None:
        """Count an offer of each item, seen by `views` visitors."""
        shop, curve = self._shop, self.curve
        periods = np.searchsorted(curve.visitors, self.visitors + views * np.arange(len(items)), side="right")
        for total, asked in (
            (curve.revenue, prices),
            (curve.best_revenue, shop.best_prices[items]),
            (curve.best_fixed_revenue, shop.best_fixed_price),
            (curve.list_revenue, np.nan if shop.list_prices is None else shop.list_prices[items]),
        ):
            total += views * np.bincount(periods, shop.expected_revenues(items, asked), len(total))
        self.visitors += views * len(items)
