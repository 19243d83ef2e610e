"""Group the columns that are correlated in a sample of items, such as a gem's weight and its width.

The data can't tell the effects of such columns apart, so an explanation must change them together.
"""

from collections.abc import Sequence

import numpy as np

from askprice.core.compiled import Vector
from askprice.features.vocabulary import LABEL_KINDS
from askprice.tables import Cell, Cells, Column

_CORRELATED = 0.9
_LEAST_ITEMS = 10  # Among fewer, columns agree by chance.


def correlated_groups(columns: Sequence[Column], items: Sequence[Cells]) -> list[list[int]]:
    """Partition the columns' positions into groups. A group's first column is the main one, and names it."""
    if len(items) < _LEAST_ITEMS:
        return [[index] for index in range(len(columns))]
    together = np.eye(len(columns), dtype=bool)
    cells = list(zip(*items, strict=True))

    numbers = [index for index, column in enumerate(columns) if column.kind not in LABEL_KINDS]
    ranks = np.array([_standard_ranks(cells[index]) for index in numbers]).reshape(len(numbers), len(items))
    together[np.ix_(numbers, numbers)] |= np.abs(ranks @ ranks.T) >= _CORRELATED

    # Columns that split the items in just the same way, such as a code and its name.
    splits: dict[tuple[int, ...], list[int]] = {}
    for index, column_cells in enumerate(cells):
        codes: dict[Cell, int] = {}
        split = tuple(codes.setdefault(cell, len(codes)) for cell in column_cells)
        if 1 < len(codes) <= len(items) / 2 and split.count(0) < len(items) - 2:
            splits.setdefault(split, []).append(index)
    for alike in splits.values():
        together[np.ix_(alike, alike)] = True

    groups = []
    is_free = np.ones(len(columns), bool)
    for main in range(len(columns)):
        if is_free[main]:
            groups.append(np.flatnonzero(together[main] & is_free).tolist())
            is_free[groups[-1]] = False
    return groups


def _standard_ranks(cells: Sequence[Cell]) -> Vector:
    """Ranks with mean 0 and norm 1, so that a dot product is a correlation. A missing cell gives 0."""
    values = np.array(cells, np.float64)
    is_known = ~np.isnan(values)
    ordered = np.sort(values[is_known])
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    centred = np.where(is_known, ranks - ordered.size, 0.0)
    return centred / (float(np.linalg.norm(centred)) or 1.0)
