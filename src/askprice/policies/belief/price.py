"""The price that earns the most, now and through what its answer teaches."""

import math

import numpy as np

from askprice.core.compiled import Vector, kernel
from askprice.policies.common.constraints import CAP, COST
from askprice.policies.common.links import to_value

# Scores are tried on a grid, counted in spreads from the forecast: at every few points, then round the best.
_STEP = 0.125
_STRIDE = 4
_GRID = np.arange(-6.0, 4.0 + _STEP, _STEP)
# Unless the cost forces it, no price rests on the far upper tail, which no answers have explored.
_BOLDEST = int(np.searchsorted(_GRID, 1.0))
_SELLS = np.array([math.erfc(z / math.sqrt(2.0)) / 2.0 for z in _GRID])
# The Fisher information of the answer about the forecast, which is greatest at even odds.
_TEACHES = np.exp(-(_GRID**2)) / (2.0 * math.pi * _SELLS * (1.0 - _SELLS))


@kernel
def _worth(
    point: int, level: float, spread: float, reward: float, link: Vector, constraints: Vector
) -> float:
    price = min(to_value(level + _GRID[point] * spread, link), constraints[CAP])
    return float((price - constraints[COST]) * _SELLS[point] + reward * _TEACHES[point])


@kernel
def best_price(level: float, spread: float, curiosity: float, link: Vector, constraints: Vector) -> float:
    """For a score that is normal round `level`. A unit of information is worth `curiosity` spreads."""
    reward = curiosity * (to_value(level + _STEP * spread, link) - to_value(level, link)) / _STEP
    best, most = 0, -math.inf
    first, last, stride = 0, _GRID.size - 1, _STRIDE
    if to_value(level, link) >= constraints[COST]:
        last = _BOLDEST
    for _ in range(2):
        for point in range(first, last + 1, stride):
            worth = _worth(point, level, spread, reward, link, constraints)
            if worth > most:
                best, most = point, worth
        first, last, stride = max(best - _STRIDE + 1, 0), min(best + _STRIDE - 1, last), 1
    z = _GRID[best]
    if first < best < last:
        below = most - _worth(best - 1, level, spread, reward, link, constraints)
        above = most - _worth(best + 1, level, spread, reward, link, constraints)
        if below + above > 0.0:  # The top of the parabola through the three.
            z += 0.5 * _STEP * (below - above) / (below + above)
    return to_value(level + z * spread, link)
