"""Tables that leave the store."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, BinaryIO

import polars as pl

from askprice.errors import AskpriceWarning
from askprice.files import PathLike, replacing
from askprice.store import reports
from askprice.store.ledger import Ledger
from askprice.store.results import StoredQuote
from askprice.tables import format_of, write_table
from askprice.tables.cells import fold
from askprice.tables.limits import MAX_COLUMNS

Write = Callable[[Iterable[pl.DataFrame]], object]

_SOLD = {"sold": 1, "unsold": 0}
_COLUMNS: dict[str, type[pl.DataType]] = {
    "id": pl.String,
    "price": pl.Float64,
    "sold": pl.Int64,
    "state": pl.String,
    "by_silence": pl.Boolean,
    "quoted_at": pl.String,
    "answered_at": pl.String,
    "sale_probability": pl.Float64,
    "value_low": pl.Float64,
    "value_high": pl.Float64,
    "exploring": pl.Boolean,
    "floor": pl.Float64,
    "cap": pl.Float64,
    "cost": pl.Float64,
}
_TYPES: dict[frozenset[type], type[pl.DataType]] = {
    frozenset({bool}): pl.Boolean,
    frozenset({int}): pl.Int64,
    frozenset({float}): pl.Float64,
    frozenset({int, float}): pl.Float64,
}


@contextlib.contextmanager
def output(ledger: Ledger, out: PathLike | BinaryIO) -> Iterator[Write]:
    """A way to write one table to `out`. It is opened first, so that a bad name stops the work early."""
    if not isinstance(out, str | os.PathLike):
        yield lambda frames: write_table(out, frames, "csv")
        return
    ledger.database.refuse_to_overwrite(out)
    format = format_of(out)
    with replacing(out) as stream:
        yield lambda frames: write_table(stream, frames, format)


def headings_beside(ours: Iterable[str], theirs: Sequence[str]) -> list[str]:
    """An item's own column names, with `item_` before any that would be mistaken for one of `ours`."""
    reserved = set(ours)
    taken = reserved | set(map(fold, theirs))
    headings = []
    for name in theirs:
        if fold(name) in reserved:
            while fold(name) in taken:
                name = f"item_{name}"
            taken.add(fold(name))
        headings.append(name)
    return headings


def write_quotes(ledger: Ledger, write: Write) -> int:
    """Two passes keep memory flat: the first finds the items' fields, and the second writes."""
    fields, last_id = _survey(ledger)
    headings = headings_beside(_COLUMNS, [name for name, _ in fields.values()])
    types = {
        **_COLUMNS,
        **{heading: dtype for heading, (_, dtype) in zip(headings, fields.values(), strict=True)},
    }
    count = 0

    def frames() -> Iterator[pl.DataFrame]:
        nonlocal count
        yield pl.DataFrame(schema=types)
        for page in reports.all_quotes(ledger, last_id):
            count += len(page)
            columns = zip(*(_row(quote, fields) for quote in page), strict=True)
            yield pl.DataFrame(
                [_series(name, cells, types[name]) for name, cells in zip(types, columns, strict=True)]
            )

    write(frames())
    return count


def _survey(ledger: Ledger) -> tuple[dict[str, tuple[str, type[pl.DataType]]], str]:
    """Each field's first spelling and its type, by its folded name; and the last quote looked at."""
    found: dict[str, tuple[str, set[type]]] = {}
    last_id, overflowed = "", False
    for page in reports.all_quotes(ledger):
        last_id = page[-1].id
        for name, kind in dict.fromkeys(
            (name, type(cell)) for quote in page for name, cell in quote.item.items()
        ):
            if fold(name) in found or len(found) < MAX_COLUMNS:
                found.setdefault(fold(name), (name, set()))[1].add(kind)
            else:
                overflowed = True
    if overflowed:
        message = f"the items have over {MAX_COLUMNS:,} different fields, and only that many are exported"
        warnings.warn(message, AskpriceWarning, stacklevel=2)
    return {
        folded: (name, _TYPES.get(frozenset(kinds - {type(None)}), pl.String))
        for folded, (name, kinds) in found.items()
    }, last_id


def _row(quote: StoredQuote, fields: Iterable[str]) -> list[Any]:
    ours = {
        **vars(quote),
        "sold": _SOLD.get(quote.state),
        "quoted_at": _time(quote.quoted_at),
        "answered_at": _time(quote.answered_at),
    }
    item = {fold(name): cell for name, cell in quote.item.items()}
    return [*(ours[name] for name in _COLUMNS), *map(item.get, fields)]


def _time(time: datetime | None) -> str | None:
    return None if time is None else f"{time:%Y-%m-%dT%H:%M:%SZ}"


def _series(name: str, cells: Sequence[Any], dtype: type[pl.DataType]) -> pl.Series:
    if dtype is pl.String:
        cells = [None if cell is None else str(cell) for cell in cells]
    return pl.Series(name, cells, dtype, strict=False)
