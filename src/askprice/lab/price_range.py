"""Take a price range from a few values, where the user gave none. Their rows must then not be priced."""

import warnings
from collections.abc import Sequence

from askprice.core.checks import LARGEST_AMOUNT
from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.reporting.formats import counted

# This many values stand for a seller's past sales, and the range reaches this far past them.
RANGE_ROWS = 10
_RANGE_MARGIN = 5


def range_from_first_values(
    values: Sequence[float], table: str, column: str, which: str = "the first {}"
) -> tuple[tuple[float, float], int]:
    """A wide range round the first few of `values`, and their count. At least half of them are left."""
    first = values[: min(RANGE_ROWS, len(values) // 2)]
    if not first:
        raise AskpriceError(
            f"{table}: column {column!r} has too few numbers above zero to take a range from; "
            "name a column of amounts, or give --price-range LOW HIGH",
            column,
        )
    low = float(f"{min(first) / _RANGE_MARGIN:.2g}")
    high = min(float(f"{max(first) * _RANGE_MARGIN:.2g}"), LARGEST_AMOUNT)
    warnings.warn(
        f"no price range was given, so it is {low:,.10g} to {high:,.10g}, taken from "
        f"{which.format(counted(len(first), 'value'))}; those rows are left out of the score",
        AskpriceWarning,
        stacklevel=4,
    )
    return (low, high), len(first)
