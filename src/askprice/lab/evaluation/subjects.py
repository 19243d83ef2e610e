"""Who each offer was made to: the unit of the folds, and of the standard errors."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.lab.evaluation.offers import Offers

Codes = NDArray[np.int32]

_FEWEST_IDS = 100
_FEWEST_VISITS, _MOST_VISITS = 1.05, 50.0  # On average. A label with more is taken for a category.
_UNEVENNESS = 0.05
_ID_CORRELATION = 0.2


def codes_of(column: pl.Series) -> Codes:
    """Number a column's values from 0, in order of first appearance. Each empty cell gets its own number."""
    position = pl.col("index")
    first = pl.when(pl.col("cell").is_null()).then(position).otherwise(position.min().over("cell"))
    numbered = pl.DataFrame({"cell": column}).with_row_index().select(first.rank("dense") - 1)
    return numbered.to_series().to_numpy().astype(np.int32)


def guess_subject(offers: Offers) -> pl.Series | None:
    """The column that looks most like ids of returning subjects: many codes, each in a few rows."""
    kinds = {column.name: column.kind for column in offers.schema.columns}
    candidates = [
        column
        for column in [*offers.ids, *offers.cells]
        if column.name != offers.roles.list_price
        and (distinct := column.drop_nulls().n_unique()) >= _FEWEST_IDS
        and _FEWEST_VISITS <= column.count() / distinct <= _MOST_VISITS
        and (kinds.get(column.name, "category") == "category" or _are_serials(column, kinds, offers.prices))
    ]
    return max(candidates, key=pl.Series.n_unique, default=None)


def _are_serials(column: pl.Series, kinds: dict[str, str], prices: Vector) -> bool:
    """Whole numbers that fill their range evenly, and have nothing to do with the price."""
    values = column.drop_nulls().unique().sort().to_numpy()
    if kinds[column.name] != "number" or (values % 1).any():
        return False
    spread = (values - values[0]) / (values[-1] - values[0])
    is_even = np.abs(spread - np.linspace(0, 1, len(values))).max() < _UNEVENNESS + len(values) ** -0.5
    pair = pl.DataFrame({"cell": column, "price": prices}).drop_nulls()
    agreement = pair.select(pl.corr("cell", "price", method="spearman")).item()
    return bool(is_even and not abs(agreement) > _ID_CORRELATION)


def share_between(values: Vector, codes: Codes) -> float:
    """The share of the variance of `values` that rows of one code have in common."""
    sizes = np.bincount(codes)
    within = values - (np.bincount(codes, values) / sizes)[codes]
    return float(1 - within @ within / max(len(values) - len(sizes), 1) / max(values.var(), 1e-300))
