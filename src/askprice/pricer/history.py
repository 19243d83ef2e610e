"""A table of what happened before: offers and their answers, or sales whose value is known."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.compiled import Flags, Vector
from askprice.core.currencies import decimals_of
from askprice.core.errors import AskpriceError, warn
from askprice.core.interfaces import option
from askprice.core.records import Lot, Outcome
from askprice.pricer.engine import Engine
from askprice.pricer.evidence import Evidence
from askprice.pricer.lifecycle import check_learnable
from askprice.pricer.usable_rows import SkippedRows, is_usable, rows_where
from askprice.tables import Amounts, Batch, Cells, Counts, Reading, Restating, Schema, Table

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


class _Usable(NamedTuple):
    """The rows of a batch that can be learned. A known value has one sale in one view."""

    given: Batch
    items: Batch
    cells: pl.DataFrame
    amounts: Vector
    sold: NDArray[np.int64]
    views: NDArray[np.int64]
    stocks: Vector  # NaN where there was no limit.


class HistoryTable:
    """A table of history. Call `check`, which reads every row and learns nothing, before `rows`.

    Attributes:
        skipped: How many rows have no usable amount or views.
        prices_only: Whether the table has only sales, so that its rows tell the policy only their prices.
    """

    def __init__(
        self,
        table: Table,
        *,
        price: str | None = None,
        sold: str | None = None,
        views: str | None = None,
        value: str | None = None,
        stock: str | None = None,
        reading: Reading,
    ) -> None:
        amount = price if value is None else value
        if amount is None or (price is None) != (sold is None) or (price is None) == (value is None):
            raise AskpriceError(
                "name the columns price and sold for past offers, or value alone for sales of known value"
            )
        if views is not None and sold is None:
            raise AskpriceError("views go with price and sold, and not with value", "views")
        if stock is not None and views is None:
            raise AskpriceError("stock goes with counts; name the column of views too", "stock")
        self._stock_column = None if stock is None else table.find(stock)
        self._stocks = None if stock is None else Amounts(table, table.find(stock), reading)
        self._table, self._reading = table, reading
        self._amount = table.find(amount)
        self._counts = None if sold is None else Counts(table, sold, views, reading)
        self._amounts = Amounts(table, self._amount, reading)
        self.skipped = 0
        self.prices_only = False

    def check(self, engine: Engine) -> None:
        """Raise unless `engine` can learn every row. Warn of skipped rows, and if the rest say little."""
        policy = engine.policy
        if not policy.learns_from_history:
            raise AskpriceError(
                f"the {policy.name} policy learns only from its own offers, not from history", "policy"
            )
        self._find_columns(engine)
        currency, settings = self._amounts.format.currency, engine.settings
        if decimals_of(currency) != 2 and not (engine.currency or settings.tick or settings.endings):
            self._warn(
                f"{self._table.name} is in {currency.upper()}, but quotes are in hundredths; to round them "
                f"as that currency is, configure {option('currency', currency.upper())}"
            )
        skipped = {name: SkippedRows(self._table, name) for name in self._needed_columns}
        order, evidence = _SortedCheck(), Evidence(engine, self._table.rows)
        for whole in self._table.batches(_BATCH_ROWS):
            rows = self._usable(whole, engine.schema, lambda name, *read: skipped[name].usable(*read))
            if len(rows.items):
                check_learnable(policy, Outcome(0, views=int(rows.views.max())))
                if self._counts is not None:
                    evidence.add(rows.cells, rows.amounts, rows.sold, rows.views)
                order.add(rows.amounts if self._counts is None else rows.sold / rows.views)
        left = self._table.rows
        for each in skipped.values():
            self._warn(each.warning(left))
            left -= each.count
        self.skipped = self._table.rows - left
        self._sorted = order.is_sorted
        self.prices_only = evidence.only_sales and policy.learns_from_counts
        if warning := evidence.warning():
            self._warn(f"{self._table.name}: {warning}")

    def rows(
        self, schema: Schema, *, as_written: bool = False, items_for: Schema | None = None
    ) -> Iterator[HistoryRow]:
        """The rows in the table's order, which is taken for that of time, unless it was sorted by outcome.

        Such a table would look like a market that jumped or climbed, so it comes shuffled. Each row's
        `item` is written for `schema`, or else for the columns `items_for`, if those can read the table.
        """
        other = None
        if items_for is not None:
            with contextlib.suppress(AskpriceError):
                other = Restating(self._table, items_for, self._reading), self._not_in_items(items_for)
        shuffle = _SHUFFLE_SEED if self._sorted and not as_written else None
        for whole in self._table.batches(_BATCH_ROWS, shuffle=shuffle):
            rows = self._usable(whole, schema, lambda _, __, amounts: is_usable(amounts))
            cells = rows.cells.rows() or [()] * len(rows.items)
            outcomes = map(
                self._outcome,
                rows.amounts.tolist(),
                rows.sold.tolist(),
                rows.views.tolist(),
                rows.stocks.tolist(),
            )
            items = rows.items if other is None else _items_of(rows.given, *other)
            yield from map(HistoryRow, items.rows.tolist(), items.items(), cells, outcomes)

    def _find_columns(self, engine: Engine) -> None:
        """Note the columns that are no part of the items, and those that a row needs above zero."""
        self._list_prices, self._amount_is_list_price = engine.list_prices, False
        counts = [] if self._counts is None else [self._counts.sold, self._counts.views]
        self._outcome_columns = [name for name in dict.fromkeys([self._amount, *counts]) if name is not None]
        self._needed_columns = [self._amount, *filter(None, counts[1:])]
        if self._list_prices is not None:
            try:
                list_column = self._table.find(self._list_prices.column)
            except AskpriceError as error:
                way_out = "each row needs the item's list price, for which a copy of its price will do"
                raise AskpriceError(f"{error}; {way_out}", self._list_prices.column) from None
            self._amount_is_list_price = list_column == self._amount
            if self._amount_is_list_price:
                self._outcome_columns.remove(self._amount)
        features = {column.name.casefold() for column in engine.schema.columns}
        for name in self._outcome_columns:
            if name.casefold() in features:
                self._warn(
                    f"{name!r} is also one of the pricer's features, and counts as missing here; "
                    "leave it out of the items (ignore)"
                )
        self._restating = Restating(self._table, engine.schema, self._reading)

    def _not_in_items(self, schema: Schema) -> list[str]:
        features, stock = {column.name.casefold() for column in schema.columns}, self._stock_column
        if stock is None or stock.casefold() in features:
            return self._outcome_columns
        return list(dict.fromkeys([*self._outcome_columns, stock]))

    def _usable(self, whole: Batch, schema: Schema, flag: Callable[[str, Batch, Vector], Flags]) -> _Usable:
        """Read a batch. `flag` says which rows to keep, given a column's name, the rows and their numbers."""
        amounts = self._amounts.read(whole)
        keep = flag(self._amount, whole, amounts)
        if self._amount_is_list_price:
            keep = np.ones_like(keep)  # So that a row with none is refused below, and not skipped.
        batch, amounts = rows_where(whole, keep), amounts[keep]
        sold = views = np.ones(len(batch), np.int64)
        if self._counts is not None:
            sold, views = self._counts.read(batch)
            if self._counts.views is not None:
                keep = flag(self._counts.views, batch, views.astype(np.float64))
                batch, amounts, sold, views = rows_where(batch, keep), amounts[keep], sold[keep], views[keep]
        items = _items_of(batch, self._restating, self._not_in_items(schema))
        cells = schema.read_batch(items)
        if self._list_prices is not None:
            self._list_prices.check_rows(cells, items.where)
        stocks = (
            np.full(len(batch), np.nan) if self._stocks is None else self._stocks.read(batch, strict=True)
        )
        return _Usable(batch, items, cells, amounts, sold, views, stocks)

    def _outcome(self, amount: float, sold: int, views: int, stock: float) -> Outcome:
        if self.prices_only:
            sold = views = 0
        lot = Lot(None, sold) if stock == sold else None  # A stock matters only if it ran out.
        return Outcome(
            sold, amount, value_known=self._counts is None, views=views, from_history=True, lot=lot
        )

    def _warn(self, message: str | None) -> None:
        if message is not None:
            warn(message)


def _items_of(batch: Batch, restating: Restating, left_out: list[str]) -> Batch:
    return restating.apply(dataclasses.replace(batch, frame=batch.frame.drop(left_out)))


class _SortedCheck:
    """Counts the steps up and down in a column of values or sale rates, to tell whether it is sorted."""

    def __init__(self) -> None:
        self._last: Vector = np.empty(0)
        self._rows = self._ups = self._downs = self._ones = self._zeros = 0

    def add(self, column: Vector) -> None:
        joined = np.concatenate([self._last, column])
        steps, self._last = np.diff(joined), joined[-1:]
        self._rows += len(column)
        self._ones += int((column == 1).sum())
        self._zeros += int((column == 0).sum())
        self._ups += int((steps > 0).sum())
        self._downs += int((steps < 0).sum())

    @property
    def is_sorted(self) -> bool:
        if self._ones + self._zeros < self._rows:
            return min(self._ups, self._downs) < _SORTED * max(self._ups, self._downs)
        changes_by_chance = 2 * self._ones * self._zeros / max(self._rows, 1)
        return self._ups + self._downs < _SORTED * changes_by_chance
