"""The price that earns most on a demand curve, under the constraints.

`best_price` maximises sale_worth(price) * Pr(sale). Both of its searches run over a standard normal draw z
and not over prices, because the price at z sells with probability Phi(-z) on every curve.
"""

import math

import numpy as np

from askprice.core.compiled import Vector, inline_kernel, kernel
from askprice.geometry.normal import normal_below, upper_tails
from askprice.policies.common.constraints import CAP, COST, constrain_above_cost
from askprice.policies.common.demand import DemandCurve
from askprice.policies.common.links import to_value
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


@inline_kernel
def sale_worth(price: float, constraints: Vector) -> float:
    """What the seller gains from a sale at `price`."""
    return float(price - constraints[COST])


@inline_kernel
def best_price(
    curve: DemandCurve, constraints: Vector, exploration_weight: float = 0.0, dither: float = 0.0
) -> float:
    """The price of greatest expected profit (section 6.2.2's p*), moved to obey the constraints.

    The last two arguments make it explore, and count in the curve's `sd`, so they do nothing on a tabulated
    curve. Each unit of Fisher information in the answer earns a bonus of `exploration_weight` standard
    deviations, in money. `dither` is added to the mean before the search.
    """
    mean = curve.mean + dither * curve.sd
    price = _search(mean, curve.sd, curve.noise_knots, curve.link, constraints, exploration_weight)
    return constrain_above_cost(price, constraints)


@kernel
def _search(
    mean: float, sd: float, knots: Vector | None, link: Vector, constraints: Vector, exploration_weight: float
) -> float:
    # Numba compiles only the branch that applies, provided that `knots` is an argument and not a field.
    if knots is None:
        return _search_normal(mean, sd, link, constraints, exploration_weight)
    return _search_tabulated(mean, knots, link, constraints)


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
