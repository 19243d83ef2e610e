"""Apply a reader of single cells to a whole series, quickly, and with the same result."""

from collections.abc import Callable

import polars as pl

from askprice.tables.cells import Raw
from askprice.tables.numbers import NumberFormat

Reader = Callable[[Raw], float | str | None]


def map_distinct(series: pl.Series, read: Reader, dtype: type[pl.DataType]) -> pl.Series:
    """Apply a reader of single cells to a series, once for each distinct cell, in order."""
    cells = series.to_list()
    meanings = {cell: read(cell) for cell in dict.fromkeys(cells)}
    return pl.Series(series.name, list(map(meanings.__getitem__, cells)), dtype)


def read_numbers(series: pl.Series, format: NumberFormat, read: Reader) -> pl.Series:
    """Like `map_distinct`, but plain finite numbers, which `read` would only convert, are done at once."""
    if series.dtype != pl.String:
        numbers = series.cast(pl.Float64)
        plain = numbers.is_finite()
    else:
        fraction = rf"(?:[{format.decimal}][0-9]{{1,30}})?" if format.decimal else ""
        plain = series.str.contains(rf"^-?[0-9]{{1,30}}{fraction}$")
        pointed = series.str.replace(",", ".", literal=True) if format.decimal == "," else series
        numbers = pointed.cast(pl.Float64, strict=False)
    if plain.all():
        return numbers
    others = (~plain).arg_true()
    return numbers.clone().scatter(others, map_distinct(series.gather(others), read, pl.Float64))
