"""Bring a later table, which may be written in other conventions, to the terms of a schema."""

import dataclasses
import functools
import warnings
from collections.abc import Callable

import polars as pl

from askprice.errors import AskpriceWarning
from askprice.tables.cells import Raw, fold, quoted, spell
from askprice.tables.columns import DateColumn, NumberColumn
from askprice.tables.conventions import Conventions
from askprice.tables.dates import read_date, show_date
from askprice.tables.numbers import NumberFormat
from askprice.tables.reading import Reading, way_out
from askprice.tables.schema import Schema
from askprice.tables.series import map_distinct
from askprice.tables.table import Batch, Table
from askprice.tables.tallies import DateTally, NumberTally, count_into


class Restating:
    """Rewrites a table's numbers and dates in forms that mean the same under any convention.

    A convention that the schema has fixed gives way only to one that the user states. Where it has none,
    as when its sample was typed or in ISO form, the table's own cells decide.
    """

    def __init__(self, table: Table, schema: Schema, reading: Reading | None = None) -> None:
        self._table = table
        self._conventions = Conventions(table, reading or Reading())
        self._rewrites: dict[str, Callable[[Raw], str | None]] = {}
        known = {fold(column.name): column for column in schema.columns}
        columns = {name: known.get(fold(name)) for name in table.text_columns}
        self._plan_numbers({name: it for name, it in columns.items() if isinstance(it, NumberColumn)})
        self._plan_dates({name: it for name, it in columns.items() if isinstance(it, DateColumn)})

    def apply(self, batch: Batch) -> Batch:
        """The batch to give to the schema, or to store. Cells that can't be read stay as they are."""
        rewritten = [
            map_distinct(batch.frame[name], rewrite, pl.String)
            for name, rewrite in self._rewrites.items()
            if name in batch.frame.columns
        ]
        return dataclasses.replace(batch, frame=batch.frame.with_columns(rewritten)) if rewritten else batch

    def _plan_numbers(self, columns: dict[str, NumberColumn]) -> None:
        tallies = {name: NumberTally() for name in columns}
        count_into(tallies, self._table.scan())
        for name, column in columns.items():
            fixed, tally = column.format.decimal, tallies[name]
            mark = self._conventions.stated_mark(name)
            if mark is None and tally.ambiguous:
                mark = self._conventions.evident_mark(tally)
                if fixed is not None and mark not in (None, fixed):
                    self._warn_of_other_mark(name, tally.examples["ambiguous"], column, mark)
                    mark = None
            if mark not in (None, fixed):
                format = dataclasses.replace(column.format, decimal=mark)
                self._rewrites[name] = functools.partial(_number, format)

    def _plan_dates(self, columns: dict[str, DateColumn]) -> None:
        tallies = {
            name: DateTally()
            for name, column in columns.items()
            if column.order is None or self._conventions.stated_order(name)
        }
        count_into(tallies, self._table.scan())
        for name, order in self._conventions.date_orders(tallies).items():
            if order not in (None, columns[name].order):
                self._rewrites[name] = functools.partial(_date, order)

    def _warn_of_other_mark(self, name: str, text: str, column: NumberColumn, mark: str | None) -> None:
        warnings.warn(
            f"{self._table.locate(name, text)}: {quoted(text)} in {quoted(name)} is read as the sample was "
            f"({column.describe()}), but this table seems to differ; if so, pass "
            f"{way_out('decimal', mark, name)}",
            AskpriceWarning,
            stacklevel=2,
        )


def _number(format: NumberFormat, cell: Raw) -> str | None:
    if cell is None:
        return None
    number = format.read(spell(cell))
    return spell(cell if number is None else number)


def _date(order: str | None, cell: Raw) -> str | None:
    if cell is None:
        return None
    days = read_date(spell(cell), order)
    return spell(cell) if days is None else show_date(days)
