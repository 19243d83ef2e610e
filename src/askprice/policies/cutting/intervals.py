"""What an interval of scores says about a price, for the policies that cut."""

import math

from askprice.core.compiled import Vector, kernel
from askprice.policies.common.links import to_score, to_value

# The weights may lie on the very edge of what is left, where an error in the last bit would lose every sale.
ROUNDING = 2.0**-44


@kernel
def contradicts(price: float, sold: bool, low: float, high: float, link: Vector) -> bool:
    """Whether no score from `low` to `high` could have given this answer."""
    return price > to_value(high, link) if sold else price <= to_value(low, link)


@kernel
def volume_share_sold(price: float, low: float, high: float, dim: int, link: Vector) -> float:
    """The share of an ellipsoid's volume that would buy, if its scores run from `low` to `high`."""
    score = to_score(price, link)
    if score >= high or score <= low:
        return 1.0 if price <= to_value(low, link) or score < high else 0.0
    depth = (2.0 * score - low - high) / (high - low)
    if not abs(depth) > ROUNDING:
        return 0.5
    # The slice at depth t has volume (1 - t^2)^((d - 1) / 2). Integrating by parts lowers d by two.
    squeeze = max(1.0 - depth * depth, 0.0)
    if dim % 2 == 1:
        between = term = depth
    else:
        term = 2.0 / math.pi * depth * math.sqrt(squeeze)
        between = 2.0 / math.pi * math.asin(min(max(depth, -1.0), 1.0)) + term
    for n in range(3 - dim % 2, dim, 2):
        term *= squeeze * ((n - 1.0) / n)
        between += term
    return min(max(0.5 - 0.5 * between, 0.0), 1.0)
