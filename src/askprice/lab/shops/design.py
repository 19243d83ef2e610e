"""What is made up about a shop, checked once, and the shop that it makes of a catalogue."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from askprice.core.checks import check_number
from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError
from askprice.lab.shops.shop import Shop
from askprice.lab.shops.tastes import Taste, parse_taste

ORDINARY_INTEREST = 0.03
_LEAST_INTEREST = 1e-9
_LIST_LEVELS = (0.01, 100.0)
_LARGEST_LIST_ERROR = 3.0


@dataclass(frozen=True)
class Design:
    """Interest runs between its two ends, and the list's error between its two signs, over a column each."""

    interest: tuple[float, float]
    interest_column: str | None
    taste: Taste
    list_level: float | None  # None if no list prices are made up.
    list_error: float
    list_error_column: str | None

    @classmethod
    def of(
        cls,
        interest: Any = None,
        interest_by: Any = None,
        taste: Any = "lognormal",
        list_level: Any = None,
        list_error: Any = None,
    ) -> Self:
        """Check the arguments of `simulate_shop` that have these names."""
        if interest_by is None:
            column, ends = None, [ORDINARY_INTEREST if interest is None else interest] * 2
        elif interest is None:
            column, *ends = _column_and_numbers("interest_by", interest_by, ("segment", 0.01, 0.2))
        else:
            raise AskpriceError("give interest or interest_by, not both", "interest")
        name = "interest" if column is None else "interest_by"
        first, last = (_check_within(name, end, _LEAST_INTEREST, 1, "; 0.03 is 3 in 100") for end in ends)

        error_column, error = None, 0.0
        if list_error is not None:
            error_column, error = _column_and_numbers("list_error", list_error, ("colour", 0.15))
            error = _check_within("list_error", error, -_LARGEST_LIST_ERROR, _LARGEST_LIST_ERROR)
            list_level = 1.0 if list_level is None else list_level
        if list_level is not None:
            list_level = _check_within("list_level", list_level, *_LIST_LEVELS)
        return cls((first, last), column, parse_taste(taste), list_level, error, error_column)

    def shop(self, values: Vector, labels: Callable[[str], pl.Series]) -> Shop:
        """The shop of items with these values. `labels` gives their cells in a column."""

        def positions(column: str | None) -> Vector:
            return np.zeros(len(values)) if column is None else label_positions(labels(column))

        first, last = self.interest
        interest = np.minimum(first * (last / first) ** positions(self.interest_column), 1)
        if self.list_level is None:
            return Shop(values, interest, self.taste)
        errors = self.list_error * (2 * positions(self.list_error_column) - 1)
        best_prices = values * self.taste.best_multiple()
        return Shop(values, interest, self.taste, best_prices * self.list_level * np.exp(errors))


def label_positions(cells: pl.Series) -> Vector:
    """Each cell's place among the sorted labels, evenly from 0 to 1. A missing or only label is at 0.5."""
    if cells.dtype == pl.String:
        cells = cells.str.strip_chars().replace("", None)
        numbers = cells.cast(pl.Float64, strict=False)
        cells = numbers if numbers.null_count() == cells.null_count() else cells
    labels = cells.drop_nulls().n_unique()
    if labels < 2:
        return np.full(len(cells), 0.5)
    return ((cells.rank("dense") - 1) / (labels - 1)).fill_null(0.5).to_numpy()


def _column_and_numbers(name: str, given: Any, example: tuple[Any, ...]) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple) or len(given) != len(example) or not isinstance(given[0], str):
        raise AskpriceError(f"{name} must be like {example}, not {reprlib.repr(given)}", name)
    return tuple(given)


def _check_within(name: str, given: Any, least: float, most: float, hint: str = "") -> float:
    number = check_number(name, given)
    if not least <= number <= most:
        raise AskpriceError(f"{name} must be from {least:g} to {most:g}, not {number:g}{hint}", name)
    return number
