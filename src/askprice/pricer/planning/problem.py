"""One item's planning problem: its demand, its price rules, its stock and its deadline."""

from typing import NamedTuple, Self

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.policies.belief import BeliefPricing
from askprice.policies.common.base import Policy
from askprice.policies.common.constraints import CAP, COST, constrain_above_cost
from askprice.policies.common.demand import DemandCurve
from askprice.pricer.planning.envelope import envelope_of

_MOST_VIEWS = 1e12  # More count as this many, and are no error: a date may be far off.


class StockProblem(NamedTuple):
    curve: DemandCurve
    constraints: Vector  # The seller's, with any limits of the policy's own.
    envelope: Matrix
    last_cost: float  # What a sale gives up when no view is to come: the cost and the salvage.
    stock: int
    views_left: float  # This view included, so at least 1.

    @classmethod
    def of(
        cls,
        policy: Policy,
        x: Vector,
        constraints: Vector,
        stock: int,
        views_left: float,
        salvage: float | None,
    ) -> Self:
        """Ask the policy for the item's demand. The numbers have been checked."""
        views_left, salvage = min(max(views_left, 1.0), _MOST_VIEWS), salvage or 0.0
        if not isinstance(policy, BeliefPricing):
            raise AskpriceError(
                "this policy learns no chance of a sale to plan a stock with; use auto or belief", "policy"
            )
        curve, constraints = policy.planning_inputs(x, constraints)
        cost = float(constraints[COST])
        last_cost = cost + salvage
        if salvage > 0.0:  # A cost above the highest allowed price would push the quote off the grid.
            last_cost = max(min(last_cost, constrain_above_cost(constraints[CAP], constraints)), cost)
        envelope = envelope_of(curve, constraints, last_cost)
        return cls(curve, constraints, envelope, last_cost, stock, views_left)
