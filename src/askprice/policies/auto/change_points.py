"""Find weights that changed part-way through the answers, so that a refit need not average old and new."""

import numpy as np

from askprice.core.compiled import Matrix, Vector

_SEGMENTS = 64  # A change is looked for only between segments.
_MIN_SEGMENT = 8
_THRESHOLD = 28.0  # On the squared z-score of a change.
_MAX_CHANGES = 8
_MIN_INFORMATION = 1e-9


def change_features(dense: Matrix, slopes: Vector, curvatures: Vector) -> Matrix:
    """Make a column for each change found by a score test: the feature until the change, and zero since.

    Such a column's weight is the old weight less the new. `slopes` and `curvatures` are each answer's
    likelihood terms, under one set of weights for all of the answers.
    """
    count = len(dense)
    segments = max(min(_SEGMENTS, count // _MIN_SEGMENT), 2)
    ends = np.linspace(0, count, segments + 1).astype(np.int64)
    gradients, information = np.empty((2, segments, dense.shape[1]))
    for segment, rows in enumerate(map(slice, ends, ends[1:])):
        # Centred, because a change that moves all items alike is left to the drift filter.
        centered = dense[rows] - np.average(dense[rows], axis=0, weights=curvatures[rows])
        gradients[segment], information[segment] = slopes[rows] @ centered, curvatures[rows] @ centered**2

    gradients, information = gradients.cumsum(axis=0), information.cumsum(axis=0)
    before = information[:-1] + _MIN_INFORMATION
    after = information[-1] - information[:-1] + _MIN_INFORMATION
    differences = gradients[:-1] / before - (gradients[-1] - gradients[:-1]) / after
    statistics = differences**2 / (1 / before + 1 / after)
    strongest = statistics.max(axis=0)
    changed = np.argsort(-strongest, kind="stable")[: min(_MAX_CHANGES, np.sum(strongest > _THRESHOLD))]
    change_points = ends[1 + statistics.argmax(axis=0)[changed]]
    columns: Matrix = dense[:, changed] * (np.arange(count)[:, None] < change_points)
    return columns
