"""Give each row of a table an id, so that a pricer can tell when it recurs."""

import polars as pl

from askprice.tables import Table
from askprice.tables.chunks import LINE
from askprice.tables.spool import Spool


def with_row_ids(table: Table) -> tuple[Table, str]:
    """Close `table`, and return a copy that has a column of ids, and that column's name."""
    name = "row id"
    while name in map(str.lower, table.columns):
        name += " of the lot"
    with table:
        chunks = (
            batch.frame.with_columns(
                pl.Series(LINE, batch.lines),
                pl.Series(name, [f"row {row}" for row in batch.rows.tolist()]),
            )
            for batch in table.scan()
        )
        return Table(table.origin, chunks, Spool()), name
