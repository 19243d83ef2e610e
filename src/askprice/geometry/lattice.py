"""Points of the grid gamma * Z^d, for EXP4. A list has a row for each axis, and counts in steps of gamma."""

import math

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.geometry import ellipsoid

Points = NDArray[np.float32]  # Half the memory of doubles, and exact for whole numbers up to MOST_STEPS.
MOST_STEPS = 2**24

_COARSENING = 1.02
_VISITS_PER_POINT = 16  # A thin, tilted ellipsoid has many dead ends. Past this many, it counts as too large.
_TOLERANCE = 1e-9


def in_box(low: Vector, high: Vector, gamma: float, budget: int) -> tuple[Points, float] | None:
    """List the box rounded down to the grid, raising gamma until `budget` points do. Return both.

    None if even two points to a side are too many.
    """
    if 2 ** int(np.count_nonzero(high > low)) > budget:
        return None
    while True:
        # A point on the top face would serve that face alone, and the one below it is as near as any other.
        first = np.floor(low / gamma + _TOLERANCE)
        counts = np.maximum(np.ceil(high / gamma - _TOLERANCE) - first, 1).astype(np.int64).tolist()
        if math.prod(counts) <= budget:
            steps = np.indices([count for count in counts if count > 1], np.float32)
            points = np.repeat(first.astype(np.float32)[:, None], math.prod(counts), axis=1)
            points[np.array(counts) > 1] += steps.reshape(len(steps), math.prod(counts))
            return points, gamma
        # The next gamma at which some side loses a point.
        lasts = first + counts - 1
        wider = np.concatenate(
            [high[lasts > 0] / lasts[lasts > 0], low[first < -1] / (first[first < -1] + 1)]
        )
        gamma = max(float(wider.min()), gamma * (1 + 1 / budget))


def spacing(log_volume: float, low: Vector, high: Vector, budget: int) -> float:
    """About the gamma that puts `budget` points in the smaller of the box and an ellipsoid of this volume."""
    dim = low.size
    log_ball = dim / 2 * math.log(math.pi) - math.lgamma(dim / 2 + 1)
    with np.errstate(divide="ignore"):
        log_box = float(np.log(high - low).sum())
    return math.exp((min(log_volume + log_ball, log_box) - math.log(budget)) / dim)


def in_ellipsoid(
    factor: Matrix, low: Vector, high: Vector, gamma: float, budget: int
) -> tuple[Points, float]:
    """The points inside both the ellipsoid and the box, and the gamma at which they fit `budget`.

    Where there are none, the centre is the one point.
    """
    dim, center, root = low.size, ellipsoid.center_of(factor), ellipsoid.root_of(factor)
    gamma = max(gamma, spacing(ellipsoid.log_volume(factor), low, high, budget))
    points = np.empty((dim, budget), np.float32)
    scratch = np.empty((dim + 1, dim)), np.empty(dim + 1), np.empty(dim), np.empty(dim)
    coarsening = _COARSENING
    while (
        count := _enumerate(root / gamma, center / gamma, low / gamma, high / gamma, points, *scratch)
    ) < 0:
        gamma *= coarsening
        coarsening = min(coarsening * coarsening, 2.0)
    if count == 0:
        return (center / gamma).astype(np.float32).reshape(dim, 1), gamma
    return points[:, :count].copy(), gamma


@kernel
def _enumerate(
    root: Matrix,
    center: Vector,
    low: Vector,
    high: Vector,
    points: Points,
    middles: Matrix,
    room: Vector,
    steps: Vector,
    lasts: Vector,
) -> int:
    """List the points center + root @ u, |u| <= 1 (Fincke-Pohst). Return their count, or -1 if too many.

    `root` is upper triangular, so fixing the axes from the last to the first leaves an interval for each.
    With the axes from k on fixed, middles[k] is the centre of what is left, and room[k] the rest of |u|^2.
    """
    dim, budget = points.shape
    for i in range(dim):
        middles[dim, i] = center[i]
    room[dim] = 1.0
    axis, entering, count = dim - 1, True, 0
    for _ in range(_VISITS_PER_POINT * budget + 2 * dim):
        middle = middles[axis + 1, axis]
        if entering:
            half_width = root[axis, axis] * math.sqrt(max(room[axis + 1], 0.0))
            steps[axis] = np.ceil(max(middle - half_width, low[axis] - 1.0 + _TOLERANCE))
            lasts[axis] = np.floor(min(middle + half_width, high[axis]))
        else:
            steps[axis] += 1.0
        entering = False
        if not steps[axis] <= lasts[axis]:
            axis += 1
            if axis == dim:
                return count
        elif axis > 0:
            along = (steps[axis] - middle) / root[axis, axis] if root[axis, axis] > 0.0 else 0.0
            room[axis] = room[axis + 1] - along * along
            for i in range(axis):
                middles[axis, i] = middles[axis + 1, i] + along * root[i, axis]
            axis, entering = axis - 1, True
        elif count == budget:
            break
        else:
            for i in range(dim):
                points[i, count] = steps[i]
            count += 1
    return -1
