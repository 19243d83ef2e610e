"""Find weights that changed during the history, so that a refit need not average the old with the new."""

import numpy as np

from askprice.core.compiled import Matrix, Vector

_STRETCHES = 64
_SHORTEST_STRETCH = 8
_EVIDENT = 28.0  # The square of a change, in its standard errors.
_MOST_CHANGES = 8
_NO_INFORMATION = 1e-9


def before_changes(dense: Matrix, slopes: Vector, curvatures: Vector) -> Matrix:
    """A column for each change: the feature until then, and zero since. Its weight is the old less the new.

    `slopes` and `curvatures` are each answer's Evidence, under one set of weights for the whole history.
    """
    count = len(dense)
    stretches = max(min(_STRETCHES, count // _SHORTEST_STRETCH), 2)
    ends = np.linspace(0, count, stretches + 1).astype(np.int64)
    pulls, precisions = np.empty((2, stretches, dense.shape[1]))
    for stretch, rows in enumerate(map(slice, ends, ends[1:])):
        # Centred, because what moves all items alike is the drift's to follow.
        centered = dense[rows] - np.average(dense[rows], axis=0, weights=curvatures[rows])
        pulls[stretch], precisions[stretch] = slopes[rows] @ centered, curvatures[rows] @ centered**2

    pulls, precisions = pulls.cumsum(axis=0), precisions.cumsum(axis=0)
    before, after = precisions[:-1] + _NO_INFORMATION, precisions[-1] - precisions[:-1] + _NO_INFORMATION
    evidence = (pulls[:-1] / before - (pulls[-1] - pulls[:-1]) / after) ** 2 / (1 / before + 1 / after)
    strongest = evidence.max(axis=0)
    changed = np.argsort(-strongest, kind="stable")[: min(_MOST_CHANGES, np.sum(strongest > _EVIDENT))]
    moments = ends[1 + evidence.argmax(axis=0)[changed]]
    columns: Matrix = dense[:, changed] * (np.arange(count)[:, None] < moments)
    return columns
