"""Notice when a table of past offers says little about demand."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.pricer.engine import Engine

# Fewer offers than this may all end alike by chance.
_FEWEST_OFFERS = 20


class Evidence:
    """Totals a table's past offers. It reads only those parts of the engine that never change."""

    def __init__(self, engine: Engine) -> None:
        self._starts_near_past_prices = engine.policy.learns_from_counts
        self._offers = self._sold = self._views = 0

    def add(
        self, cells: pl.DataFrame, prices: Vector, sold: NDArray[np.int64], views: NDArray[np.int64]
    ) -> None:
        """Count some more offers."""
        self._offers += len(prices)
        self._sold += int(sold.sum())
        self._views += int(views.sum())

    @property
    def only_sales(self) -> bool:
        """Whether the refusals seem to have been left out."""
        return self._offers >= _FEWEST_OFFERS and self._sold == self._views

    def warning(self) -> str | None:
        """Why the offers say little, and what follows from that; or None."""
        if self.only_sales:
            then = (
                "prices will start near these past prices"
                if self._starts_near_past_prices
                else "this policy will take them to mean that prices were too low"
            )
            return (
                f"all {self._offers:,} offers sold, and only sales with no refusals say nothing of demand; "
                f"{then}; put sales and refusals in one table"
            )
        if self._offers >= _FEWEST_OFFERS and not self._sold:
            return (
                f"none of the {self._offers:,} offers sold, so they are learned as refusals and prices may "
                "fall; if there were sales too, put sales and refusals in one table"
            )
        return None
