"""Features of a number: its z-score, and a spline basis for an effect that is not linear."""

import math

import numpy as np

from askprice.core.compiled import Vector
from askprice.features.builder import Node, ProgramBuilder
from askprice.features.program import LOG, WITHIN

# A z-score is kept as it is out to 3 and compressed beyond, so that no one field can swamp the others.
_Z_SCORES = np.array([-100.0, -10.0, -3.0, 3.0, 10.0, 100.0])
_FLATTENED = np.array([-5.0, -4.0, -3.0, 3.0, 4.0, 5.0])
_LARGEST_FEATURE = 5.0

_LARGEST = 1e300  # Differences of such numbers are still finite.
_OUTLIER_FACTOR = 1000.0  # Times the size of the sample's larger values.
_FENCE = 3.0  # In widths of the middle 80%. A value farther out is clipped.
_SKEWED = 0.5
_GUESSED_SD = 0.5  # Relative, for a number that never changes in the sample.
_LOG_ROOM = 100.0  # A log scale reaches this many times below the sample's least value.
_KNOTS = 9
_GUESSED_Z_SCORES = np.linspace(-2.5, 2.5, 51)  # Used if the sample is too small to place knots.


def known(node: Node) -> Vector:
    """The sample's values that aren't missing."""
    return np.clip(node.values[~np.isnan(node.values)], -_LARGEST, _LARGEST)


def varies(node: Node) -> bool:
    values = known(node)
    return bool(values.size and values.min() < values.max())


def without_outliers(builder: ProgramBuilder, number: Node) -> Node:
    """Treat an extreme outlier as missing: it is a typing error, or a code for "unknown"."""
    if not varies(number):
        return number
    values = known(number)
    median = float(np.quantile(values, 0.5, method="lower"))
    distances = np.abs(values[values != median] - median)
    reach = _OUTLIER_FACTOR * (abs(median) + float(np.quantile(distances, 0.9, method="lower")))
    return builder.add(WITHIN, [number], [median - reach, median + reach])


def standardise(builder: ProgramBuilder, number: Node) -> Node:
    """The z-score on the sample, on a log scale if that is less skewed. A missing number gives 0."""
    if varies(number):
        number = _unskew(builder, number)
        return rescale(builder, number, *mean_and_sd(known(number)))
    only = float(known(number)[0]) if known(number).size else 0.0
    if only > 1.0:
        return rescale(
            builder, builder.add(LOG, [number], [0.0, only / _LOG_ROOM]), math.log(only), _GUESSED_SD
        )
    return rescale(builder, number, only, _GUESSED_SD * (abs(only) or 1.0))


def rescale(builder: ProgramBuilder, number: Node, centre: float, sd: float) -> Node:
    sd = max(sd, 1e-13 * abs(centre), 1 / _LARGEST)  # Any less, and the knots would coincide.
    return builder.interpolate(number, centre + sd * _Z_SCORES, _FLATTENED)


def mean_and_sd(values: Vector) -> tuple[float, float]:
    values = _winsorise(values)
    size = float(np.abs(values).max()) or 1.0  # Dividing by it keeps the squares finite.
    return size * float((values / size).mean()), size * float((values / size).std())


def spline_basis(builder: ProgramBuilder, z_score: Node, count: int) -> list[tuple[Node, float]]:
    """At most `count` linear spline terms of a z-score, each with its prior's size relative to the first.

    Take a line whose slope changes by a random step at each knot. The terms are its principal components on
    the sample, once the best straight line is taken out. Three of them do the work of all the knots.
    """
    values = z_score.values if builder.rows > _KNOTS else _GUESSED_Z_SCORES
    knots = _place_knots(values)
    if knots.size < 3:
        return []

    def basis(z: Vector) -> tuple[Vector, Vector]:
        hinges = np.maximum(z[:, None] - knots[1:-1], 0.0) * np.sqrt(knots[2:] - knots[:-2])
        return np.column_stack([np.ones_like(z), z]), hinges

    line, hinges = basis(values)
    straight_part = np.linalg.lstsq(line, hinges)[0]
    sizes, directions = principal_axes(hinges - line @ straight_part, count)
    line, hinges = basis(knots)
    shapes = (hinges - line @ straight_part) @ directions / sizes
    return [
        (
            builder.interpolate(z_score, knots, shape.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)),
            size / sizes[0],
        )
        for shape, size in zip(shapes.T, sizes, strict=True)
    ]


def principal_axes(centred: Vector, count: int) -> tuple[Vector, Vector]:
    """The standard deviations along the top `count` principal axes that vary, and the axes as columns."""
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    order = [index for index in reversed(range(variances.size)) if variances[index] > 1e-6][:count]
    return np.sqrt(variances[order]), axes[:, order]


def _place_knots(values: Vector) -> Vector:
    knots = np.unique(np.quantile(values, np.linspace(0, 1, _KNOTS + 2), method="nearest"))
    if knots.size < 3:  # Nearly all the values are the same, so put one knot among the others.
        knots = np.unique(np.quantile(np.unique(values), [0, 0.5, 1], method="nearest"))
    return knots


def _winsorise(values: Vector) -> Vector:
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    margin = _FENCE * (high - low)
    return np.clip(values, low - margin, high + margin) if margin else values


def _skew(values: Vector) -> float:
    mean, sd = mean_and_sd(values)
    return float((((_winsorise(values) - mean) / sd) ** 3).mean()) if sd else 0.0


def _unskew(builder: ProgramBuilder, number: Node) -> Node:
    values = known(number)
    skew = _skew(values)
    if values.min() < 0 or np.unique(values).size < 3 or skew < _SKEWED:
        return number
    positive = values[values > 0]
    shift = float(np.quantile(positive, 0.25)) if positive.size < values.size else 0.0
    lowest = max(max(shift, float(positive.min())) / _LOG_ROOM, math.ulp(0.0))
    logged = builder.add(LOG, [number], [shift, lowest])
    return logged if varies(logged) and abs(_skew(known(logged))) < skew else number
