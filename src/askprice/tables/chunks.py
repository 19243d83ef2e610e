"""The one shape that every format is brought to: frames of text, numbers and truth values.

A column that mixes types is kept as text, with its numbers spelled so that no convention changes them.
"""

import re
from collections.abc import Container, Iterable, Mapping, Sequence

import polars as pl

from askprice.core.errors import AskpriceError
from askprice.core.interfaces import option
from askprice.tables.cells import Raw, fold, quoted, spell, trim
from askprice.tables.limits import MAX_CELL_CHARACTERS, MAX_COLUMNS

# Kept beside the user's columns, whose names never hold a NUL.
ROW = "\0row"
LINE = "\0line"

CELLS_A_CHUNK = 250_000

# What pandas calls a column that has no name.
_NO_NAME = re.compile(r"|Unnamed: \d+|__index_level_\d+__")


def column_names(
    header: Sequence[str], where: str, ignored: Container[str] = ()
) -> tuple[list[str], set[str]]:
    """Tidy the names of a table's columns. Also return those that had none, or repeated an `ignored` one."""
    check_width(len(header), where)
    names, unnamed = [], set()
    positions: dict[str, int] = {}
    for position, written in enumerate(header, 1):
        name = trim(written)
        if _NO_NAME.fullmatch(name):
            name = name or f"column {position}"
            unnamed.add(name)
        elif name == "*" or (name.startswith("^") and name.endswith("$")):
            name += " "  # Polars would take it for a pattern. Names are matched without their spaces.
        if fold(name) in positions and fold(name) in ignored:
            unnamed.add(name := f"{name} (column {position})")
        earlier = positions.setdefault(fold(name), position)
        if earlier != position:
            raise AskpriceError(
                f"{where}: columns {earlier} and {position} are both named {quoted(name)}; rename one, or "
                f"leave both out with {option('ignore')}",
                name,
            )
        names.append(name)
    return names, unnamed


def check_width(columns: int, where: str) -> None:
    if columns > MAX_COLUMNS:
        raise AskpriceError(f"{where} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")


def overlong_cell(chunk: pl.DataFrame) -> tuple[int, str] | None:
    """The line and column of a cell that is past the limit, if there is one."""
    for column in chunk:
        if column.dtype == pl.String and (column.str.len_bytes() > MAX_CELL_CHARACTERS).any():
            found = (column.str.len_chars() > MAX_CELL_CHARACTERS).arg_true()
            if len(found):
                return chunk[LINE][found[0]], column.name
    return None


def text_bytes(chunk: pl.DataFrame) -> int:
    """Polars's own estimate may count a string once, however many cells share it."""
    return sum(map(sum, chunk.select(pl.col(pl.String).str.len_bytes().cast(pl.Int64).sum()).rows()))


def series_of(name: str, cells: Sequence[Raw]) -> pl.Series:
    types = set(map(type, cells)) - {type(None)}
    if types <= {str}:
        return pl.Series(name, cells, pl.String)
    if types == {bool}:
        return pl.Series(name, cells, pl.Boolean)
    if types == {int}:
        return pl.Series(name, cells, pl.Int64)
    if types <= {int, float}:
        return pl.Series(name, cells, pl.Float64)
    return _spelled(name, cells)


def chunk_of(columns: Iterable[pl.Series], lines: Iterable[int]) -> pl.DataFrame:
    return pl.DataFrame([*columns, pl.Series(LINE, lines, pl.Int64)])


def common_type(first: pl.DataType, second: pl.DataType) -> pl.DataType:
    if first == second or second == pl.Null:
        return first
    if first == pl.Null:
        return second
    return pl.Float64() if first.is_numeric() and second.is_numeric() else pl.String()


def conform(chunk: pl.DataFrame, types: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """Give a chunk the columns and types of the whole table, which are known only at its end."""
    present = {column.name: column for column in chunk}
    columns = []
    for name, dtype in types.items():
        column = present.get(name)
        if column is None or column.null_count() == len(column):
            column = pl.Series(name, [], dtype).extend_constant(None, chunk.height)
        elif column.dtype != dtype:
            column = _spelled(name, column.to_list()) if dtype == pl.String else column.cast(dtype)
        columns.append(column)
    return pl.DataFrame([*columns, present[ROW], present[LINE]])


def _spelled(name: str, cells: Sequence[Raw]) -> pl.Series:
    return pl.Series(name, [None if cell is None else spell(cell) for cell in cells], pl.String)
