"""Find the columns that were filled in after the price was set, or after the buyer answered."""

import math

import numpy as np
import polars as pl

from askprice.core.compiled import Flags, Vector
from askprice.lab.evaluation.offers import Offers

_ROWS_COMPARED = 50_000
_FEWEST_ROWS = 20
_COPY_ERROR, _LOG_ROUNDING = 0.002, 0.01
_LARGEST_MARKUP, _CENTS = 2.0, 100
_COUNT_CORRELATION = 0.98
_EXPLAINED_SHARE = 0.9
_BINS = 50
_NEARLY_ALL = 0.998
_LOG_CHANCE = math.log(1e-9)


def copies_of_price(offers: Offers) -> list[str]:
    """The features that restate the price, such as the price with tax."""
    rows = _compared_rows(offers)
    prices = offers.prices[rows]
    return [column.name for column in _features(offers, rows) if _restates(column, prices)]


def copies_of_outcome(offers: Offers) -> list[str]:
    """The features that give the outcome away, such as the revenue, or the date of a purchase."""
    rows = _compared_rows(offers)
    prices, sold, views = offers.prices[rows], offers.sold[rows], offers.views[rows]
    totals = [sold, sold * prices, sold / views, sold * prices / views]
    return [
        column.name
        for column in _features(offers, rows)
        if _separates(column, sold > 0)
        or _is_set_by_answer(column, sold > 0)
        or any(abs(_rank_correlation(column, total)) >= _COUNT_CORRELATION for total in totals)
    ]


def _compared_rows(offers: Offers) -> slice:
    return slice(None, None, -(-len(offers) // _ROWS_COMPARED))


def _features(offers: Offers, rows: slice) -> list[pl.Series]:
    """The market's own features were known before each price, and so was a list price."""
    if offers.from_ledger:
        return []
    return [column[rows] for column in offers.cells if column.name != offers.roles.list_price]


def _rank_correlation(column: pl.Series, values: Vector) -> float:
    if not column.dtype.is_numeric() or column.count() < max(_FEWEST_ROWS, len(values) / 2):
        return 0.0
    pair = pl.DataFrame({"cell": column, "value": values}).drop_nulls()
    return float(np.nan_to_num(pair.select(pl.corr("cell", "value", method="spearman")).item()))


def _restates(column: pl.Series, prices: Vector) -> bool:
    """Whether the column is the price's log, or the price with a modest tax or fee, perhaps in cents.

    Any other exact function of the price is more likely what the price was set from.
    """
    if _rank_correlation(column, prices) < _COUNT_CORRELATION:
        return False
    known = column.is_not_null().to_numpy()
    cells, prices = column.to_numpy()[known], prices[known]
    if np.abs(cells - np.log(prices)).max() < _LOG_ROUNDING:
        return True
    ratio = np.median(cells / prices)
    is_near = any(1 / _LARGEST_MARKUP < ratio / unit < _LARGEST_MARKUP for unit in (1, _CENTS))
    if not is_near:
        return False
    cells = cells / ratio
    slope, intercept = np.polyfit(prices / prices.mean(), cells, 1, w=1 / prices)
    errors = (cells - intercept - slope * prices / prices.mean()) / prices
    return bool(errors.std() < _COPY_ERROR and abs(intercept) < slope / _LARGEST_MARKUP)


def _separates(column: pl.Series, sold: Flags) -> bool:
    """Whether the column alone tells sales from refusals, by an adjusted R²."""
    if column.dtype.is_numeric() and column.n_unique() > _BINS:
        column = (column.rank("min") * (_BINS / len(column))).floor()
    groups = pl.DataFrame({"cell": column, "sold": sold}).group_by("cell").agg(pl.len(), pl.sum("sold"))
    sizes, sales = (groups[name].to_numpy().astype(np.float64) for name in ("len", "sold"))
    freedom = len(sold) - len(sizes)
    # With many labels, they may be the ids of subjects who each keep to one answer.
    if len(sizes) > _BINS + 2 or freedom < _FEWEST_ROWS:
        return False
    return bool((sales * (1 - sales / sizes)).sum() / freedom < (1 - _EXPLAINED_SHARE) * sold.var())


def _is_set_by_answer(column: pl.Series, sold: Flags) -> bool:
    """Whether one cell stands in all the refusals, or none in all the sales, but not in the other rows."""
    for answer in (~sold, sold):
        if min(answer.sum(), (~answer).sum()) < _FEWEST_ROWS:
            continue
        usual = column.filter(answer).mode()[0] if answer is not sold else None
        is_usual = (column.is_null() if usual is None else column.eq_missing(usual)).to_numpy()
        exceptions = int((~is_usual & ~answer).sum())
        by_chance = exceptions * math.log((~answer).mean())
        is_one_sided = exceptions >= _NEARLY_ALL * (~is_usual).sum()
        if is_one_sided and by_chance < _LOG_CHANCE and exceptions >= _FEWEST_ROWS:
            return True
    return False
