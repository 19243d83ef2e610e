"""Data frames, of any library."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from askprice.core.errors import AskpriceError
from askprice.tables.cells import LARGEST_EXACT_INTEGER, flatten, quoted, raw, trim
from askprice.tables.chunks import check_width, chunk_of, column_names, series_of
from askprice.tables.limits import MAX_NESTING
from askprice.tables.table import Origin


def read_frame(frame: Any, origin: Origin) -> Iterator[pl.DataFrame]:
    """Read a frame of Polars, of pandas, or of any library that Narwhals knows. Its rows count from 0."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        header, columns = frame.columns, frame.get_columns()
    elif hasattr(frame, "iloc") and hasattr(frame, "columns"):
        header, columns = _pandas_columns(frame, origin)
    else:
        header, columns = _other_columns(frame, origin)
    plain = plain_columns(header, columns, origin)
    yield chunk_of(plain, np.arange(len(plain[0]) if plain else 0))


def _pandas_columns(frame: Any, origin: Origin) -> tuple[list[str], list[pl.Series]]:
    """Converted here because Polars would need PyArrow for it, and refuses a column of mixed types."""
    check_width(len(frame.columns), origin.name)
    header = [".".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns: list[tuple[str, pl.Series]] = []
    for position, name in enumerate(header):
        series = frame.iloc[:, position]
        if _holds_codes(series.dtype):
            origin.categorical.add(trim(name))
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
            values = series.to_numpy()
            columns.append((name, pl.Series(values.astype(float) if values.dtype.kind == "f" else values)))
        else:
            columns += _from_objects(name, series.tolist())
    return [name for name, _ in columns], [series for _, series in columns]


def _holds_codes(dtype: Any) -> bool:
    """Whether numbers were made categorical on purpose. Text often is so only to save memory."""
    return dtype.name == "category" and not dtype.ordered and dtype.categories.dtype.kind in "iuf"


def _from_objects(name: str, values: list[Any]) -> list[tuple[str, pl.Series]]:
    """One column, or where the cells are dicts, one for each of their fields."""
    if not any(issubclass(kind, Mapping) for kind in set(map(type, values))):
        cells = [value if type(value) is str and value.isascii() else raw(value, name) for value in values]
        return [(name, series_of(name, cells))]
    rows = [dict(flatten({name: value})) for value in values]
    fields = dict.fromkeys(field for row in rows for field in row)
    check_width(len(fields), quoted(name))
    return [(field, series_of(field, [raw(row.get(field), field) for row in rows])) for field in fields]


def _other_columns(frame: Any, origin: Origin) -> tuple[list[str], list[pl.Series]]:
    import narwhals

    wrapped = narwhals.from_native(frame, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, narwhals.DataFrame):
        raise AskpriceError(
            f"a table must be a data frame, a list of dicts or a file's path, not {type(frame).__name__}"
        )
    converted = wrapped.to_polars()
    return converted.columns, converted.get_columns()


def plain_columns(header: list[str], columns: list[pl.Series], origin: Origin) -> list[pl.Series]:
    check_width(len(header), origin.name)
    flat = [pair for name, column in zip(header, columns, strict=True) for pair in _flattened(name, column)]
    names, origin.unnamed = column_names([name for name, _ in flat], origin.name, origin.ignored)
    return [_plain(column.alias(name)) for name, (_, column) in zip(names, flat, strict=True)]


def _flattened(name: str, column: pl.Series, depth: int = 0) -> Iterator[tuple[str, pl.Series]]:
    if column.dtype == pl.Object:
        yield from _from_objects(name, column.to_list())
        return
    if column.dtype != pl.Struct:
        yield name, column
        return
    if depth + 1 >= MAX_NESTING:
        raise AskpriceError(f"{quoted(name)} is nested past the limit of {MAX_NESTING} levels", name)
    for field in column.struct.unnest():
        yield from _flattened(f"{name}.{field.name}", field, depth + 1)


def _plain(column: pl.Series) -> pl.Series:
    """Bring a column to a raw type. The quick casts give what `raw` would, cell by cell."""
    dtype = column.dtype
    if dtype in (pl.String, pl.Boolean):
        return column
    if dtype.is_float():
        return column.cast(pl.Float64).fill_nan(None)
    if dtype.is_integer() and (column.cast(pl.Float64).abs() < LARGEST_EXACT_INTEGER).all():
        return column.cast(pl.Int64)
    if dtype in (pl.Categorical, pl.Enum, pl.Date, pl.Null):
        return column.cast(pl.String)
    if dtype == pl.Datetime:
        zone = "\xa0%:z" if getattr(dtype, "time_zone", None) else ""
        return column.dt.strftime("%Y-%m-%d %H:%M:%S" + zone).str.strip_suffix(" 00:00:00")
    return series_of(column.name, [raw(value, column.name) for value in column.to_list()])
