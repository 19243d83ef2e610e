"""The belief's prices for many items, in one compiled loop."""

from askprice.core.compiled import Flags, Matrix, Vector, kernel
from askprice.core.packing import Packed
from askprice.policies.belief.rounds import quote
from askprice.policies.common.offers import Subjects
from askprice.policies.common.planned import NO_PLAN


@kernel
def quote_rows(
    packed: Packed,
    X: Matrix,
    link: Vector,
    constraints: Matrix,
    seed: int,
    subjects: Subjects,
    prices: Vector,
    exploring: Flags,
    lows: Vector,
    highs: Vector,
    chances: Vector,
    propensities: Vector,
) -> None:
    """`quote` for each row, under that row of `constraints`. Fill the arrays of an Offers."""
    for row in range(len(X)):
        prices[row], exploring[row], lows[row], highs[row], chances[row], propensities[row] = quote(
            packed, X[row], link, constraints[row], NO_PLAN, seed, subjects[row]
        )
