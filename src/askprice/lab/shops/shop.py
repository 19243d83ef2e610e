"""The truth about a shop, which the pricer never sees: each item's demand, and the visitors drawn from it."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.lab.shops.tastes import Taste, maximise

Indices = NDArray[np.int64]

BATCH_VISITORS = 4096
# The best fixed price is sought for items grouped by value, so that a large catalogue takes no longer.
_VALUE_GROUPS = 2000
# Keeps the visitors' draws apart from those of a policy with the same seed.
_VISITORS_STREAM = 0x5709


@dataclass(frozen=True)
class Shop:
    """Items, by index. A visitor is interested with the item's `interest`, and then pays value * taste."""

    values: Vector
    interest: Vector
    taste: Taste
    list_prices: Vector | None = None

    def sale_probabilities(self, items: Indices, prices: Vector | float) -> Vector:
        return self.interest[items] * self.taste.survival(prices / self.values[items])

    def expected_revenues(self, items: Indices, prices: Vector | float) -> Vector:
        """What one view of each item is expected to earn at its price."""
        return prices * self.sale_probabilities(items, prices)

    @functools.cached_property
    def best_prices(self) -> Vector:
        return self.values * self.taste.best_multiple()

    @functools.cached_property
    def best_fixed_price(self) -> float:
        """The one price for all items that is expected to earn the most."""
        logs = np.log(self.values)
        groups = np.digitize(logs, np.linspace(logs.min(), logs.max(), _VALUE_GROUPS))
        weights, sums = np.bincount(groups, self.interest), np.bincount(groups, self.interest * logs)
        values, weights = np.exp(sums[weights > 0] / weights[weights > 0]), weights[weights > 0]

        def revenue(prices: Vector) -> Vector:
            return np.array([price * self.taste.survival(price / values) @ weights for price in prices])

        # With two kinds of buyer, it can lie well outside the items' own best prices.
        return maximise(revenue, self.best_prices.min() / 100, self.best_prices.max() * 100)

    def visitors(self, count: int, seed: int) -> Iterator[tuple[Indices, Vector]]:
        """Batches of the item that each visitor views, and what they would pay: 0 if not interested."""
        rng = visitors_generator(seed)
        for start in range(0, count, BATCH_VISITORS):
            # A whole batch is always drawn, so that a longer run begins as a shorter one does.
            items = rng.integers(len(self.values), size=BATCH_VISITORS)
            interested = rng.random(BATCH_VISITORS) < self.interest[items]
            values = interested * self.values[items] * self.taste.draw(rng, BATCH_VISITORS)
            yield items[: count - start], values[: count - start]


def visitors_generator(seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, _VISITORS_STREAM])
