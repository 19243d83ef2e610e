"""Learn the prior variance of each group of weights, by MacKay's (1992) evidence updates.

This is automatic relevance determination: the prior of a group that does not help shrinks towards zero.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.core.state import State, stored_array
from askprice.policies.common.layout import Layout

# The hyperpriors' strengths: how many well-determined weights move a scale halfway from its expected value.
_OVERALL_STRENGTH = 3.0
_COLUMN_STRENGTH = 1.5
_TOKEN_STRENGTH = 4.0
_LANDMARK_STRENGTH = 2.0
_NOISE_STRENGTH = 1.0
_MIN_SCALE, _MAX_SCALE = 1e-4, 1e3
# Large token weights and uneven noise can each be mistaken for more noise, which the prices then confirm.
_MAX_TOKEN_SCALE = 3.0
_MAX_NOISE_SCALE = 200.0


class GroupStatistics(NamedTuple):
    """What the update needs to know of each group of weights that share a scale."""

    determined: Vector  # MacKay's gamma: the effective number of weights that the answers have determined.
    squared_norm: Vector  # The sum of their squared means over their present prior variances.

    def by_group(self, groups: NDArray[np.int64], count: int = 0) -> "GroupStatistics":
        return GroupStatistics(*(np.bincount(groups, each, count).astype(np.float64) for each in self))


class PriorScales(NamedTuple):
    """Multiples of the prior variances that were given at the start. The fields' names are saved keys."""

    overall: Vector  # The expected value of the next three.
    columns: Vector
    tokens: Vector
    landmarks: Vector
    noise: Vector  # For the weights of the features in the log noise.

    @classmethod
    def initial(cls, layout: Layout) -> Self:
        columns, tokens = layout.groups.max() + 1, layout.token_groups.max(initial=-1) + 1
        return cls(np.ones(1), np.ones(columns), np.ones(tokens), np.ones(1), np.ones(1))

    def updated(
        self,
        columns: GroupStatistics,
        tokens: GroupStatistics,
        landmarks: GroupStatistics,
        noise: GroupStatistics,
    ) -> "PriorScales":
        """Take one step towards the scales under which the answers are likeliest."""
        pooled = GroupStatistics(*(each[1:].sum(keepdims=True) for each in columns))
        overall = update_scales(self.overall, pooled, np.ones(1), _OVERALL_STRENGTH)
        by_column = update_scales(self.columns, columns, overall, _COLUMN_STRENGTH)
        by_column[0] = max(by_column[0], 1.0)  # The constant must stay free to move across the price range.
        return PriorScales(
            overall,
            by_column,
            np.minimum(update_scales(self.tokens, tokens, overall, _TOKEN_STRENGTH), _MAX_TOKEN_SCALE),
            update_scales(self.landmarks, landmarks, overall, _LANDMARK_STRENGTH),
            np.minimum(update_scales(self.noise, noise, np.ones(1), _NOISE_STRENGTH), _MAX_NOISE_SCALE),
        )

    def state(self) -> State:
        return {name: array.copy() for name, array in self._asdict().items()}

    @classmethod
    def from_state(cls, state: State, layout: Layout) -> Self:
        initial = cls.initial(layout)._asdict()
        return cls(*(stored_array(state, name, array.shape) for name, array in initial.items()))


def update_scales(scales: Vector, statistics: GroupStatistics, expected: Vector, strength: float) -> Vector:
    """MacKay's variance = |mean|^2 / gamma, with `strength` more weights whose variance is `expected`."""
    updated: Vector = (strength * expected + statistics.squared_norm * scales) / (
        strength + np.maximum(statistics.determined, 0.0)
    )
    return np.clip(updated, _MIN_SCALE, _MAX_SCALE)
