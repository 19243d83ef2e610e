"""The column of list prices: today's price of each item, from which its quotes start."""

from collections.abc import Callable

import numpy as np
import polars as pl

from askprice.core.checks import LARGEST_AMOUNT, SMALLEST_AMOUNT
from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError, warn
from askprice.core.records import Item
from askprice.pricer.columns import position_of
from askprice.pricer.usable_rows import is_usable
from askprice.tables import Cells, Schema

# A range that is taken from list prices reaches this many times beyond them, each way.
_RANGE_MARGIN = 4.0


def emptiest_item(list_price: str | None) -> Item:
    """The least that can be priced, given the name of the list prices' column. It serves to load kernels."""
    return {} if list_price is None else {list_price: 1.0}


class ListPrices:
    """Reads the list price from an item's cells."""

    def __init__(self, schema: Schema, name: str) -> None:
        self.position = position_of(schema, name)
        self.column = schema.columns[self.position].name

    def of_item(self, cells: Cells) -> float:
        """The item's list price. Raises unless it is above zero."""
        price = cells[self.position]
        if isinstance(price, float) and 0.0 < price <= LARGEST_AMOUNT:
            return price
        found = "missing" if price is None else f"{price:,.10g}"
        wanted = f"of at most {LARGEST_AMOUNT:g}" if isinstance(price, float) and price > 0 else "above zero"
        raise AskpriceError(
            f"the list price {self.column!r} is {found}; give an amount {wanted}", self.column
        )

    def of_frame(self, cells: pl.DataFrame) -> Vector:
        """Each row's list price, unchecked, with NaN where it is missing."""
        return cells[self.column].to_numpy(writable=True)

    def check_rows(self, cells: pl.DataFrame, where: Callable[[int], str] = "row {}".format) -> None:
        """Raise unless every row has a list price. `where` names the place of a row, given its position."""
        for row in np.flatnonzero(~is_usable(self.of_frame(cells)))[:1].tolist():
            try:
                self.of_item(cells.row(row))
            except AskpriceError as error:
                raise AskpriceError(f"{where(row)}: {error}", error.field) from None

    def usable_rows(self, sample: pl.DataFrame) -> pl.DataFrame:
        """The rows that have a list price. Warns of the others, and raises if there are none."""
        rows = sample.filter(is_usable(self.of_frame(sample)))
        if not rows.height:
            raise AskpriceError(
                f"no item has a list price above zero in {self.column!r}; name a column of prices",
                "list_price",
            )
        if lacking := sample.height - rows.height:
            warn(
                f"{lacking:,} of {sample.height:,} sampled items have no list price above zero in "
                f"{self.column!r}; such items can't be quoted until they have one"
            )
        return rows

    def wide_range(self, rows: pl.DataFrame) -> tuple[float, float]:
        """A price range round the list prices of these usable rows."""
        prices = self.of_frame(rows).clip(SMALLEST_AMOUNT * _RANGE_MARGIN, LARGEST_AMOUNT / _RANGE_MARGIN)
        return float(prices.min()) / _RANGE_MARGIN, float(prices.max()) * _RANGE_MARGIN
