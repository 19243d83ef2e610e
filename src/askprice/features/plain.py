"""The features of the paper's policies: few, straight, and of norm at most 1."""

import math

import numpy as np
import polars as pl

from askprice.features import numbers
from askprice.features.builder import Draft, Node
from askprice.features.inputs import Inputs
from askprice.features.program import EQUALS, SUM, Program
from askprice.features.vocabulary import common_labels

# The paper's rule explores for about d² log T rounds, so a wide table is cut down to its main axes.
PLAIN_FEATURES = 32

_FARTHEST_SCORE = 3.0

# The square of the weights' norm when one column alone spans the range: a part for any column, and a part
# for each label of a category.
_COLUMN_SQUARE, _LABEL_SQUARE = 4.0, 2.0


def fit_plain(kinds: list[str], sample: pl.DataFrame) -> tuple[Inputs, Program, float]:
    """The last result is the radius of a ball of weights that is wide enough for scores in [-1, 1]."""
    inputs = Inputs(common_labels(kinds, sample))
    draft = Draft(inputs.of_frame(sample))
    features: list[Node] = []
    columns = 0  # Each adds at most 1 to the square of the norm.
    for reader, span in zip(inputs.readers, inputs.spans, strict=True):
        cell = draft.inputs[span.start]
        if not numbers.varies(cell):
            continue
        columns += 1
        if reader:
            # The commonest label is the base line, and the rare ones share the last code.
            features += [draft.add(EQUALS, [cell], [code]) for code in np.unique(cell.values)[1:]]
        else:
            score = numbers.standardise(draft, numbers.without_wild_values(draft, cell))
            features.append(_squeeze(draft, score, _FARTHEST_SCORE))
    if len(features) >= PLAIN_FEATURES:
        features = _main_axes(draft, features)
        columns = len(features)
    longest = math.sqrt(1 + columns)
    shrink = (1 - 1e-12) / longest if columns else 1.0  # Rounding must not take a norm past 1.
    outputs = [draft.add(SUM, [feature], [0.0, shrink]) for feature in [draft.constant(1.0), *features]]
    most_labels = max((len(reader.common_labels) for reader in inputs.readers if reader), default=1)
    radius = longest * math.sqrt(_COLUMN_SQUARE + _LABEL_SQUARE * most_labels) if columns else 1.0
    return inputs, draft.finish(outputs), radius


def _squeeze(draft: Draft, node: Node, farthest: float) -> Node:
    return draft.curve(node, [-farthest, farthest], [-1.0, 1.0])


def _main_axes(draft: Draft, features: list[Node]) -> list[Node]:
    table = np.column_stack([feature.values for feature in features])
    spreads, axes = numbers.principal_axes(table - table.mean(axis=0), PLAIN_FEATURES - 1)
    return [_squeeze(draft, draft.combine(features, axis), _FARTHEST_SCORE * spreads[0]) for axis in axes.T]
