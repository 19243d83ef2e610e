"""What stands in for a missing cell. An item with nothing missing is left exactly as it is."""

from collections.abc import Mapping, Sequence

import numpy as np

from askprice.features.builder import Draft, Node
from askprice.features.program import PRODUCT, SUM

_LEAST_CORRELATION = 0.7
_MOST_WITNESSES = 4
_FEWEST_ROWS = 20  # In fewer, columns agree by chance.
_MOST_COLUMNS = 100  # Bounds the steps that every item pays for.


def fill_scores(draft: Draft, cells: Mapping[int, Node], scores: Mapping[int, Node]) -> dict[int, Node]:
    """Guess a missing score, which is 0, from the columns that move with it.

    Such columns share their worth in ways that hold only while they agree, so the mean would mislead.
    """
    filled = dict(scores)
    columns = [column for column, score in scores.items() if score.values.std() > 1e-6]
    if draft.rows < _FEWEST_ROWS or not 2 <= len(columns) <= _MOST_COLUMNS:
        return filled
    correlations = np.asarray(np.corrcoef([scores[column].values for column in columns]))
    np.fill_diagonal(correlations, 0.0)
    missing = {column: draft.is_missing(cells[column]) for column in columns}
    for column, row in zip(columns, correlations, strict=True):
        closest = np.argsort(-np.abs(row), kind="stable")[:_MOST_WITNESSES]
        witnesses = {columns[i]: float(row[i]) for i in closest if abs(row[i]) >= _LEAST_CORRELATION}
        if not witnesses:
            continue
        count = len(witnesses)
        total = draft.add(SUM, [scores[other] for other in witnesses], [0.0, *witnesses.values()])
        present = draft.add(SUM, [missing[other] for other in witnesses], [count, *[-1.0] * count])
        share = draft.curve(present, range(1, count + 1), 1 / np.arange(1, count + 1))
        guess = draft.add(PRODUCT, [draft.add(PRODUCT, [total, share]), missing[column]])
        filled[column] = draft.add(SUM, [scores[column], guess], [0.0, 1.0, 1.0])
    return filled


def fill_flags(draft: Draft, flags: Sequence[Node], is_missing: Node) -> list[Node]:
    """Read a missing label as the sample's mix of labels, and not as a rare one, whose flag is the last."""
    shifts = [float(flag.values.mean()) for flag in flags]
    shifts[-1] -= 1.0
    return [
        draft.add(SUM, [flag, is_missing], [0.0, 1.0, shift])
        for flag, shift in zip(flags, shifts, strict=True)
    ]
