"""The price that earns most on a demand curve, under the constraints.

`best_price` maximises sale_worth(price) * Pr(sale). On a normal or a tabulated curve it searches over a
standard normal draw z and not over prices, because the price at z sells with probability Phi(-z).
"""

import math

import numpy as np

from askprice.core.compiled import Matrix, Vector, inline_kernel, kernel
from askprice.geometry.normal import normal_below, upper_tails
from askprice.policies.common.constraints import CAP, COST, constrain_above_cost
from askprice.policies.common.demand import OFFSET, STRAY_SHARE, DemandCurve, mixture_tail
from askprice.policies.common.links import to_score, to_value
from askprice.policies.common.noise import MAX_DRAW, noise_at

GOLDEN_SECTION = (math.sqrt(5.0) - 1.0) / 2.0

# A normal curve is searched on a grid of z: first at every few points, and then at all those near the best.
_GRID_STEP = 0.125
_GRID_STRIDE = 4
_GRID = np.arange(-6.0, 4.0 + _GRID_STEP, _GRID_STEP)
# Unless the cost forces it, the search stops at z = 1: few answers come from further up the tail.
_GRID_USUAL_END = int(np.searchsorted(_GRID, 1.0))
_GRID_PROBABILITIES = upper_tails(_GRID)
# The Fisher information of an answer about the mean, which is greatest where half of the offers sell.
_GRID_INFORMATION = np.exp(-(_GRID**2)) / (2.0 * math.pi * _GRID_PROBABILITIES * (1.0 - _GRID_PROBABILITIES))

# On a tabulated curve the profit may have several peaks, so all of it is scanned and each peak is refined.
_SCAN_STEP = 0.25
_SCAN = np.arange(-MAX_DRAW, MAX_DRAW + _SCAN_STEP, _SCAN_STEP)
_SCAN_PROBABILITIES = upper_tails(_SCAN)
_REFINEMENTS = 18

# A mixture is scanned between these many of its sds from its mean, and up to the mean of its dearest kind.
# Beside a bound, the scan has at least this span.
_MIXTURE_FIRST, _MIXTURE_LAST, _MIXTURE_MIN_SPAN = -3.0, 1.8, 1.5
_MIXTURE_STEPS = 32


@inline_kernel
def sale_worth(price: float, constraints: Vector) -> float:
    """What the seller gains from a sale at `price`."""
    return float(price - constraints[COST])


@inline_kernel
def best_price(
    curve: DemandCurve, constraints: Vector, exploration_weight: float = 0.0, dither: float = 0.0
) -> float:
    """The price of greatest expected profit (section 6.2.2's p*), moved to obey the constraints.

    The last two arguments make it explore, and count in the curve's `sd`, and only on a normal
    curve. Each unit of Fisher information in the answer earns a bonus of `exploration_weight` standard
    deviations, in money. `dither` is added to the mean before the search.
    """
    return constrain_above_cost(
        best_unrounded_price(curve, constraints, exploration_weight, dither), constraints
    )


@inline_kernel
def best_unrounded_price(
    curve: DemandCurve, constraints: Vector, exploration_weight: float = 0.0, dither: float = 0.0
) -> float:
    """`best_price`, before it is moved to the grid and inside the bounds."""
    mean = curve.mean + dither * curve.sd
    return _search(curve, mean, curve.noise_knots, curve.kinds, constraints, exploration_weight)


@kernel
def _search(
    curve: DemandCurve,
    mean: float,
    knots: Vector | None,
    kinds: Matrix | None,
    constraints: Vector,
    exploration_weight: float,
) -> float:
    # Numba drops the branches for an argument that is None, though not for a field that is.
    if kinds is not None:
        return _search_mixture(curve, kinds, constraints)
    if knots is None:
        return _search_normal(mean, curve.sd, curve.link, constraints, exploration_weight)
    return _search_tabulated(mean, knots, curve.link, constraints)


@inline_kernel
def _search_mixture(curve: DemandCurve, kinds: Matrix, constraints: Vector) -> float:
    """Scan the allowed scores, since each kind of buyer may make a peak, and refine the best."""
    link = curve.link
    least, most = (
        to_score(constrain_above_cost(-math.inf, constraints), link),
        to_score(constraints[CAP], link),
    )
    first = min(max(curve.mean + _MIXTURE_FIRST * curve.sd, least), most - _MIXTURE_MIN_SPAN * curve.sd)
    last = max(curve.mean + _MIXTURE_LAST * curve.sd, curve.level + kinds[:, OFFSET].max())
    last = max(min(last, most), least + _MIXTURE_MIN_SPAN * curve.sd)
    first, last = max(first, least), min(last, most)
    step, best, greatest = (last - first) / _MIXTURE_STEPS, 0, -math.inf
    for point in range(_MIXTURE_STEPS + 1):
        profit = _mixture_profit(curve, kinds, first + point * step, constraints)
        if profit > greatest:
            best, greatest = point, profit
    score = first + best * step
    if 0 < best < _MIXTURE_STEPS:
        below = greatest - _mixture_profit(curve, kinds, score - step, constraints)
        above = greatest - _mixture_profit(curve, kinds, score + step, constraints)
        if below + above > 0.0:
            score += 0.5 * step * (below - above) / (below + above)
    return to_value(score, link)


@kernel
def _mixture_profit(curve: DemandCurve, kinds: Matrix, score: float, constraints: Vector) -> float:
    """The expected profit from an interested visitor, strays apart: they would make any price pay."""
    tail = mixture_tail(kinds, curve.weights_share * curve.sd**2, score - curve.level)[0] - STRAY_SHARE
    return sale_worth(to_value(score, curve.link), constraints) * tail


@inline_kernel
def _search_normal(
    mean: float, sd: float, link: Vector, constraints: Vector, exploration_weight: float
) -> float:
    """Find the best point of the grid, and then the top of the parabola through it and its neighbours."""
    bonus = exploration_weight * (to_value(mean + _GRID_STEP * sd, link) - to_value(mean, link)) / _GRID_STEP
    best, most = 0, -math.inf
    first, last, stride = 0, _GRID.size - 1, _GRID_STRIDE
    if sale_worth(to_value(mean, link), constraints) >= 0.0:
        last = _GRID_USUAL_END
    for _ in range(2):
        for point in range(first, last + 1, stride):
            objective = _grid_objective(point, mean, sd, bonus, link, constraints)
            if objective > most:
                best, most = point, objective
        first, last, stride = max(best - _GRID_STRIDE + 1, 0), min(best + _GRID_STRIDE - 1, last), 1
    z = _GRID[best]
    if first < best < last:
        below = most - _grid_objective(best - 1, mean, sd, bonus, link, constraints)
        above = most - _grid_objective(best + 1, mean, sd, bonus, link, constraints)
        if below + above > 0.0:
            z += 0.5 * _GRID_STEP * (below - above) / (below + above)
    return to_value(mean + z * sd, link)


@kernel
def _grid_objective(
    point: int, mean: float, sd: float, bonus: float, link: Vector, constraints: Vector
) -> float:
    """The expected profit at a point of the grid, plus the bonus for its information."""
    worth = sale_worth(min(to_value(mean + _GRID[point] * sd, link), constraints[CAP]), constraints)
    return float(worth * _GRID_PROBABILITIES[point] + bonus * _GRID_INFORMATION[point])


@inline_kernel
def _search_tabulated(mean: float, knots: Vector, link: Vector, constraints: Vector) -> float:
    """Refine each peak of the scan, and take the best. Where no price would earn anything, give the cost."""
    if knots[0] == knots[knots.size - 1]:
        return to_value(mean + knots[0], link)
    price, most = float(constraints[COST]), 0.0
    before = here = -math.inf
    for i in range(_SCAN.size + 1):
        after = -math.inf
        if i < _SCAN.size:
            after = sale_worth(_price_at(_SCAN[i], mean, knots, link), constraints) * _SCAN_PROBABILITIES[i]
        if here > 0.0 and before < here >= after:
            z, profit = _golden_section(_SCAN[i - 1], here, mean, knots, link, constraints)
            if profit > most:
                price, most = _price_at(z, mean, knots, link), profit
        before, here = here, after
    return price


@kernel
def _golden_section(
    best: float, most: float, mean: float, knots: Vector, link: Vector, constraints: Vector
) -> tuple[float, float]:
    """Search between the neighbours of the scanned z, `best`. Return the best z and its expected profit."""
    near, far = best - _SCAN_STEP, best + _SCAN_STEP
    for _ in range(_REFINEMENTS):
        if abs(far - best) < abs(near - best):
            near, far = far, near
        probe = far + GOLDEN_SECTION * (best - far)
        profit = sale_worth(_price_at(probe, mean, knots, link), constraints) * normal_below(-probe)
        if profit > most:
            near, best, most = best, probe, profit
        else:
            far = probe
    return best, most


@kernel
def _price_at(z: float, mean: float, knots: Vector, link: Vector) -> float:
    return to_value(mean + noise_at(z, knots), link)
