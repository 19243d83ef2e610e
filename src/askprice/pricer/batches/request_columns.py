"""Read each row's options for its quote: from a column, or one value for all."""

import datetime
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from askprice.core.checks import LARGEST_AMOUNT, check_amount
from askprice.core.errors import AskpriceError
from askprice.pricer.lots.options import check_deadline
from askprice.tables import Amounts, Batch, Reading, Table
from askprice.tables.cells import Raw, fold, label, trim
from askprice.tables.conventions import Conventions
from askprice.tables.dates import read_date, show_date
from askprice.tables.tallies import DateTally, count_into

_PLAN_OPTIONS = ("views_left", "ends", "salvage")

Zone = datetime.tzinfo | None


class RequestColumns:
    """`options` gives each option of a `Request` as None, a value, or the name of a column.

    Attributes:
        columns: The table's column for each option that is read from one.
    """

    def __init__(self, table: Table, reading: Reading, options: Mapping[str, Any], zone: Zone) -> None:
        self.columns: dict[str, str] = {}
        self._fixed: dict[str, Any] = {}
        self._readers: dict[str, Callable[[Batch], list[Any]]] = {}
        for name, option in options.items():
            is_column = isinstance(option, str) and (
                name != "ends" or fold(option) in map(fold, table.columns) or not option[:1].isdigit()
            )
            if is_column:
                self.columns[name] = table.find(option)
                self._readers[name] = _reader(name, table, self.columns[name], reading, zone)
            elif hasattr(option, "__len__") and not isinstance(option, str):
                raise AskpriceError(
                    f"{name} must be one value or the name of a column; add these values to the table, and "
                    "name their column",
                    name,
                )
            elif name == "ends" and option is not None:
                self._fixed[name] = check_deadline(option, zone)
            elif option is not None:
                self._fixed[name] = check_amount(name, option, -LARGEST_AMOUNT if name == "salvage" else 0.0)

    @property
    def given(self) -> set[str]:
        """The options that are not None."""
        return {*self._fixed, *self._readers}

    def read(self, batch: Batch) -> Iterator[dict[str, Any]]:
        """Each row's options. A blank cell gives none, and a blank stock means that it isn't limited."""
        columns = {name: read(batch) for name, read in self._readers.items()}
        for row in range(len(batch)):
            options = self._fixed | {name: cells[row] for name, cells in columns.items()}
            if "stock" in columns and options["stock"] is None:
                options |= dict.fromkeys(_PLAN_OPTIONS)
            yield options


def _reader(
    option: str, table: Table, column: str, reading: Reading, zone: Zone
) -> Callable[[Batch], list[Any]]:
    if option == "subject":
        return lambda batch: list(map(_subject_in, batch.cells(column)))
    if option == "ends":
        count_into(tallies := {column: DateTally()}, table.scan())
        order = Conventions(table, reading).date_orders(tallies)[column]
        return lambda batch: _deadlines(batch, column, order, zone)
    amounts = Amounts(table, column, reading)
    return lambda batch: [
        None if math.isnan(each) else each for each in amounts.read(batch, strict=True).tolist()
    ]


def _subject_in(cell: Raw) -> str | None:
    """A cell as the subject that a program would send: a spreadsheet's 17.0 is "17", and a blank is none."""
    if isinstance(cell, float) and (math.isnan(cell) or cell.is_integer()):
        cell = None if math.isnan(cell) else int(cell)
    return None if cell is None else trim(str(cell)) or None


def _deadlines(batch: Batch, column: str, order: str | None, zone: Zone) -> list[float | None]:
    deadlines = []
    for row, cell in enumerate(batch.cells(column)):
        try:
            deadlines.append(None if label(cell) is None else _deadline(str(cell), order, zone))
        except AskpriceError as error:
            raise AskpriceError(f"{batch.where(row)}: {error}", column) from None
    return deadlines


def _deadline(text: str, order: str | None, zone: Zone) -> float:
    """A date in any convention. Without the market's `zone`, only ISO 8601 keeps a time's own."""
    try:
        return check_deadline(text.replace("\xa0+", "+").replace("\xa0-", "-"), zone)  # As `raw` puts a zone.
    except AskpriceError:
        if (days := read_date(text, order, zone)) is None:
            raise
        return check_deadline(show_date(days), zone)
