"""Read each row's options for its quote: from a column, or one value for all."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from askprice.core.checks import LARGEST_AMOUNT, check_amount
from askprice.core.errors import AskpriceError
from askprice.pricer.lots.options import check_deadline
from askprice.tables import Amounts, Batch, Reading, Schema, Table
from askprice.tables.cells import Raw, fold, label, trim
from askprice.tables.dates import show_date

_PLAN_OPTIONS = ("views_left", "ends", "salvage")


class RequestColumns:
    """`options` gives each option of a `Request` as None, a value, or the name of a column.

    Attributes:
        names: The table's columns that are read.
    """

    def __init__(self, table: Table, reading: Reading, options: Mapping[str, Any]) -> None:
        self.names: list[str] = []
        self._fixed: dict[str, Any] = {}
        self._readers: dict[str, Callable[[Batch], list[Any]]] = {}
        for name, option in options.items():
            is_column = isinstance(option, str) and (
                name != "ends" or fold(option) in map(fold, table.columns) or not option[:1].isdigit()
            )
            if is_column:
                self.names.append(table.find(option))
                self._readers[name] = _reader(name, table, self.names[-1], reading)
            elif name == "ends" and option is not None:
                self._fixed[name] = check_deadline(option)
            elif option is not None:
                self._fixed[name] = check_amount(name, option, -LARGEST_AMOUNT if name == "salvage" else 0.0)

    def read(self, batch: Batch) -> Iterator[dict[str, Any]]:
        """Each row's options. A blank cell gives none, and a blank stock means that it isn't limited."""
        columns = {name: read(batch) for name, read in self._readers.items()}
        for row in range(len(batch)):
            options = self._fixed | {name: cells[row] for name, cells in columns.items()}
            if "stock" in columns and options["stock"] is None:
                options |= dict.fromkeys(_PLAN_OPTIONS)
            yield options


def _reader(option: str, table: Table, column: str, reading: Reading) -> Callable[[Batch], list[Any]]:
    if option == "subject":
        return lambda batch: list(map(_subject_in, batch.cells(column)))
    if option == "ends":
        return _Deadlines(table, column, reading).read
    amounts = Amounts(table, column, reading)
    return lambda batch: [
        None if math.isnan(each) else each for each in amounts.read(batch, strict=True).tolist()
    ]


def _subject_in(cell: Raw) -> str | None:
    """A cell as the subject that a program would send: a spreadsheet's 17.0 is "17", and a blank is none."""
    if isinstance(cell, float) and (math.isnan(cell) or cell.is_integer()):
        cell = None if math.isnan(cell) else int(cell)
    return None if cell is None else trim(str(cell)) or None


class _Deadlines:
    """A column of dates in any convention. Only in ISO 8601 does a time keep its zone."""

    def __init__(self, table: Table, column: str, reading: Reading) -> None:
        orders = {
            name: order for name, order in reading.date_order.items() if fold(name) in (fold(column), "*")
        }
        others = [name for name in table.columns if name != column]
        (self._column,) = Schema.infer(
            table, Reading(kinds={column: "date"}, date_order=orders), others
        ).columns

    def read(self, batch: Batch) -> list[float | None]:
        deadlines = []
        for row, cell in enumerate(batch.cells(self._column.name)):
            try:
                deadlines.append(None if label(cell) is None else self._deadline(cell))
            except AskpriceError as error:
                raise AskpriceError(f"{batch.where(row)}: {error}", self._column.name) from None
        return deadlines

    def _deadline(self, cell: Raw) -> float:
        try:
            return check_deadline(str(cell))
        except AskpriceError:
            if not isinstance(days := self._column.read(cell), float):
                raise
            return check_deadline(show_date(days))
