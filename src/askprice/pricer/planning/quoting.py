"""The constraints on a quote whose stock is limited."""

from askprice.core.compiled import Vector
from askprice.policies.common.base import Policy
from askprice.policies.common.planned import with_plan
from askprice.pricer.planning.problem import StockProblem
from askprice.pricer.planning.programme import opportunity_cost


def planned_constraints(
    policy: Policy,
    x: Vector,
    constraints: Vector,
    stock: int,
    views_left: float,
    salvage: float | None = None,
) -> Vector:
    """Add the worth of keeping a unit to the cost of a sale. Neither the policy nor an argument is changed.

    The cost is paid only when a unit sells, and the salvage is received only when it doesn't. So a sale at
    the last view gives up their sum. Money already spent on the stock is neither: it changes no best price.

    Args:
        policy: `auto` or `belief`.
        x: The item's vector.
        constraints: The seller's floor, cap, cost and grid, which are taken to hold until the deadline.
        stock: The units left, at least 1.
        views_left: The views expected before the deadline, this one included. It may be fractional, and at
            1 or less this view is the last.
        salvage: What each unit left at the deadline brings in, or below 0, costs to dispose of.

    Returns:
        A copy of `constraints` with another cost, which never rises with the stock nor falls with the views.
        Hand it to the policy as it is, or as a `copy` with other bounds.

    Raises:
        AskpriceError: If the policy has no demand curve.
    """
    problem = StockProblem.of(policy, x, constraints, stock, views_left, salvage)
    cost = opportunity_cost(problem.envelope, problem.last_cost, problem.stock, problem.views_left - 1.0)
    return with_plan(constraints, problem.last_cost, cost)
