"""A rising function given by its values at 0, 1, 2, ..., joined and extended by straight lines.

The values are the entries of `knots` from `first` on. There must be at least two.
"""

import math

from askprice.core.compiled import Vector, kernel


@kernel
def segment(knots: Vector, first: int, position: float) -> int:
    """The index of the knot at the left of the line that serves `position`."""
    if not position > 0.0:
        return first
    return first + int(min(position, knots.size - first - 2.0))


@kernel
def interpolate(knots: Vector, first: int, position: float) -> float:
    left = segment(knots, first, position)
    return float(knots[left] + (position - (left - first)) * (knots[left + 1] - knots[left]))


@kernel
def locate(knots: Vector, first: int, height: float) -> float:
    """The least position at which the function reaches `height`."""
    left, right = first, knots.size - 1
    while right - left > 1:
        middle = (left + right) // 2
        if knots[middle] < height:
            left = middle
        else:
            right = middle
    rise = knots[right] - knots[left]
    if rise == 0.0:
        return math.inf if height > knots[left] else -math.inf
    return float(left - first + (height - knots[left]) / rise)
