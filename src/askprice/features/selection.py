"""Choose among the proposed features, and scale their priors."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.features.builder import Node, ProgramBuilder
from askprice.features.program import Program
from askprice.policies.common.layout import Layout

# A round of the belief costs the square of the dense count, so refinements are added only up to here.
REFINED_FEATURES = 256

# In half price ranges: how far the typical item may be from the middle of the range, and how far the
# columns together move an item from the typical one. However many columns there are, they share that.
_LEVEL_SD = 0.3
_ITEM_SD = 0.25
_LEAST_VARIANCE = 0.25  # Columns that hardly vary in the sample must not get a huge prior for it.


class Feature(NamedTuple):
    node: Node
    size: float  # The prior standard deviation of its weight, relative to a standardised number's.
    group: Hashable


class FeatureSelector:
    """Collects proposed features. `finish` keeps those that fit, and gives their program and layout."""

    def __init__(self, builder: ProgramBuilder) -> None:
        self.builder = builder
        self.main: list[Feature] = []  # The columns' main effects. All are kept.
        self.refinements: list[Feature] = []  # Kept while there is room, the most promising first.
        self.tokens: list[Feature] = []
        self.id_token: Node | None = None
        self.compact: list[tuple[Node, int]] = []  # Each with its count of codes, or 0 for a number.
        self.variance = 0.0  # Of the score, if every size were a prior standard deviation.

    def finish(self) -> tuple[Program, Layout]:
        unit = _ITEM_SD / math.sqrt(max(self.variance, _LEAST_VARIANCE))
        room = max(0, REFINED_FEATURES - 1 - len(self.main))
        ranked = sorted(self.refinements, key=lambda feature: -feature.size * feature.node.values.std())
        constant = Feature(self.builder.constant(1.0), _LEVEL_SD / unit, "constant")
        dense = [constant, *self.main, *ranked[:room]]
        layout = Layout(
            prior=unit * np.array([feature.size for feature in dense]),
            groups=_number_groups(dense),
            token_groups=_number_groups(self.tokens),
            levels=np.array([levels for _, levels in self.compact], np.int64),
            token_prior=unit * np.array([feature.size for feature in self.tokens]),
            has_id=self.id_token is not None,
        )
        ids = [] if self.id_token is None else [self.id_token]
        outputs = [feature.node for feature in dense + self.tokens] + ids + [node for node, _ in self.compact]
        return self.builder.finish(outputs), layout


def _number_groups(features: Sequence[Feature]) -> NDArray[np.int64]:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(feature.group, len(numbers)) for feature in features], np.int64)
