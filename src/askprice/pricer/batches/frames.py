"""Put the columns of quotes beside a user's own, in a frame of the user's own kind."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.errors import AskpriceError
from askprice.tables.cells import fold

Columns = Mapping[str, Sequence[Any] | NDArray[Any]]  # Of quotes, by the names of `Quote`'s attributes.

ANSWER_COLUMNS = ("sold", "views")  # These names are kept free for the seller's answers.

_DETAILS = ("sale_probability", "value_low", "value_high", "exploring", "propensity")
_FLAGS = ("holdout", "exploring")


def quote_columns(has_holdout: bool, details: bool = False) -> list[str]:
    """The attributes of `Quote` that go beside the items."""
    return ["id", "price", *(("holdout", "suggested") if has_holdout else ()), *(_DETAILS if details else ())]


def columns_of(quotes: Sequence[Any], names: Iterable[str]) -> Columns:
    return {name: [getattr(quote, name) for quote in quotes] for name in names}


def is_frame(given: Any) -> bool:
    """Whether it is a data frame, of any library."""
    return hasattr(type(given), "columns")


def collected(frame: Any) -> Any:
    """The frame, with its query run if it is lazy."""
    return frame.collect() if isinstance(frame, pl.LazyFrame) else frame


def check_frame(frame: Any) -> None:
    """Raise unless `with_quotes` can give back a frame of this kind."""
    if not (isinstance(frame, pl.DataFrame | pl.LazyFrame) or (is_frame(frame) and hasattr(frame, "iloc"))):
        raise AskpriceError(
            f"frame must be a pandas or Polars data frame, not {type(frame).__name__}; for a list of items, "
            "use quote_many",
            "frame",
        )


def headings_beside(ours: Iterable[str], theirs: Sequence[str], prefix: str = "item_") -> list[str]:
    """An item's own column names, with `prefix` before any that would be mistaken for one of `ours`."""
    reserved = set(ours)
    taken = reserved | set(map(fold, theirs))
    headings = []
    for name in theirs:
        if fold(name) in reserved:
            while fold(name) in taken:
                name = prefix + name
            taken.add(fold(name))
        headings.append(name)
    return headings


def with_quotes(frame: Any, quotes: Columns) -> Any:
    """A new frame: the columns of `quotes`, and then those of `frame`."""
    is_polars = isinstance(frame, pl.DataFrame)
    names = frame.columns if is_polars else frame.columns.get_level_values(0).unique()
    names = [name for name in names if isinstance(name, str)]
    headings = headings_beside((*quotes, *ANSWER_COLUMNS), names)
    renamed = {name: heading for name, heading in zip(names, headings, strict=True) if heading != name}
    if is_polars:
        ours = [
            pl.Series(name, cells, pl.String)
            if name == "id"
            else pl.Series(name, _array(name, cells), nan_to_null=True)
            for name, cells in quotes.items()
        ]
        return pl.DataFrame(ours).hstack(frame.rename(renamed))
    import pandas as pd

    below = ("",) * (frame.columns.nlevels - 1)
    joined = frame.rename(columns=renamed, level=0 if below else None)
    for position, (name, cells) in enumerate(quotes.items()):
        column = pd.Series(cells, dtype=str).array if name == "id" else _array(name, cells)
        joined.insert(position, (name, *below) if below else name, column)
    return joined


def _array(name: str, cells: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
    return np.asarray(cells, bool if name in _FLAGS else float)
