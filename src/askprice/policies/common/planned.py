"""Constraints whose cost includes the worth of keeping a unit, and how a policy explores under them.

The policy draws its price as if the stock were ample, and the plan lifts it to the best price at the planned
cost. A lower one would give a scarce unit away, and markdowns vary the price enough to learn from. Since the
draw ignores the stock, a scarcer item is never cheaper.
"""

import math
from typing import Any

import numpy as np

from askprice.core.compiled import Vector, kernel
from askprice.policies.common.constraints import COST, FLOOR, constrain_above_cost
from askprice.policies.common.demand import DemandCurve
from askprice.policies.common.links import to_score, to_value
from askprice.policies.common.optimiser import best_unrounded_price

NO_PLAN = math.nan

# Stock counts as ample until keeping a unit is worth this share of the margin at the mean value.
_SCARCE_SHARE = 0.01
_FAR_Z = 3.7  # On a normal curve, a cost above this has its best price beyond the optimiser's grid.


class PlannedConstraints(np.ndarray[Any, np.dtype[np.float64]]):
    """Constraints in the usual layout, which also know what their cost would be with ample stock."""

    ample_cost: float

    def __array_finalize__(self, source: Any) -> None:  # So that a copy is planned too.
        self.ample_cost = getattr(source, "ample_cost", NO_PLAN)


def with_plan(constraints: Vector, ample_cost: float, planned_cost: float) -> Vector:
    """A copy of `constraints` that has the planned cost."""
    planned = constraints.copy().view(PlannedConstraints)
    planned[COST], planned.ample_cost = planned_cost, ample_cost
    return planned


def split_plan(constraints: Vector) -> tuple[Vector, float]:
    """The constraints for ample stock, as the plain array that a kernel takes; and the planned cost."""
    if not isinstance(constraints, PlannedConstraints):
        return constraints, NO_PLAN
    ample = np.array(constraints)
    ample[COST] = constraints.ample_cost
    return ample, float(constraints[COST])


@kernel
def lifted_constraints(curve: DemandCurve, constraints: Vector, planned_cost: float) -> Vector:
    """What a price that was drawn under the `constraints` for ample stock must then obey."""
    if math.isnan(planned_cost):
        return constraints
    lifted, margin = constraints.copy(), to_value(curve.mean, curve.link) - constraints[COST]
    lifted[COST] = planned_cost
    if planned_cost - constraints[COST] > _SCARCE_SHARE * max(margin, 0.0):
        lifted[FLOOR] = planned_price(curve, lifted)
    return lifted


@kernel
def planned_price(curve: DemandCurve, constraints: Vector) -> float:
    """`best_price` on a normal curve or a mixture, for a cost that a plan may have put far up the tail."""
    price = best_unrounded_price(curve, constraints, 0.0, 0.0)
    z = (to_score(constraints[COST], curve.link) - curve.mean) / curve.sd
    if curve.kinds is None and z > _FAR_Z:  # The best z is above the cost's by Mills' ratio, about 1 / z.
        price = max(price, to_value(curve.mean + (z + 1.0 / z) * curve.sd, curve.link))
    return constrain_above_cost(price, constraints)
