"""Keep the price rising, or falling, with a column: all else equal, and whatever the model has learned.

The item is priced at fixed knots along the column, with its other cells as they are. Isotonic regression
puts those prices in order, and the item's own price is read off the line between them. The knots' prices
don't depend on the item's own place along the column, so two such items can't be out of order.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
import scipy

from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError
from askprice.policies.common.base import Offer
from askprice.tables import Cells, Schema
from askprice.tables.cells import fold

_ORDERED_KINDS = ("number", "date", "boolean")
_QUANTILES = (0.0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 1.0)
_PRECISION_POWER = 4


class _Axis(NamedTuple):
    position: int
    rises: bool
    knots: Vector
    middle: int  # The knot at which this column is held while another moves.


def find_columns(schema: Schema, directions: Mapping[str, str]) -> list[int]:
    """The position of each column that a rule names. Raises unless each is a feature with an order."""
    names = [fold(column.name) for column in schema.columns]
    ordered = [column.name for column in schema.columns if column.kind in _ORDERED_KINDS]
    for name in directions:
        if fold(name) not in map(fold, ordered):
            choices = f"choose from {', '.join(ordered)}" if ordered else "there is none"
            raise AskpriceError(
                f"monotone needs a column of numbers, dates or yes and no that is priced on, and {name!r} is "
                f"not one; {choices}",
                "monotone",
            )
    return [names.index(fold(name)) for name in directions]


class Monotone:
    """The rule for some columns, with knots that are placed by a `sample` of items."""

    def __init__(self, schema: Schema, directions: Mapping[str, str], sample: Sequence[Cells]) -> None:
        self._axes = []
        for position, direction in zip(find_columns(schema, directions), directions.values(), strict=True):
            values = np.array([cells[position] for cells in sample if cells[position] is not None] or [0.0])
            knots = np.array([0.0, 1.0]) if schema.columns[position].kind == "boolean" else _knots(values)
            middle = int(np.abs(knots - np.median(values)).argmin())
            self._axes.append(_Axis(position, direction == "up", knots, middle))

    def other_cells(self, cells: Cells) -> Cells:
        """The cells that the rule doesn't name. Items that share them must share their random draw."""
        return _with(cells, {axis.position: None for axis in self._axes})

    def price(self, cells: Cells, propose: Callable[[Cells], Offer]) -> float:
        """The item's price, not yet rounded. The effects of several columns multiply."""
        axes = [axis for axis in self._axes if cells[axis.position] is not None]
        if not axes:
            return propose(cells).price
        middle = _with(cells, {axis.position: float(axis.knots[axis.middle]) for axis in axes})
        level = change = 0.0
        for axis in axes:
            offers = [propose(_with(middle, {axis.position: knot})) for knot in axis.knots.tolist()]
            ordered = scipy.optimize.isotonic_regression(
                np.log([offer.price for offer in offers]), weights=_weights(offers), increasing=axis.rises
            ).x
            level += ordered[axis.middle] / len(axes)
            change += np.interp(cast(float, cells[axis.position]), axis.knots, ordered) - ordered[axis.middle]
        # A price at a bound must not come back from its log a hair lower, and so lose a tick.
        return float(f"{math.exp(level + change):.12g}")


def _with(cells: Cells, changes: Mapping[int, float | None]) -> Cells:
    return tuple([changes.get(position, cell) for position, cell in enumerate(cells)])


def _knots(values: Vector) -> Vector:
    """Some quantiles of the values, and a knot beyond each end. Further out, the price is level."""
    inner = np.unique(np.quantile(values, _QUANTILES, method="nearest"))
    reach = (inner[-1] - inner[0]) or abs(inner[0]) or 1.0
    lowest = inner[0] - reach if inner[0] < 0 else max(inner[0] - reach, inner[0] / 4)
    return np.unique([lowest, *inner, inner[-1] + reach])


def _weights(offers: Sequence[Offer]) -> Vector:
    """Most for the knots that the policy is surest of. Others may be items that could not exist."""
    widths = np.array(
        [(offer.high - offer.low) / (abs(offer.high) + abs(offer.low) or 1.0) for offer in offers]
    )
    if not (widths > 0).all():
        return np.ones(len(offers))
    weights: Vector = (widths.min() / widths) ** _PRECISION_POWER
    return weights
