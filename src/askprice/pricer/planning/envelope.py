"""The most that one view can earn, as a function of what a sale costs.

That is H(c) = max over allowed p of Pr(sale at p) (p - c). Each price gives a straight line in c, and H is
their upper envelope, so the dynamic programme needs no search over prices.
"""

import math

import numpy as np

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.geometry.normal import normal_below
from askprice.policies.common.constraints import constrain_above_cost
from askprice.policies.common.demand import OFFSET, SD, SHARE, DemandCurve
from askprice.policies.common.links import to_score, to_value

# An envelope's columns: a price, its chance of a sale, and the cost above which the next price is better.
PRICE, CHANCE, UNTIL = range(3)

_PRICES = 128
# The prices span these many sds of each kind of buyer. One in a million views reaches 4.75.
_SDS_BELOW, _SDS_ABOVE = 4.0, 5.5
_ONE_KIND = np.array([[0.0, 0.0, 1.0]])


def envelope_of(curve: DemandCurve, constraints: Vector, least_cost: float) -> Matrix:
    """The prices that are best at some cost of at least `least_cost`, from low to high."""
    kinds, variance = _kinds_of(curve)
    return _envelope(curve.level, variance, kinds, curve.interest, curve.link, constraints, least_cost)


def sale_chances(curve: DemandCurve, prices: Vector) -> Vector:
    """The chance of a sale at each price, as the plan counts it."""
    kinds, variance = _kinds_of(curve)
    residuals = [to_score(price, curve.link) - curve.level for price in prices.tolist()]
    return np.array([curve.interest * _share_above(kinds, variance, residual) for residual in residuals])


def _kinds_of(curve: DemandCurve) -> tuple[Matrix, float]:
    """A normal curve or a mixture, as kinds of buyer and a variance that is added to each kind's."""
    if curve.kinds is None:
        return _ONE_KIND, curve.sd**2
    return curve.kinds, curve.weights_share * curve.sd**2


@kernel
def _share_above(kinds: Matrix, variance: float, residual: float) -> float:
    """A mixture's tail without its strays. They buy at any price, so a long plan would wait for one."""
    share = 0.0
    for kind in range(len(kinds)):
        sd = math.sqrt(kinds[kind, SD] ** 2 + variance)
        share += kinds[kind, SHARE] * normal_below((kinds[kind, OFFSET] - residual) / sd)
    return share


@kernel
def _envelope(
    level: float,
    variance: float,
    kinds: Matrix,
    interest: float,
    link: Vector,
    constraints: Vector,
    least_cost: float,
) -> Matrix:
    first, last = math.inf, -math.inf
    for kind in range(len(kinds)):
        mean, sd = level + kinds[kind, OFFSET], math.sqrt(kinds[kind, SD] ** 2 + variance)
        first, last = min(first, mean - _SDS_BELOW * sd), max(last, mean + _SDS_ABOVE * sd)
    highest = constrain_above_cost(max(to_value(last, link), least_cost), constraints)
    lowest = constrain_above_cost(max(to_value(first, link), least_cost), constraints)
    first, last = to_score(lowest, link), to_score(highest, link)
    lines, count = np.empty((_PRICES, 3)), 0
    for point in range(_PRICES):
        price = highest
        if point < _PRICES - 1 and lowest < highest:
            score = first + (last - first) * point / (_PRICES - 1)
            price = constrain_above_cost(max(to_value(score, link), lowest), constraints)
        chance = interest * _share_above(kinds, variance, to_score(price, link) - level)
        # Drop the cheaper prices that this one beats wherever they were the best.
        while count:
            before, fall = count - 1, lines[count - 1, CHANCE] - chance
            if fall > 0.0:
                lines[before, UNTIL] = lines[before, PRICE] - chance * (price - lines[before, PRICE]) / fall
                if lines[before, UNTIL] > (lines[before - 1, UNTIL] if before else least_cost):
                    break
            count = before
        lines[count, PRICE], lines[count, CHANCE], lines[count, UNTIL] = price, chance, math.inf
        count += 1
    return lines[:count]
