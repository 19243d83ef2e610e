"""A table of what happened before: offers and their answers, or sales whose value is known."""

import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from askprice.core.compiled import Flags, Vector
from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.core.records import Outcome
from askprice.pricer.engine import Engine
from askprice.pricer.usable_rows import SkippedRows, is_usable, rows_where
from askprice.tables import Amounts, Batch, Cells, Reading, Restating, Schema, Table, read_answers

_BATCH_ROWS = 8192
# A sorted column turns back less than this often, beside one in no order.
_SORTED = 0.1
_SHUFFLE_SEED = 0


class HistoryRow(NamedTuple):
    """One past offer or sale: the item as it was written, its cells, and its outcome."""

    index_in_table: int
    item: dict[str, Any]
    cells: Cells
    outcome: Outcome


class HistoryTable:
    """A table of history. Call `check`, which reads every row and learns nothing, before `rows`."""

    def __init__(
        self,
        table: Table,
        *,
        price: str | None = None,
        sold: str | None = None,
        value: str | None = None,
        reading: Reading,
    ) -> None:
        amount = price if value is None else value
        if amount is None or (price is None) != (sold is None) or (price is None) == (value is None):
            raise AskpriceError(
                "name the columns price and sold for past offers, or value alone for sales of known value"
            )
        self._table, self._reading = table, reading
        self._amount = table.find(amount)
        self._sold = None if sold is None else table.find(sold)
        self._amounts = Amounts(table, self._amount, reading)
        self._outcome_columns = [name for name in (self._amount, self._sold) if name is not None]
        self.skipped = 0

    def check(self, engine: Engine) -> None:
        """Raise unless `engine` can learn every row, and warn of the rows that will be skipped."""
        if not engine.policy.learns_from_history:
            raise AskpriceError(
                f"the {engine.policy.name} policy learns only from its own offers, not from history", "policy"
            )
        features = {column.name.casefold() for column in engine.schema.columns}
        for name in self._outcome_columns:
            if name.casefold() in features:
                warnings.warn(
                    f"{name!r} is also one of the pricer's features, and counts as missing here; "
                    "leave it out of the items (ignore)",
                    AskpriceWarning,
                    stacklevel=2,
                )
        self._restating = Restating(self._table, engine.schema, self._reading)
        skipped, order = SkippedRows(self._table, self._amount), _SortedCheck()
        for whole in self._table.batches(_BATCH_ROWS):
            amounts = self._amounts.read(whole)
            usable = skipped.usable(whole, amounts)
            batch = rows_where(whole, usable)
            order.add(amounts[usable] if self._sold is None else read_answers(batch, self._sold))
            engine.schema.read_batch(self._items(batch))
        skipped.report(self._table.rows)
        self.skipped = skipped.count
        self._sorted = order.by_value if self._sold is None else order.by_answer

    def rows(self, schema: Schema, *, as_written: bool = False) -> Iterator[HistoryRow]:
        """The rows in the table's order, which is taken for that of time, unless it was sorted by outcome.

        Such a table would look like a market that jumped or climbed, so it comes shuffled.
        """
        shuffle = _SHUFFLE_SEED if self._sorted and not as_written else None
        for whole in self._table.batches(_BATCH_ROWS, shuffle=shuffle):
            amounts = self._amounts.read(whole)
            usable = is_usable(amounts)
            batch = rows_where(whole, usable)
            items = self._items(batch)
            cells = schema.read_batch(items).rows() or [()] * len(batch)
            outcomes = self._outcomes(batch, amounts[usable].tolist())
            yield from map(HistoryRow, batch.rows.tolist(), items.items(), cells, outcomes)

    def _outcomes(self, batch: Batch, amounts: list[float]) -> list[Outcome]:
        if self._sold is None:
            return [Outcome(sold=True, price=value, value_known=True) for value in amounts]
        answers = read_answers(batch, self._sold).tolist()
        return [Outcome(sold=sold, price=price) for sold, price in zip(answers, amounts, strict=True)]

    def _items(self, batch: Batch) -> Batch:
        items = dataclasses.replace(batch, frame=batch.frame.drop(self._outcome_columns))
        return self._restating.apply(items)


class _SortedCheck:
    """Counts the steps up and down in a column, to tell whether the table was sorted by it."""

    def __init__(self) -> None:
        self._last: Vector = np.empty(0)
        self._rows = self._ups = self._downs = self._above_zero = 0

    def add(self, column: Vector | Flags) -> None:
        joined = np.concatenate([self._last, column.astype(np.float64)])
        steps, self._last = np.diff(joined), joined[-1:]
        self._rows += len(column)
        self._above_zero += int(np.count_nonzero(column))
        self._ups += int((steps > 0).sum())
        self._downs += int((steps < 0).sum())

    @property
    def by_value(self) -> bool:
        return min(self._ups, self._downs) < _SORTED * max(self._ups, self._downs)

    @property
    def by_answer(self) -> bool:
        changes_by_chance = 2 * self._above_zero * (1 - self._above_zero / self._rows)
        return self._ups + self._downs < _SORTED * changes_by_chance
