"""Notice when a table of past offers says little about demand."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.core.records import MIN_PAST_VIEWS, Outcome
from askprice.pricer.engine import Engine

# Enough to measure how much prices varied. They are taken from all over the table.
_ROWS_COMPARED = 5_000


class Evidence:
    """Totals a table's past offers. It reads only those parts of the engine that never change."""

    def __init__(self, engine: Engine, rows: int) -> None:
        self._stride = rows // _ROWS_COMPARED or 1
        self._engine, self._past = engine, None
        if (layout := engine.encoder.layout) is not None:
            # A policy is loaded only when it is needed.
            from askprice.policies.auto.past_prices import PastPrices

            self._past = PastPrices(layout, engine.link, engine.appends_list_price)
        self._starts_near_past_prices = engine.policy.learns_from_counts
        self._offers = self._sold = self._views = 0

    def add(
        self, cells: pl.DataFrame, prices: Vector, sold: NDArray[np.int64], views: NDArray[np.int64]
    ) -> None:
        """Count some more offers."""
        self._offers += len(prices)
        self._sold += int(sold.sum())
        self._views += int(views.sum())
        if self._past is not None:
            rows = slice(None, None, self._stride)
            X = self._engine.encode_batch(cells[rows])
            for x, price, count in zip(X, prices[rows].tolist(), views[rows].tolist(), strict=True):
                self._past.add(x, Outcome(0, price, views=count))

    @property
    def only_sales(self) -> bool:
        """Whether the refusals seem to have been left out."""
        return self._views >= MIN_PAST_VIEWS and self._sold == self._views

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
        if self._views >= MIN_PAST_VIEWS and not self._sold:
            return (
                f"none of the {self._offers:,} offers sold, so they are learned as refusals and prices may "
                "fall; if there were sales too, put sales and refusals in one table"
            )
        if self._past is not None and self._past.barely_varied:
            sd = self._past.residual_sd
            amount = f"about {sd:.0%}" if sd >= 0.01 else "under 1%"
            then = (
                "quotes will start near them, and move as askprice's own offers give evidence"
                if self._starts_near_past_prices
                else "this policy may quote far from them, and auto would not"
            )
            return (
                f"past prices barely varied between like items (by {amount}), so "
                f"this log says little about other prices; {then}"
            )
        return None
