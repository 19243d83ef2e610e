"""Choose the items' fields for an export: all of them, unless the file could then not be read back."""

import json
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from askprice.core.errors import AskpriceWarning, UnavailableError
from askprice.store.ledger import queries
from askprice.store.ledger.entries import Ledger
from askprice.store.model import origin
from askprice.tables.cells import fold, quoted
from askprice.tables.limits import MAX_CELL_CHARACTERS, MAX_COLUMNS, MAX_ROW_CHARACTERS, MAX_SHEET_CELLS

# Room in a row for askprice's own columns; and beside each field, for a prefix, a number and punctuation.
_OWN_CHARACTERS, _FIELD_CHARACTERS = 10_000, 50
_LONGEST_ESCAPE = len("\\u0000")


@dataclass
class Field:
    """A field of the items: each way in which its name is spelt, and each type of cell that it holds."""

    is_known: bool  # Whether the market was made with it.
    spellings: list[str] = field(default_factory=list)
    types: set[type] = field(default_factory=set)
    longest: int = 0
    widest: int = 0  # As JSON, which escapes more than CSV does.

    def add(self, cell: Any) -> None:
        if cell is not None:
            self.types.add(type(cell))
        if isinstance(cell, str) and len(cell) * _LONGEST_ESCAPE > self.widest:
            self.longest, self.widest = max(self.longest, len(cell)), max(self.widest, _width(cell))


class Found(NamedTuple):
    fields: list[Field]
    last_id: str  # Of the last quote that was looked at.
    any_erased: bool


def find_fields(ledger: Ledger, own_columns: int, is_workbook: bool) -> Found:
    """The fields that fit beside `own_columns`, in the order in which they came. Unknown ones give way."""
    known = _known_names(ledger)
    fields: dict[str, Field] = {}
    by_spelling: dict[str, Field] = {}
    last_id, rows, left_out, any_erased = "", 1, "", False
    for quote_id, item in queries.all_items(ledger):
        last_id, rows, any_erased = quote_id, rows + 1, any_erased or item.erased is not None
        for name, cell in item.fields.items():
            if name not in by_spelling:
                folded = fold(name)
                if folded not in known and len(by_spelling) >= 2 * MAX_COLUMNS:  # So that memory stays flat.
                    left_out = left_out or name
                    continue
                by_spelling[name] = fields.setdefault(folded, Field(folded in known))
                by_spelling[name].spellings.append(name)
            by_spelling[name].add(cell)
    own_columns += any_erased
    in_a_sheet = MAX_SHEET_CELLS // rows - own_columns if is_workbook else MAX_COLUMNS
    kept = _fitting(fields, MAX_COLUMNS - own_columns, in_a_sheet)
    if left_out := next((each.spellings[0] for name, each in fields.items() if name not in kept), left_out):
        warn_of_left_out(len(kept), left_out)
    if len(kept) > in_a_sheet:
        message = f"a workbook of over {MAX_SHEET_CELLS:,} cells can't be recorded; for that, write CSV"
        warnings.warn(message, AskpriceWarning, stacklevel=2)
    return Found([each for name, each in fields.items() if name in kept], last_id, any_erased)


def _known_names(ledger: Ledger) -> set[str]:
    with ledger.database.connect() as connection:
        try:
            schema = origin.read(ledger, connection).schema
        except UnavailableError:  # A market whose sample is damaged can still be exported.
            return set()
    return {fold(name) for name in (*schema.unused, *(column.name for column in schema.columns))}


def _fitting(fields: dict[str, Field], columns: int, in_a_sheet: int) -> set[str]:
    kept: set[str] = set()
    room = MAX_ROW_CHARACTERS - _OWN_CHARACTERS
    for name, each in sorted(fields.items(), key=lambda pair: not pair[1].is_known):
        width = _width(each.spellings[0]) + each.widest + _FIELD_CHARACTERS
        # In CSV, a cell may get an apostrophe.
        is_too_long = max(each.longest, len(name) + _FIELD_CHARACTERS) >= MAX_CELL_CHARACTERS
        most = columns if each.is_known else min(columns, in_a_sheet)
        if len(kept) < most and width <= room and not is_too_long:
            kept.add(name)
            room -= width
    return kept


def _width(text: str) -> int:
    return len(json.dumps(text, ensure_ascii=False))


def warn_of_left_out(kept: int, example: str) -> None:
    warnings.warn(
        f"only {kept:,} of the items' fields are written, so that the file can be recorded; "
        f"{quoted(example)} is one that is left out",
        AskpriceWarning,
        stacklevel=3,
    )
