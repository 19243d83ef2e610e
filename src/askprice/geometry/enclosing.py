"""Ellipsoids that contain a box, a set of points, or what is left by linear inequalities."""

import math

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.geometry import ellipsoid

_TOLERANCE = 1e-6  # Around points, every axis may be this much too long, as a share of its length.
_MOST_STEPS = 100_000
_THICKNESS = 1e-6  # Of a flat set of points, as a share of its length.
_MOST_PASSES = 200
_LEAST_STRENGTH = 0.05  # A cut with less of 1 + d * depth removes almost nothing.


def around_box(low: Vector, high: Vector) -> Matrix:
    """The smallest ellipsoid that contains a box. A side of length zero gets an axis of length zero."""
    return ellipsoid.from_axes((low + high) / 2, np.count_nonzero(high > low) * ((high - low) / 2) ** 2)


def around_points(points: Matrix) -> Matrix:
    """The smallest ellipsoid around the points, to a tolerance. It contains them even if the search stops."""
    dim, mean = points.shape[1], points.mean(axis=0)
    if (points == points[0]).all():
        return ellipsoid.from_axes(points[0], np.zeros(dim))
    # The answer is the same in any linear coordinates, so search in those in which the points are whitened.
    units = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), _THICKNESS * np.ptp(points))
    whitened, lengths, _ = np.linalg.svd((points - mean) / units, full_matrices=False)
    whitened = whitened[:, lengths > _THICKNESS * lengths[0]]
    weights = _support_weights(np.column_stack([whitened, np.full(len(points), len(points) ** -0.5)]))
    center = weights @ points
    offsets = (points - center) / units
    shape = offsets.T @ (offsets * weights[:, None])
    shape += np.eye(dim) * np.trace(shape) * _THICKNESS**2
    farthest = (np.linalg.solve(np.linalg.cholesky(shape), offsets.T) ** 2).sum(axis=0).max()
    return ellipsoid.from_matrix(center, shape * np.outer(units, units) * farthest * (1 + _TOLERANCE))


def _support_weights(lifted: Matrix) -> Vector:
    """Khachiyan's ascent with away steps: the weights whose scatter matrix has the largest determinant."""
    count, rank = lifted.shape
    weights = np.full(count, 1.0 / count)
    inverse = np.linalg.inv(lifted.T @ lifted / count)
    distances = ((lifted @ inverse) * lifted).sum(axis=1)
    for _ in range(_MOST_STEPS):
        far, near = distances.argmax(), np.where(weights > 0, distances, np.inf).argmin()
        if distances[far] <= rank * (1 + _TOLERANCE):
            break
        chosen = far if distances[far] - rank >= rank - distances[near] else near
        distance = distances[chosen]
        emptying = -weights[chosen] / (1 - weights[chosen])
        step = max((distance - rank) / (rank * max(distance - 1, _TOLERANCE)), emptying)
        column = inverse @ lifted[chosen]
        shrink = step / (1 - step + step * distance)
        inverse = (inverse - shrink * np.outer(column, column)) / (1 - step)
        distances = (distances - shrink * (lifted @ column) ** 2) / (1 - step)
        weights *= 1 - step
        weights[chosen] = 0.0 if step == emptying else weights[chosen] + step
    return weights


def trim(factor: Matrix, normals: Matrix, limits: Vector) -> bool:
    """Cut `factor` by normals @ theta <= limits for as long as that shrinks it. False if nothing is left."""
    dim = normals.shape[1]
    work = ellipsoid.new_work(dim)
    for _ in range(_MOST_PASSES):
        shrunk = False
        for normal, limit in zip(normals, limits, strict=True):
            middle, square = ellipsoid.project(factor, work, normal)
            half_width = math.sqrt(square)
            if middle - half_width > limit + _TOLERANCE * (abs(middle) + half_width):
                return False
            # Two opposite inequalities that make an equation would flatten it for ever.
            if half_width > _THICKNESS * abs(normal) @ abs(ellipsoid.center_of(factor)):
                depth = (middle - limit) / half_width
                shrunk |= 1 + dim * depth > _LEAST_STRENGTH and ellipsoid.cut(
                    factor, work, square, depth, -1.0
                )
        if not shrunk:
            break
    return True
