"""Write tables of quotes to a file or a stream."""

import contextlib
import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, BinaryIO

import polars as pl

from askprice.core.files import PathLike, replacing
from askprice.pricer.batches.frames import headings_beside
from askprice.store.db.database import ReadOnlyError
from askprice.store.ledger import erasures, queries
from askprice.store.ledger.entries import Ledger
from askprice.store.results import StoredQuote
from askprice.store.sheets.item_fields import Field, find_fields
from askprice.store.sheets.outcome_sheet import refuse_to_lose_answers
from askprice.tables import format_of, write_table
from askprice.tables.cells import fold

Write = Callable[[Iterable[pl.DataFrame]], object]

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
    "views": pl.Int64,
    "propensity": pl.Float64,
}
# Items had fields of these names before askprice did. So where they clash, ours gets the prefix `quote_`.
_LATER_COLUMNS: dict[str, type[pl.DataType]] = {
    "final_price": pl.Float64,
    "corrected": pl.Boolean,
    "subject": pl.String,
    "holdout": pl.Boolean,
    "holdout_share": pl.Float64,
    "suggested": pl.Float64,
    "stock": pl.Int64,
    "views_left": pl.Float64,
    "ends": pl.String,
    "salvage": pl.Float64,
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
    refuse_to_lose_answers(ledger, out)
    with replacing(out) as stream:
        yield lambda frames: write_table(stream, frames, format)


def write_quotes(ledger: Ledger, write: Write, out: PathLike | BinaryIO) -> int:
    """Write every quote, and return their count.

    Two passes keep memory flat: the first finds the items' fields, and the second writes.
    """
    is_workbook = isinstance(out, str | os.PathLike) and format_of(out) == "xlsx"
    with contextlib.suppress(ReadOnlyError):
        erasures.finish(ledger)
    fields, last_id, any_erased = find_fields(ledger, len(_COLUMNS) + len(_LATER_COLUMNS), is_workbook)
    later_columns = _LATER_COLUMNS | ({"erased": pl.String} if any_erased else {})
    count = 0

    def frames() -> Iterator[pl.DataFrame]:
        nonlocal count
        yield _frame([], fields, later_columns)
        for page in queries.all_quotes(ledger, last_id):
            count += len(page)
            yield _frame(page, fields, later_columns)

    write(frames())
    return count


def quotes_frame(ledger: Ledger) -> pl.DataFrame:
    """What `write_quotes` writes, with its times as times."""
    pages: list[pl.DataFrame] = []
    write_quotes(ledger, pages.extend, io.BytesIO())
    frame = pl.concat(pages)
    ends = frame.columns[len(_COLUMNS) + list(_LATER_COLUMNS).index("ends")]  # It may have a prefix.
    times = pl.col("quoted_at", "answered_at", ends).str.to_datetime("%Y-%m-%dT%H:%M:%SZ", time_zone="UTC")
    return frame.with_columns(times)


def _frame(
    quotes: list[StoredQuote], fields: list[Field], later_columns: dict[str, type[pl.DataType]]
) -> pl.DataFrame:
    rows = [
        {
            **vars(quote),
            "quoted_at": _time(quote.quoted_at),
            "answered_at": _time(quote.answered_at),
            "ends": _time(quote.ends),
        }
        for quote in quotes
    ]
    columns = [pl.Series(name, [row[name] for row in rows], dtype) for name, dtype in _COLUMNS.items()]
    headings = headings_beside(_COLUMNS, [field.spellings[0] for field in fields])
    later = headings_beside(map(fold, headings), list(later_columns), "quote_")
    for heading, (name, dtype) in zip(later, later_columns.items(), strict=True):
        columns.append(pl.Series(heading, [row[name] for row in rows], dtype))
    for heading, field in zip(headings, fields, strict=True):
        cells: list[Any] = [None] * len(quotes)
        for name in field.spellings:
            cells = [
                quote.item.get(name) if cell is None else cell
                for cell, quote in zip(cells, quotes, strict=True)
            ]
        columns.append(_series(heading, cells, _TYPES.get(frozenset(field.types), pl.String)))
    return pl.DataFrame(columns)


def _time(time: datetime | None) -> str | None:
    return None if time is None else time.isoformat(timespec="seconds").replace("+00:00", "Z")


def _series(name: str, cells: Sequence[Any], dtype: type[pl.DataType]) -> pl.Series:
    if dtype is pl.String:
        cells = [None if cell is None else str(cell) for cell in cells]
    return pl.Series(name, cells, dtype, strict=False)
