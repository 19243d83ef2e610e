"""The options that override what is inferred about a table."""

import codecs
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from askprice.core.errors import AskpriceError
from askprice.core.interfaces import interface, option
from askprice.core.zones import zone_named

FORMATS = ("csv", "tsv", "json", "jsonl", "parquet", "xlsx")
KINDS = ("number", "category", "boolean", "date", "time", "text", "id")
DECIMAL_MARKS = (".", ",")
DATE_ORDERS = ("dmy", "mdy", "ymd")
EVERY_COLUMN = "*"

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_MARK_NAMES = {"point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True)
class Reading:
    """How to read a table. Whatever is left out is worked out from the table itself.

    Attributes:
        format: csv, tsv, json, jsonl, parquet or xlsx.
        encoding: Any name that Python knows, such as "cp1250".
        delimiter: One character, or "tab".
        header_line: The line that names the columns, from 1; 0 if there is none.
        sheet: The name of a workbook's sheet, or its number from 1.
        decimal: The decimal mark, "." or ",", by column. The column "*" stands for all others.
        date_order: "dmy", "mdy" or "ymd", by column, with "*" as above.
        kinds: number, category, boolean, date, time, text or id, by column.
        ignore: Columns that say nothing about an item's worth.
        timezone: The zone by whose clock instants are read, such as "America/New_York" or "+05:30".
        fill_down: Columns that only the first row of a group fills. A row with none takes those above.

    Raises:
        AskpriceError: If a value is not one of its choices.

    Example:
        >>> from askprice.tables import Reading
        >>> Reading(decimal=",", kinds={"postcode": "category"}).decimal
        {'*': ','}
    """

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    sheet: str | int | None = None
    decimal: Mapping[str, str] = field(default_factory=dict)
    date_order: Mapping[str, str] = field(default_factory=dict)
    kinds: Mapping[str, str] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    timezone: str | None = None
    fill_down: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.format is not None:
            _check_choice("format", self.format, FORMATS)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.header_line is not None and (not isinstance(self.header_line, int) or self.header_line < 0):
            raise AskpriceError("the header line counts from 1, and is 0 if there is none", "header_line")
        if self.timezone is not None:
            zone_named(self.timezone)
        marks = _by_column("decimal", self.decimal, (*DECIMAL_MARKS, *_MARK_NAMES))
        tidied = {
            "delimiter": _delimiter(self.delimiter),
            "decimal": {column: _MARK_NAMES.get(mark, mark) for column, mark in marks.items()},
            "date_order": _by_column("date_order", self.date_order, DATE_ORDERS),
            "kinds": _by_column("kinds", self.kinds, KINDS),
            "ignore": (self.ignore,) if isinstance(self.ignore, str) else tuple(self.ignore),
            "fill_down": (self.fill_down,) if isinstance(self.fill_down, str) else tuple(self.fill_down),
        }
        for name, value in tidied.items():
            object.__setattr__(self, name, value)


def way_out(argument: str, value: object, column: str | None = None) -> str:
    """Spell an override for a message, both as a flag and in Python; or for HTTP, in JSON."""
    if interface.get() == "http":
        return option(argument, value if column is None else {column: value})
    flag = "--kind" if argument == "kinds" else "--" + argument.replace("_", "-")
    if column is None:
        return f"{flag} {value} (in Python, Reading({argument}={value!r}))"
    return f"{flag} {f'{column}={value}'!r} (in Python, Reading({argument}={ ({column: value})!r}))"


def _by_column(argument: str, given: object, choices: Collection[str]) -> dict[str, str]:
    if isinstance(given, str):
        given = {EVERY_COLUMN: given}
    if not isinstance(given, Mapping):
        raise AskpriceError(f"{argument} must map column names to one of {_listed(choices)}", argument)
    for choice in given.values():
        _check_choice(argument, choice, choices)
    return {str(column): choice for column, choice in given.items()}


def _check_choice(argument: str, choice: object, choices: Collection[str]) -> None:
    if choice not in choices:
        raise AskpriceError(f"{argument} can't be {choice!r}; choose from {_listed(choices)}", argument)


def _listed(choices: Collection[str]) -> str:
    return ", ".join(map(repr, choices))


def _check_encoding(name: str) -> None:
    try:
        codecs.lookup(name)
        "a".encode(name)  # Refuses codecs, such as base64, that are not for text.
    except (LookupError, TypeError, ValueError):
        raise AskpriceError(f"{name!r} is not an encoding; try utf-8, utf-16 or cp1252", "encoding") from None


def _delimiter(given: str | None) -> str | None:
    if given is None:
        return None
    delimiter = _DELIMITER_NAMES.get(given, given)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise AskpriceError(f"the delimiter must be one character, or 'tab', not {given!r}", "delimiter")
    return delimiter
