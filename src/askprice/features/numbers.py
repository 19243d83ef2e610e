"""A number on a standard scale, and the bends that let its worth be a curve."""

import math

import numpy as np

from askprice.features.draft import Draft, Node
from askprice.features.program import LOG, WAVE
from askprice.geometry.compiled import Vector

_LARGEST = 1e300  # Differences of such numbers are still finite.
_FENCE = 20.0
_SKEWED = 0.5
_TAILS = (3.0, 6.0, 30.0)
_TAIL_VALUES = (3.0, 4.0, 5.0)
_YEAR = 365.2425
_WEEK = 7.0


def known(node: Node) -> Vector:
    return np.clip(node.values[~np.isnan(node.values)], -_LARGEST, _LARGEST)


def varies(node: Node) -> bool:
    values = known(node)
    return bool(values.size and values.min() < values.max())


def standardise(draft: Draft, node: Node, may_log: bool = True) -> Node:
    """Mean 0 and spread 1 on the sample, on a log scale if that is less skewed. A missing number is 0."""
    if may_log and varies(node):
        node = _unskew(draft, node)
    values = _tame(known(node))
    size = float(np.abs(values).max()) or 1.0
    centre, spread = size * float((values / size).mean()), size * float((values / size).std())
    if not varies(node):
        spread = size / 2
    spread = max(spread, 1e-12 * size, 1e-300)
    xs = [centre - spread * z for z in reversed(_TAILS)] + [centre + spread * z for z in _TAILS]
    ys = [-z for z in reversed(_TAIL_VALUES)] + list(_TAIL_VALUES)
    return draft.curve(node, xs, ys)


def _tame(values: Vector) -> Vector:
    """Pull in wild values, such as a code of 1e10 for "unknown", so that they can't set the scale."""
    distinct = np.unique(values)
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    if low == high:
        return values
    return np.clip(values, low - 3 * (high - low), high + 3 * (high - low))


def _skew(values: Vector) -> float:
    values = _tame(values)
    values = values / np.abs(values).max()
    centred = values - values.mean()
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)


def _unskew(draft: Draft, node: Node) -> Node:
    values = known(node)
    if values.min() < 0 or np.unique(values).size < 3 or _skew(values) < _SKEWED:
        return node
    positive = values[values > 0]
    shift = float(np.quantile(positive, 0.25)) if positive.size < values.size else 0.0
    logged = draft.add(LOG, [node], [shift, max(shift, positive.min()) / 8])
    return logged if varies(logged) and abs(_skew(known(logged))) < _skew(values) else node


def bends(draft: Draft, number: Node, count: int, knots: int = 9) -> list[tuple[Node, float]]:
    """The main ways in which a smooth curve departs from a line, each with its usual relative size.

    They are the principal components, on the sample, of a line whose slope takes a random step at each knot.
    """
    z = number.values
    xs = np.unique(np.quantile(z, np.linspace(0, 1, knots + 2), method="nearest"))
    if xs.size < 3:
        xs = np.unique(z)
        xs = xs[np.unique(np.linspace(0, xs.size - 1, 4).astype(int))]
    if xs.size < 3 or count == 0:
        return []
    steps = np.sqrt(xs[2:] - xs[:-2])
    hinges = np.maximum(z[:, None] - xs[1:-1], 0) * steps
    line = np.column_stack([np.ones_like(z), z])
    fit = np.linalg.lstsq(line, hinges, rcond=None)[0]
    residuals = hinges - line @ fit
    variances, directions = np.linalg.eigh(residuals.T @ residuals / z.size)
    at_knots = np.maximum(xs[:, None] - xs[1:-1], 0) * steps - fit[0] - xs[:, None] * fit[1]
    found = []
    for variance, direction in list(zip(variances[::-1], directions.T[::-1], strict=True))[:count]:
        if variance > 1e-6:
            shape = np.clip(at_knots @ direction / math.sqrt(variance), -5, 5)
            found.append((draft.curve(number, xs, shape), math.sqrt(variance / variances[-1])))
    return found


def waves(draft: Draft, day: Node, period: float) -> list[Node]:
    pair = [draft.add(WAVE, [day], [2 * math.pi / period, phase]) for phase in (0.0, math.pi / 2)]
    return [draft.curve(wave, [-1, 1], [-math.sqrt(2), math.sqrt(2)]) for wave in pair]
