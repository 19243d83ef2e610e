"""Impute missing cells. An item with nothing missing is left exactly as it is."""

from collections.abc import Mapping, Sequence

import numpy as np

from askprice.features.builder import Node, ProgramBuilder
from askprice.features.program import PRODUCT, SUM

_LEAST_CORRELATION = 0.7
_MOST_PREDICTORS = 4
_FEWEST_ROWS = 20  # In fewer, columns agree by chance.
_MOST_COLUMNS = 100  # Bounds the steps that every item pays for.


def impute_z_scores(
    builder: ProgramBuilder, cells: Mapping[int, Node], z_scores: Mapping[int, Node]
) -> dict[int, Node]:
    """Predict a missing z-score from the columns that are correlated with it, instead of leaving it at 0.

    The weights of correlated columns are right only for items in which those columns agree, so imputing the
    mean would mislead.
    """
    filled = dict(z_scores)
    columns = [column for column, z_score in z_scores.items() if z_score.values.std() > 1e-6]
    if builder.rows < _FEWEST_ROWS or not 2 <= len(columns) <= _MOST_COLUMNS:
        return filled
    correlations = np.asarray(np.corrcoef([z_scores[column].values for column in columns]))
    np.fill_diagonal(correlations, 0.0)
    missing = {column: builder.is_missing(cells[column]) for column in columns}
    for column, row in zip(columns, correlations, strict=True):
        closest = np.argsort(-np.abs(row), kind="stable")[:_MOST_PREDICTORS]
        predictors = {columns[i]: float(row[i]) for i in closest if abs(row[i]) >= _LEAST_CORRELATION}
        if not predictors:
            continue
        count = len(predictors)
        total = builder.add(SUM, [z_scores[other] for other in predictors], [0.0, *predictors.values()])
        present = builder.add(SUM, [missing[other] for other in predictors], [count, *[-1.0] * count])
        share = builder.interpolate(present, range(1, count + 1), 1 / np.arange(1, count + 1))
        guess = builder.add(PRODUCT, [builder.add(PRODUCT, [total, share]), missing[column]])
        filled[column] = builder.add(SUM, [z_scores[column], guess], [0.0, 1.0, 1.0])
    return filled


def impute_flags(builder: ProgramBuilder, flags: Sequence[Node], is_missing: Node) -> list[Node]:
    """Give a missing label the sample's mean one-hot flags, instead of the last flag, which means rare."""
    shifts = [float(flag.values.mean()) for flag in flags]
    shifts[-1] -= 1.0
    return [
        builder.add(SUM, [flag, is_missing], [0.0, 1.0, shift])
        for flag, shift in zip(flags, shifts, strict=True)
    ]
