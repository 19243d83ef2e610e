"""The constraints on an offer: the prices that may be shown, and what a sale costs.

They are one flat array, so that a compiled loop obeys the same rules as a single offer. Users' own policies
read it, so its layout is fixed.
"""

import math
from collections.abc import Sequence

import numpy as np

from askprice.core.compiled import Vector, kernel

# Allowed prices are (k * PERIOD + offset) / UNITS for whole k. The offsets fill the rest of the array.
FLOOR, CAP, COST, UNITS, PERIOD, _OFFSETS = range(6)


def make_constraints(
    floor: float = -math.inf,
    cap: float = math.inf,
    cost: float = 0.0,
    *,
    units: float = 0.0,
    period: int = 1,
    offsets: Sequence[int] = (0,),
) -> Vector:
    """Pack the constraints. With no `units` there is no grid, and any price within the bounds is allowed."""
    return np.array([floor, cap, cost, units, period, *sorted(offsets)], dtype=np.float64)


UNCONSTRAINED = make_constraints()


def narrow_constraints(constraints: Vector, low: float, high: float) -> Vector:
    """A copy whose bounds are as near to `low` and `high` as the present ones allow."""
    least, most = constrain_above_cost(-math.inf, constraints), constrain(constraints[CAP], constraints)
    narrowed = constraints.copy()
    # Both are moved to the grid, so that the price stays on it however close together they are.
    narrowed[FLOOR], narrowed[CAP] = (
        constrain(min(max(end, least), most), constraints) for end in (low, high)
    )
    return narrowed


@kernel
def constrain(price: float, constraints: Vector) -> float:
    """Move a price inside the bounds, and round it down to the grid.

    It rounds up only to clear the floor, and leaves the grid only if no point of it is inside the bounds.
    """
    return _constrain(constraints[FLOOR], price, constraints)


@kernel
def constrain_above_cost(price: float, constraints: Vector) -> float:
    """Do as `constrain` does, and also keep the price at or above the cost, unless the cap is below it."""
    floor = constraints[FLOOR]
    if constraints[COST] > 0.0:
        floor = max(floor, min(constraints[COST], constraints[CAP]))
    return _constrain(floor, price, constraints)


@kernel
def next_price(price: float, constraints: Vector) -> float:
    """The allowed price above `price`, which is on a grid; or infinity if `price` is the highest."""
    just_above = price + 0.5 / constraints[UNITS]
    above = _constrain(just_above, just_above, constraints)
    return above if just_above < above <= constraints[CAP] else math.inf


@kernel
def _constrain(floor: float, price: float, constraints: Vector) -> float:
    cap, units, period = constraints[CAP], constraints[UNITS], constraints[PERIOD]
    price = min(price, cap) if price >= floor else floor
    if units == 0.0:
        return price
    # 0.29 * 100 is just under 29, so round to the nearest unit and then compare as prices.
    count = np.floor(price * units + 0.5)
    if count / units > price:
        count -= 1.0
    base = np.floor(count / period) * period
    below = base - period + constraints[constraints.size - 1]
    above = base + period + constraints[_OFFSETS]
    for i in range(_OFFSETS, constraints.size):
        point = base + constraints[i]
        if point <= count:
            below = point
        elif point < above:
            above = point
    if below / units >= floor:
        return float(below / units)
    return float(above / units) if above / units <= cap else price
