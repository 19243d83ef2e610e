"""Read outcomes from a column of sales, and a column of views if there is one."""

import functools

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.errors import AskpriceError
from askprice.core.records import MOST_VIEWS
from askprice.tables.amounts import ANSWERS, read_answers
from askprice.tables.cells import Raw, label, quoted, trim
from askprice.tables.conventions import Conventions
from askprice.tables.reading import Reading
from askprice.tables.series import map_distinct
from askprice.tables.table import Batch, Table
from askprice.tables.tallies import NumberTally, count_into


class Counts:
    """Reads the sales and views in each row.

    A row with no count of views is one sale or refusal. Where other rows have counts, it must say yes or no.
    """

    def __init__(self, table: Table, sold: str, views: str | None, reading: Reading) -> None:
        self._table = table
        self.sold, self.views = table.find(sold), None if views is None else table.find(views)
        if self.sold == self.views:
            raise AskpriceError(f"{quoted(self.sold)} can't be both the sales and the views", "views")
        if self.views is not None:
            tallies = {name: NumberTally() for name in (self.sold, self.views)}
            count_into(tallies, table.scan())
            conventions = Conventions(table, reading)
            self._formats = {name: conventions.number_format(name, tally) for name, tally in tallies.items()}

    def read(self, batch: Batch) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The sales, and the views. Raises for the first row whose counts are impossible."""
        if self.views is None:
            return read_answers(batch, self.sold).astype(np.int64), np.ones(len(batch), np.int64)
        sold, given = self._column(batch, self.sold), self._column(batch, self.views)
        views = np.nan_to_num(given, nan=1.0)
        unclear = np.isnan(given)
        if unclear.any():
            is_number = map_distinct(batch.frame[self.sold], self._is_number, pl.Boolean).fill_null(False)
            unclear &= is_number.to_numpy() & self._has_counts
        for row in np.flatnonzero(~(sold <= views) | unclear)[:1].tolist():
            if np.isnan(sold[row]):
                fault = "is empty; write 0 if nothing sold"
            elif np.isnan(given[row]):
                fault = (
                    f"is {sold[row]:,.0f}, and {quoted(self.views)} is empty; give the count of views, "
                    "or write yes or no for one visitor"
                )
            else:
                fault = (
                    f"is {sold[row]:,.0f}, which is more than {quoted(self.views)}, {views[row]:,.0f}; "
                    "count each sale as a view too"
                )
            raise AskpriceError(f"{batch.where(row)}: {quoted(self.sold)} {fault}", self.sold)
        return sold.astype(np.int64), views.astype(np.int64)

    @functools.cached_property
    def _has_counts(self) -> bool:
        assert self.views is not None
        return any((self._column(batch, self.views) > 1).any() for batch in self._table.scan())

    def _is_number(self, cell: Raw) -> bool:
        if isinstance(cell, str):
            return self._formats[self.sold].read(cell) is not None
        return not isinstance(cell, bool)

    def _column(self, batch: Batch, name: str) -> NDArray[np.float64]:
        read = functools.partial(self._count, batch, name)
        return map_distinct(batch.frame[name], read, pl.Float64).to_numpy(writable=True)

    def _count(self, batch: Batch, name: str, cell: Raw) -> float | None:
        if cell is None or (isinstance(cell, str) and not trim(cell)):
            return None
        count = self._formats[name].read(cell) if isinstance(cell, str) else float(cell)
        if count is None and name == self.sold and (answer := ANSWERS.get(label(cell) or "")) is not None:
            return float(answer)
        if count is None or not (0 <= count <= MOST_VIEWS and count == int(count)):
            raise AskpriceError(
                f"{batch.locate(name, cell)}: {quoted(name)} is {quoted(cell)}; "
                f"give a whole number from 0 to {MOST_VIEWS:,}",
                name,
            )
        return count
