"""The interest model's prices for many items, in one compiled loop."""

from askprice.core.compiled import Flags, Matrix, Vector, kernel
from askprice.policies.auto.interest.rounds import Fields, quote
from askprice.policies.common.draws import price_draw
from askprice.policies.common.offers import Subjects
from askprice.policies.common.planned import NO_PLAN


@kernel
def quote_rows(
    fields: Fields,
    X: Matrix,
    has_list_price: bool,
    link: Vector,
    constraints: Matrix,
    seed: int,
    answers: int,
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
        x = X[row]
        list_price, draw = x[-1] if has_list_price else 0.0, price_draw(seed, answers, x, subjects[row])
        prices[row], exploring[row], lows[row], highs[row], chances[row], propensities[row] = quote(
            fields, x, list_price, draw, link, constraints[row], NO_PLAN
        )
