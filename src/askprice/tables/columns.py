"""A column gives raw cells their meaning: one at a time, or a whole series by the same rule."""

import dataclasses
import datetime
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import polars as pl

from askprice.core import notices
from askprice.core.currencies import FIRST, GENERAL, MONEY
from askprice.core.errors import AskpriceError
from askprice.core.state import State
from askprice.core.zones import zone_named
from askprice.tables.cells import (
    LARGEST_EXACT_INTEGER,
    MISSING_WORDS,
    PLACEHOLDER,
    TRUTHS,
    Filled,
    Raw,
    fold,
    label,
    quoted,
    raw,
    spell,
    without_zone,
)
from askprice.tables.dates import NO_DATE, parse_date, read_date, read_time, show_date
from askprice.tables.mojibake import restored, restoring
from askprice.tables.numbers import NumberFormat
from askprice.tables.reading import DATE_ORDERS, DECIMAL_MARKS, way_out
from askprice.tables.series import map_distinct, read_numbers

Cell = float | str | None
Cells = tuple[Cell, ...]

# Gives the place of a raw cell, for a message.
Locate = Callable[[Raw], str]

_REMEMBERED_CELLS = 4096
_REMEMBERED_LENGTH = 200
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first", None: ""}


class Column:
    """One feature of an item.

    A cell that doesn't fit the column is an error, unless the column is `lenient`, as one is whose sample
    had such cells. Then it counts as missing, with a warning. So does "ask" or the like, always.
    """

    kind: ClassVar[str]
    dtype: ClassVar[type[pl.DataType]] = pl.Float64
    takes_floats = False  # Whether a finite float stands for itself.
    is_legacy = False  # Stored in the first format, which restored no text and kept no zone.

    def __init__(self, name: str, lenient: bool = False) -> None:
        self.name = name
        self.lenient = lenient
        self.remembered: dict[str, Cell] = {}
        self._notices = notices.Notices()

    def read(self, value: Any) -> Cell:
        """The meaning of any Python value in this column."""
        if self.takes_floats and type(value) is int and abs(value) <= LARGEST_EXACT_INTEGER:
            return float(value)
        return self._read_raw(raw(value, self.name))

    def read_series(self, series: pl.Series, locate: Locate) -> pl.Series:
        return map_distinct(series, lambda cell: self._read_raw(cell, locate), self.dtype)

    def show(self, cell: Cell) -> str:
        """A cell in the user's own terms."""
        return "missing" if cell is None else self._show(cell)

    def describe(self) -> str:
        """The convention by which cells are read, in a few words."""
        return ""

    def state(self) -> State:
        return {"name": self.name, "kind": self.kind, "lenient": self.lenient}

    def _parse(self, cell: Filled) -> Cell:
        raise NotImplementedError

    def _show(self, cell: Any) -> str:
        raise NotImplementedError

    def _expected(self, cell: Filled) -> str:
        raise NotImplementedError

    def _override_that_reads(self, text: str) -> str | None:
        return None

    def _read_raw(self, cell: Raw, locate: Locate | None = None) -> Cell:
        if cell is None:
            return None
        if isinstance(cell, str) and (known := self.remembered.get(cell)) is not None:
            return known
        latest, meaning = notices.latest, self._parse(given := self._as_meant(cell, locate))
        if meaning in (math.inf, -math.inf):
            message = f"{quoted(self.name)} is infinite; give a finite number, or leave it empty"
            raise AskpriceError(_placed(message, cell, locate), self.name)
        if meaning is None and not self._is_missing(given):
            self._reject(cell, locate)
        # A cell that is warned of is read afresh, so that each request that has it is told.
        if isinstance(cell, str) and len(cell) <= _REMEMBERED_LENGTH and notices.latest is latest:
            if len(self.remembered) >= _REMEMBERED_CELLS:
                self.remembered.clear()
            self.remembered[cell] = meaning
        return meaning

    def _as_meant(self, cell: Filled, locate: Locate | None) -> Filled:
        if self.is_legacy or not isinstance(cell, str):
            return without_zone(cell) or cell
        if (text := restored(cell)) != cell:
            self._notices.give("encoding", lambda: _placed(restoring(self.name, cell), cell, locate))
        return text

    def _is_missing(self, cell: Filled) -> bool:
        return fold(spell(cell)) in MISSING_WORDS

    def _reject(self, cell: Filled, locate: Locate | None) -> None:
        def fault() -> str:
            return _placed(f"{quoted(self.name)} is {quoted(cell)}, not {self._expected(cell)}", cell, locate)

        if not (self.lenient or PLACEHOLDER.fullmatch(fold(spell(cell)))):
            override = self._override_that_reads(spell(cell)) if locate else None
            advice = override and f"if the whole column is written so, pass {override}"
            raise AskpriceError(
                f"{fault()}; correct it, or {advice or 'leave it empty if it is unknown'}", self.name
            )
        advice = "to keep them, give the column the kind 'category' from the start"
        self._notices.give("misfit", lambda: f"{fault()}; such cells count as missing; {advice}")


class NumberColumn(Column):
    kind, takes_floats = "number", True

    def __init__(self, name: str, lenient: bool = False, format: NumberFormat | None = None) -> None:
        super().__init__(name, lenient)
        self.format = format or NumberFormat()

    def read_series(self, series: pl.Series, locate: Locate) -> pl.Series:
        return read_numbers(series, self.format, lambda cell: self._read_raw(cell, locate))

    def describe(self) -> str:
        return self.format.describe()

    def state(self) -> State:
        return super().state() | {"format": dataclasses.asdict(self.format)}

    def _parse(self, cell: Filled) -> Cell:
        if not isinstance(cell, str):
            return float(cell)
        number = self.format.read(cell)
        if number is None:
            return {"true": 1.0, "false": 0.0}.get(fold(cell))
        if self.format.drops_unit(cell):
            self._notices.give(
                "unit",
                f"{quoted(self.name)} had no unit in the sample, so {quoted(cell)} is read as "
                f"{self._show(number)}; if the sample was in another unit, convert it",
            )
        return number

    def _show(self, cell: float) -> str:
        return f"{cell:.10g}"

    def _expected(self, cell: Filled) -> str:
        return f"a number as this column has them ({self.describe()})" if self.describe() else "a number"

    def _override_that_reads(self, text: str) -> str | None:
        formats = {mark: dataclasses.replace(self.format, decimal=mark) for mark in DECIMAL_MARKS}
        marks = (mark for mark, format in formats.items() if format.read(text) is not None)
        return next((way_out("decimal", mark, self.name) for mark in marks), None)


class BooleanColumn(NumberColumn):
    """Yes or no. Other numbers pass as they are: a small sample of counts may hold only 0 and 1."""

    kind = "boolean"

    def _parse(self, cell: Filled) -> Cell:
        truth = TRUTHS.get(fold(cell)) if isinstance(cell, str) else None
        return super()._parse(cell) if truth is None else float(truth)

    def _show(self, cell: float) -> str:
        return {0.0: "no", 1.0: "yes"}.get(cell) or super()._show(cell)

    def _expected(self, cell: Filled) -> str:
        return "yes or no"


class DateColumn(Column):
    """Instants are told by the clock of `zone`. The days in `placeholders` stand for no date."""

    kind = "date"

    def __init__(
        self,
        name: str,
        lenient: bool = False,
        order: str | None = None,
        zone: datetime.tzinfo | None = None,
        placeholders: Iterable[float] = (),
    ) -> None:
        super().__init__(name, lenient)
        self.order, self.zone, self._placeholders = order, zone, list(placeholders)

    def describe(self) -> str:
        zone = "" if self.zone in (None, datetime.UTC) else str(self.zone)
        return ", ".join(filter(None, [_ORDERS[self.order], zone]))

    def state(self) -> State:
        zone = self.zone and str(self.zone)
        return super().state() | {"order": self.order, "zone": zone, "placeholders": self._placeholders}

    def _parse(self, cell: Filled) -> Cell:
        days = read_date(spell(cell), self.order, self.zone)
        return None if days is None or days // 1 in self._placeholders else days

    def _is_missing(self, cell: Filled) -> bool:
        is_no_date = not self.is_legacy and NO_DATE.fullmatch(fold(spell(cell)))
        return bool(is_no_date) or super()._is_missing(cell) or read_date(spell(cell), self.order) is not None

    def _show(self, cell: float) -> str:
        return show_date(cell)

    def _expected(self, cell: Filled) -> str:
        if self.order is not None:
            return f"a date written {_ORDERS[self.order]} or as 2024-12-31"
        if parse_date(spell(cell)):
            return "a date whose day and month can be told apart, as in 2024-12-31"
        return "a date such as 2024-12-31"

    def _override_that_reads(self, text: str) -> str | None:
        return next((way_out("date_order", order, self.name) for order in parse_date(text)), None)


class TimeColumn(Column):
    kind = "time"

    def _parse(self, cell: Filled) -> Cell:
        return read_time(spell(cell))

    def _show(self, cell: float) -> str:
        return (show_date(cell % 1).partition(" ")[2] or "00:00:00").removesuffix(":00")

    def _expected(self, cell: Filled) -> str:
        return "a time of day such as 22:45"


class CategoryColumn(Column):
    kind = "category"
    dtype = pl.String

    def __init__(self, name: str, lenient: bool = False, spellings: Mapping[str, str] | None = None) -> None:
        super().__init__(name, lenient)
        self._spellings = dict(spellings or {})

    def state(self) -> State:
        return super().state() | {"spellings": [list(pair) for pair in self._spellings.items()]}

    def _parse(self, cell: Filled) -> Cell:
        return cell if cell in (math.inf, -math.inf) else label(cell)

    def _show(self, cell: str) -> str:
        return self._spellings.get(cell, cell)


class TextColumn(CategoryColumn):
    kind = "text"


def column_from_state(state: Mapping[str, Any]) -> Column:
    name, kind, lenient = str(state["name"]), state["kind"], bool(state["lenient"])
    if kind in ("number", "boolean"):
        saved = state["format"]
        lexicon = saved.get("lexicon", FIRST)
        if saved["decimal"] in (*DECIMAL_MARKS, None) and lexicon in (FIRST, GENERAL, MONEY):
            grouping, currency, unit = (str(saved[key]) for key in ("grouping", "currency", "unit"))
            format = NumberFormat(saved["decimal"], grouping, currency, unit, lexicon)
            return (NumberColumn if kind == "number" else BooleanColumn)(name, lenient, format)
    if kind == "date" and state["order"] in (*DATE_ORDERS, None):
        zone = zone_named(state["zone"]) if state.get("zone") else None
        return DateColumn(name, lenient, state["order"], zone, map(float, state.get("placeholders", ())))
    if kind == "time":
        return TimeColumn(name, lenient)
    if kind in ("category", "text"):
        spellings = {str(folded): str(shown) for folded, shown in state["spellings"]}
        return (CategoryColumn if kind == "category" else TextColumn)(name, lenient, spellings)
    raise AskpriceError(f"the saved column {quoted(name)} is of a kind that this release doesn't know")


def _placed(message: str, cell: Raw, locate: Locate | None) -> str:
    return message if locate is None else f"{locate(cell)}: {message}"
