"""Spot a feature that gives the hidden value away. The pricer is told nothing of what is found."""

import math
import re
import warnings

import polars as pl

from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceWarning

_COPY_CORRELATION = 0.9995
_QUOTING_SHARE = 0.8
_FEWEST_ROWS = 8
_ROWS_OF_TEXT = 200
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")


def warn_of_copies(cells: pl.DataFrame, values: Vector, column: str) -> None:
    for feature in cells:
        pair = pl.DataFrame({"feature": feature, "value": values}).drop_nulls()
        if pair.height < max(_FEWEST_ROWS, len(values) / 2):
            continue
        if _quotes_the_value(pair) if feature.dtype == pl.String else _ranks_alike(pair):
            warnings.warn(
                f"column {feature.name!r} looks like a copy of {column!r}, so the result is too good to be "
                f"true; leave it out with --ignore {feature.name!r}",
                AskpriceWarning,
                stacklevel=3,
            )


def _ranks_alike(pair: pl.DataFrame) -> bool:
    """The value again, in any unit or on any scale, puts the rows in the same order."""
    agreement = float(pair.select(pl.corr("feature", "value", method="spearman")).item())
    return math.isfinite(agreement) and abs(agreement) >= _COPY_CORRELATION


def _quotes_the_value(pair: pl.DataFrame) -> bool:
    """As a title such as "oak chair, only $37" does."""
    rows = pair.head(_ROWS_OF_TEXT).rows()
    quoting = sum(value in map(float, _NUMBER.findall(text.replace(",", ""))) for text, value in rows)
    return quoting >= _QUOTING_SHARE * len(rows)
