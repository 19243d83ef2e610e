"""Warn of target leakage: a feature that is a copy of the hidden value. Prices are not affected."""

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
    """Whether the feature ranks the rows as the value does, as a copy would in any unit or on any scale."""
    agreement = float(pair.select(pl.corr("feature", "value", method="spearman")).item())
    return math.isfinite(agreement) and abs(agreement) >= _COPY_CORRELATION


def _quotes_the_value(pair: pl.DataFrame) -> bool:
    """Whether most of the texts contain the value, as the title "oak chair, only $37" does."""
    rows = pair.head(_ROWS_OF_TEXT).rows()
    quoting = sum(value in map(float, _NUMBER.findall(text.replace(",", ""))) for text, value in rows)
    return quoting >= _QUOTING_SHARE * len(rows)
