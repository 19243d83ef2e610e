"""How far above its list price a plan may go: a little beyond where items have sold.

A plan waits for the keenest of many buyers, so it rests on the far tail of demand, which at first is a guess.
Refusals up there say next to nothing, so a guess that is too high would never be put right.
"""

import math

from askprice.core.compiled import Vector
from askprice.policies.common.constraints import CAP, COST, FLOOR, constrain

# In log price: the first limit, and how far beyond its own price a sale moves it.
FIRST_MARKUP, _STEP = 0.15, 0.05


def markup_after_sale(markup: float, price: float, list_price: float) -> float:
    """The limit once an item has sold at `price`. No one sale moves it by more than a step."""
    return max(markup, min(math.log(price / list_price), markup) + _STEP)


def within_markup(constraints: Vector, markup: float, list_price: float, salvage: float | None) -> Vector:
    """A copy whose cap is at most that far above the list price, or above what a sale must bring in."""
    base = max(list_price, constraints[FLOOR], constraints[COST] + (salvage or 0.0))
    capped = constraints.copy()
    capped[CAP] = constrain(base * math.exp(markup), constraints)
    return capped
