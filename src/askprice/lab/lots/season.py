"""The truth about a season of lots, which the pricer never sees, and the score of the prices asked in it."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.lab.lots.optimum import best_revenues
from askprice.lab.shops.shop import Shop, visitors_generator


class Lot(NamedTuple):
    item: int
    stock: int
    values: Vector  # What each visitor would pay: 0 if not interested.


class Earnings(NamedTuple):
    """What one lot was expected to earn."""

    revenue: float  # The sum, over the prices asked, of the price times its true chance of a sale.
    best_revenue: float
    # The sum of what each price gave up against the best one for the same stock and views. Its expectation is
    # that of best_revenue - revenue, but it hardly depends on how early the units happened to sell.
    regret: float


@dataclass(frozen=True)
class Season:
    """Each lot is an item of the shop, with one of `stocks` units and `views` visitors. Leftovers earn 0."""

    shop: Shop
    stocks: tuple[int, ...]
    views: int

    def lots(self, count: int, seed: int) -> Iterator[Lot]:
        """Lots drawn at random. They are the same whatever prices are asked."""
        shop, rng = self.shop, visitors_generator(seed)
        for _ in range(count):
            item, stock = int(rng.integers(len(shop.values))), self.stocks[rng.integers(len(self.stocks))]
            interested = rng.random(self.views) < shop.interest[item]
            yield Lot(item, stock, interested * shop.values[item] * shop.taste.draw(rng, self.views))

    def earnings(self, lot: Lot, prices: Vector) -> Earnings:
        """Score the prices shown to a lot's visitors, in order, until its stock or its views ran out."""
        shop, value = self.shop, self.shop.values[lot.item]
        best = self._best_revenues(float(shop.interest[lot.item]))
        sold, later = prices <= lot.values[: prices.size], self.views - 1 - np.arange(prices.size)
        stocks = lot.stock - (np.cumsum(sold) - sold)
        chances = shop.sale_probabilities(np.array([lot.item]), prices)
        worths = value * (best[later, stocks] - best[later, stocks - 1])
        regrets = value * (best[later + 1, stocks] - best[later, stocks]) - chances * (prices - worths)
        return Earnings(float(prices @ chances), float(value * best[-1, lot.stock]), float(regrets.sum()))

    @functools.cached_property
    def _best_revenues(self) -> Callable[[float], Matrix]:
        """One table serves all the items that have the same interest."""
        return functools.cache(
            functools.partial(best_revenues, self.shop.taste, stock=max(self.stocks), views=self.views)
        )
