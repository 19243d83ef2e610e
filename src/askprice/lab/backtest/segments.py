"""Pack a table to send to another process or machine: whole, or split by one of its columns."""

import dataclasses
import io
from dataclasses import dataclass, field

import polars as pl

from askprice.core.errors import AskpriceError
from askprice.pricer.usable_rows import SkippedRows, rows_where
from askprice.tables import Amounts, Batch, Reading, Schema, Table
from askprice.tables.cells import label, quoted, spell, trim
from askprice.tables.chunks import chunk_of
from askprice.tables.columns import DateColumn, NumberColumn
from askprice.tables.spool import Spool
from askprice.tables.table import Origin

MOST_SEGMENTS = 500
MISSING = "(missing)"


@dataclass
class PackedTable:
    """Raw rows, compressed. They keep their lines, so that a worker's message can name the right one."""

    origin: Origin
    chunks: list[bytes] = field(default_factory=list)

    def add(self, batch: Batch) -> None:
        packed = io.BytesIO()
        # The oldest layout stores strings end to end, without what they were filtered from.
        chunk_of(batch.frame, batch.lines).write_ipc(
            packed, compression="zstd", compat_level=pl.CompatLevel.oldest()
        )
        self.chunks.append(packed.getvalue())

    def open(self) -> Table:
        return Table(self.origin, (pl.read_ipc(io.BytesIO(chunk)) for chunk in self.chunks), Spool())


def pack(table: Table) -> PackedTable:
    packed = PackedTable(table.origin)
    for batch in table.scan():
        packed.add(batch)
    return packed


def split(table: Table, column: str, amounts: Amounts) -> dict[str, PackedTable]:
    """The rows that have a value, by the category in `column`. Each category keeps its first spelling."""
    if column == amounts.column:
        raise AskpriceError(
            f"segments by {quoted(column)} would tell each pricer the value; choose another column", "by"
        )
    skipped = SkippedRows(table, amounts.column)
    names: dict[str | None, str] = {None: MISSING, MISSING: MISSING}
    packed_tables: dict[str, PackedTable] = {}
    for whole in table.scan():
        batch = rows_where(whole, skipped.usable(whole, amounts.read(whole)))
        cells = batch.cells(column)
        segment_of = {
            cell: MISSING if cell is None else names.setdefault(label(cell), trim(spell(cell)))
            for cell in dict.fromkeys(cells)
        }
        _check_count(column, {*packed_tables, *segment_of.values()})
        segments = pl.Series([segment_of[cell] for cell in cells], dtype=pl.String)
        for name in segments.unique(maintain_order=True):
            rows = rows_where(batch, (segments == name).to_numpy())
            packed_tables.setdefault(name, PackedTable(table.origin)).add(rows)
    skipped.report(table.rows)
    return packed_tables


def _check_count(column: str, segments: set[str]) -> None:
    if len(segments) > MOST_SEGMENTS:
        raise AskpriceError(
            f"{quoted(column)} has more than {MOST_SEGMENTS} different values; "
            "choose a column of a few categories to make segments by",
            "by",
        )


def explicit_reading(table: Table, reading: Reading, amounts: Amounts) -> Reading:
    """`reading`, with each column's kind and convention fixed as the whole table shows them.

    A segment alone may have too few rows to show that 03/04 is in April.
    """
    schema = Schema.infer(table, reading, exclude=[amounts.column])
    formats = {each.name: each.format for each in schema.columns if isinstance(each, NumberColumn)}
    formats[amounts.column] = amounts.format
    ids = {name: "id" for name, reason in schema.unused.items() if reason == "id"}
    return dataclasses.replace(
        reading,
        kinds={each.name: each.kind for each in schema.columns} | ids,
        decimal={name: format.decimal for name, format in formats.items() if format.decimal},
        date_order={
            each.name: each.order for each in schema.columns if isinstance(each, DateColumn) and each.order
        },
    )
