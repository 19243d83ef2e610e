"""Files and data frames, as people keep them, to clean columns."""

from importlib import import_module
from typing import TYPE_CHECKING

from askprice.tables.reading import Reading

if TYPE_CHECKING:
    from askprice.tables.amounts import Amounts, read_answers
    from askprice.tables.columns import Cell, Cells, Column
    from askprice.tables.counts import Counts
    from askprice.tables.opening import open_table
    from askprice.tables.restating import Restating
    from askprice.tables.schema import Schema
    from askprice.tables.table import Batch, Table
    from askprice.tables.writing import format_of, write_table

__all__ = [
    "Amounts",
    "Batch",
    "Cell",
    "Cells",
    "Column",
    "Counts",
    "Reading",
    "Restating",
    "Schema",
    "Table",
    "format_of",
    "open_table",
    "read_answers",
    "write_table",
]

_NAMES_BY_MODULE = {
    "amounts": ("Amounts", "read_answers"),
    "columns": ("Cell", "Cells", "Column"),
    "counts": ("Counts",),
    "opening": ("open_table",),
    "restating": ("Restating",),
    "schema": ("Schema",),
    "table": ("Batch", "Table"),
    "writing": ("format_of", "write_table"),
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line can name `Reading` without waiting for Polars.
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
