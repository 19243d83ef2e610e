"""Keep the price rising, or falling, with a column: all else equal, and whatever the model has learned.

The item is priced at fixed knots along the column, with its other cells as they are. Isotonic regression
puts those prices in order, and the item's own price is read off the line between them. The knots' prices
don't depend on the item's own place along the column, so two such items can't be out of order.

Several columns are first summed into one index, in which each counts by its own effect, put in order. The
knots are then sample items along that index, since columns that go together make nonsense if one moves alone.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
import scipy

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.policies.common.base import Offer
from askprice.pricer.columns import position_of
from askprice.tables import Cells, Schema
from askprice.tables.cells import fold

ORDERED_KINDS = ("number", "date", "time", "boolean")
_QUANTILES = (0.0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 1.0)
_PRECISION_POWER = 4
_LEAST_STEP = 1e-6  # Of an index from knot to knot, so that a column with no effect still orders the items.


class _Axis(NamedTuple):
    position: int
    sign: float  # Times a cell, it gives a number with which the price must rise.
    knots: Vector  # Of that number.
    sample: Vector  # The same for each item of the sample, with its median where a cell is missing.


def find_columns(schema: Schema, directions: Mapping[str, str]) -> list[int]:
    """The position of each column that a rule names. Raises unless each is a feature with an order."""
    ordered = [column.name for column in schema.columns if column.kind in ORDERED_KINDS]
    for name in directions:
        if fold(name) not in map(fold, ordered):
            choices = f"choose from {', '.join(ordered)}" if ordered else "there is none"
            raise AskpriceError(
                f"monotone needs a column of numbers, dates or yes and no that is priced on, and {name!r} is "
                f"not one; {choices}",
                "monotone",
            )
    return [position_of(schema, name) for name in directions]


class Monotone:
    """The rule for some columns, with knots that are placed by a `sample` of items."""

    def __init__(self, schema: Schema, directions: Mapping[str, str], sample: Sequence[Cells]) -> None:
        self._axes = []
        for position, direction in zip(find_columns(schema, directions), directions.values(), strict=True):
            sign, values = (
                1.0 if direction == "up" else -1.0,
                np.array([each[position] for each in sample], float),
            )
            known = values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)
            knots = np.array([0.0, 1.0]) if schema.columns[position].kind == "boolean" else _knots(known)
            values = np.nan_to_num(values, nan=np.quantile(known, 0.5, method="nearest"))
            self._axes.append(_Axis(position, sign, np.sort(sign * knots), sign * values))

    def other_cells(self, cells: Cells) -> Cells:
        """The cells that the rule doesn't name. Items that share them must share their random draw."""
        return _with(cells, {axis.position: None for axis in self._axes})

    def price(self, cells: Cells, propose: Callable[[Cells], Offer]) -> float:
        """The item's price, not yet rounded. A missing cell is in no order."""
        axes = [axis for axis in self._axes if cells[axis.position] is not None]
        if not axes:
            return propose(cells).price

        def offers_at(points: Matrix) -> list[Offer]:
            return [
                propose(
                    _with(
                        cells, {axis.position: axis.sign * at for axis, at in zip(axes, point, strict=True)}
                    )
                )
                for point in points.tolist()
            ]

        own = np.array([[axis.sign * cast(float, cells[axis.position]) for axis in axes]])
        if len(axes) == 1:
            knots, places, place = axes[0].knots[:, None], axes[0].knots, own[0, 0]
        else:
            index = _index(axes, offers_at)
            knots = _knots_along(index, axes)
            places, place = index(knots), index(own)[0]
        offers = offers_at(knots)
        ordered = _in_order([offer.price for offer in offers], offers)
        # A price at a bound must not come back from its log a hair lower, and so lose a tick.
        return float(f"{math.exp(np.interp(place, places, ordered)):.12g}")


def _index(axes: Sequence[_Axis], offers_at: Callable[[Matrix], list[Offer]]) -> Callable[[Matrix], Vector]:
    """The sum of each column's effect on the log of the value, with the others at their medians."""
    medians, effects = [np.quantile(axis.sample, 0.5, method="nearest") for axis in axes], []
    for moved, axis in enumerate(axes):
        points = np.tile(medians, (axis.knots.size, 1))
        points[:, moved] = axis.knots
        offers = offers_at(points)
        values = [
            math.sqrt(each.low * each.high) if 0 < each.low <= each.high < math.inf else each.price
            for each in offers
        ]
        effects.append(_in_order(values, offers) + _LEAST_STEP * np.arange(axis.knots.size))

    def index(points: Matrix) -> Vector:
        total: Vector = np.sum(list(map(np.interp, points.T, (axis.knots for axis in axes), effects)), axis=0)
        return total

    return index


def _knots_along(index: Callable[[Matrix], Vector], axes: Sequence[_Axis]) -> Matrix:
    """The sample's items at some quantiles of the index, between the two far corners."""
    sample = np.column_stack([axis.sample for axis in axes])
    ranks = np.round(np.multiply(_QUANTILES, len(sample) - 1)).astype(int)
    corners = np.array([axis.knots[[0, -1]] for axis in axes]).T
    knots = np.vstack([sample[np.argsort(index(sample), kind="stable")[ranks]], corners])
    distinct: Matrix = knots[np.unique(index(knots), return_index=True)[1]]
    return distinct


def _in_order(amounts: Sequence[float], offers: Sequence[Offer]) -> Vector:
    """The nearest rising sequence to the amounts' logs."""
    ordered: Vector = scipy.optimize.isotonic_regression(np.log(amounts), weights=_weights(offers)).x
    return ordered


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
