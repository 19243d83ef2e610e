"""An account of how a table is read, for its owner to check."""

from dataclasses import dataclass, field
from typing import Any

from askprice.tables.opening import open_table
from askprice.tables.reading import Reading
from askprice.tables.schema import Schema

_EXAMPLES = 3


@dataclass
class ColumnSummary:
    """`kind` may also be "ignored". `missing` is None for a column that is left out, and so not read."""

    name: str
    kind: str
    convention: str
    missing: int | None
    examples: list[str] = field(default_factory=list)


@dataclass
class Inspection:
    name: str
    format: str
    compression: str | None
    encoding: str | None
    delimiter: str | None
    sheet: str | None
    header_line: int | None
    rows: int
    columns: list[ColumnSummary]


def inspect_table(source: Any, reading: Reading) -> Inspection:
    with open_table(source, reading) as table:
        schema = Schema.infer(table, reading)
        missing = {column.name: 0 for column in schema.columns}
        examples: dict[str, dict[str, None]] = {name: {} for name in missing}
        for batch in table.scan():
            for column, cells in zip(schema.columns, schema.read_batch(batch), strict=True):
                missing[column.name] += cells.null_count()
                if len(examples[column.name]) < _EXAMPLES:
                    first = cells.drop_nulls().unique(maintain_order=True).head(_EXAMPLES)
                    examples[column.name] |= dict.fromkeys(map(column.show, first))
    summaries = {
        name: ColumnSummary(name, reason, "left out", None) for name, reason in schema.unused.items()
    }
    for column in schema.columns:
        name, shown = column.name, list(examples[column.name])[:_EXAMPLES]
        summaries[name] = ColumnSummary(name, column.kind, column.describe(), missing[name], shown)
    origin = table.origin
    return Inspection(
        name=origin.name,
        format=origin.format,
        compression=origin.compression,
        encoding=origin.encoding,
        delimiter=origin.delimiter,
        sheet=origin.sheet,
        header_line=origin.header_line,
        rows=table.rows,
        columns=[summaries[name] for name in table.columns],
    )
