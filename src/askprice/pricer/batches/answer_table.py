"""Read a table of answers to quotes."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from askprice.core.checks import SMALLEST_AMOUNT, check_amount
from askprice.core.compiled import Flags
from askprice.core.errors import AskpriceError, warn
from askprice.core.records import Outcome
from askprice.pricer.batches.answers import Recorded, Report
from askprice.pricer.batches.frames import collected, is_frame
from askprice.pricer.batches.requests import listed
from askprice.pricer.usable_rows import rows_where
from askprice.tables import Amounts, Batch, Counts, Reading, Table
from askprice.tables.cells import Raw, fold, label, trim

ROWS_AT_ONCE = 2_000

_VIEWS = "views"
# An export's mark on a quote that is unsold by silence, and how spreadsheets write its true back.
_ASSUMED, _TRUE = "by_silence", ("true", "1")

# Gives the names of the fields of a quote's item, given the quote's id.
ItemFields = Callable[[str], Iterable[str]]


class AnswerColumns(NamedTuple):
    """The names of a table's columns of answers."""

    id: str = "id"
    sold: str = "sold"
    views: str | None = None
    price: str | None = None


def tell_apart(answers: Any, columns: AnswerColumns) -> tuple[Any, bool]:
    """The answers, and whether they are a table with rows: a frame or a list of dicts, and not tuples."""
    if is_frame(answers):
        answers = collected(answers)
        return (answers, True) if len(answers) else ([], False)
    answers = list(listed("answers", answers))
    is_table = bool(answers) and isinstance(answers[0], Mapping)
    for name, given, usual in zip(columns._fields, columns, AnswerColumns(), strict=True):
        if answers and not is_table and given != usual:
            raise AskpriceError(f"{name} names a column, so it is for a frame or a list of dicts", name)
    return answers, is_table


class AnswerTable:
    """The outcome in each row that has one."""

    def __init__(self, table: Table, reading: Reading, columns: AnswerColumns, fields: ItemFields) -> None:
        self._table, self._id = table, table.find(columns.id)
        try:
            self._sold = table.find(columns.sold)
        except AskpriceError as error:
            way_out = "add one with yes or no for each answer, or name yours with --sold-column"
            raise AskpriceError(f"{error}; {way_out} (in Python, sold=)", error.field) from None
        views = views_column(table, self._id, fields) if columns.views is None else columns.views
        self._counts = Counts(table, self._sold, views, reading)
        self._final_prices = None if columns.price is None else Amounts(table, columns.price, reading)
        self._listed_prices = None if self._final_prices else _price_column(table, reading)
        self._unanswered: str | None = None

    def reports(self) -> Iterator[list[Report]]:
        """The reports, a few at a time. It may be called again."""
        counts, sold = self._counts, self._sold
        for whole in self._table.batches(ROWS_AT_ONCE):
            if counts.views is not None and not self._unanswered:
                self._unanswered = next(_seen_but_blank(whole, sold, counts.views), None)
            batch = rows_where(whole, np.array([not is_blank(cell) for cell in whole.cells(sold)]))
            sales, seen = counts.read(batch)
            # A refusal that an export only assumed is no answer: it would bar a late sale.
            keep = (seen > 0) & ~(_assumed(batch) & (sales == 0) & (seen == 1))
            batch = rows_where(batch, keep)
            blank = [math.nan] * len(batch)
            prices = _checked_prices(batch, self._final_prices) if self._final_prices else blank
            rows = zip(sales[keep].tolist(), prices, seen[keep].tolist(), strict=True)
            made = reports_of(batch, self._id, [Outcome(sale, paid, views=n) for sale, paid, n in rows])
            shown = self._listed_prices.read(batch).tolist() if self._listed_prices else blank
            yield [report._replace(listed_price=each) for report, each in zip(made, shown, strict=True)]

    def finish(self, done: Recorded) -> Recorded:
        """Once the reports are recorded, count the blank rows, and warn of any that had views."""
        if self._unanswered:
            warn(
                f"{self._unanswered} has views, but {self._sold!r} is blank; such rows are left open, so "
                "write 0 where nothing sold, and record the table again"
            )
        return dataclasses.replace(done, blank=self._table.rows - done.recorded - done.repeated)


def views_column(table: Table, id: str, fields: ItemFields) -> str | None:
    """The column named views, unless it is the items' own, as it may be in a sheet of release 0.1.0."""
    names = {fold(name): name for name in table.columns}
    if _VIEWS in names and "price" in names and f"item_{_VIEWS}" not in names:
        first = next(iter(table.batches(1))).cells(id)[0]
        if _VIEWS in map(fold, fields(str(first))):
            return None
    return names.get(_VIEWS)


def _checked_prices(batch: Batch, column: Amounts) -> list[float]:
    """Each row's price, or NaN where it is blank and so is the quote's."""
    prices: list[float] = column.read(batch, strict=True).tolist()
    for index, price in enumerate(prices):
        try:
            if not math.isnan(price):
                check_amount("price", price, SMALLEST_AMOUNT)
        except AskpriceError as error:
            raise AskpriceError(
                f"{batch.where(index)}: {error}; leave it blank for the quote's", "price"
            ) from None
    return prices


def reports_of(batch: Batch, id: str, reported: Iterable[Outcome | None]) -> list[Report]:
    return [
        Report(quote_id or "", outcome, f"{batch.where(index)}: ")
        for index, (quote_id, outcome) in enumerate(zip(batch.cells(id), reported, strict=True))
    ]


def _assumed(batch: Batch) -> Flags:
    if _ASSUMED not in batch.frame.columns:
        return np.zeros(len(batch), dtype=bool)
    return np.array([label(cell) in _TRUE for cell in batch.cells(_ASSUMED)], dtype=bool)


def _seen_but_blank(batch: Batch, sold: str, views: str) -> Iterator[str]:
    """The places of the rows that have views, and no answer."""
    for index, (answer, seen) in enumerate(zip(batch.cells(sold), batch.cells(views), strict=True)):
        if is_blank(answer) and label(seen) not in (None, "0"):
            yield batch.where(index)


def is_blank(cell: Raw) -> bool:
    return cell is None or (isinstance(cell, str) and not trim(cell))


def _price_column(table: Table, reading: Reading) -> Amounts | None:
    """The column of prices, if there is a readable one. It serves only to notice an edited price."""
    try:
        return Amounts(table, table.find("price"), reading)
    except AskpriceError:
        return None
