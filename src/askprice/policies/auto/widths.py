"""The prior's widths, learned from the answers. This is how a part that does not help switches itself off."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.core.state import State, stored_array
from askprice.policies.common.layout import Layout

# How many well-measured weights it takes to move a width halfway from what was expected of it.
_OVERALL_INERTIA = 3.0
_COLUMN_INERTIA = 1.5
_TOKEN_INERTIA = 4.0
_LANDMARK_INERTIA = 2.0
_NOISE_INERTIA = 1.0
_NARROWEST, _WIDEST = 1e-4, 1e3
# Wide tokens and uneven noise can each pass for more noise, and would then feed on their own prices.
_WIDEST_TOKENS = 3.0
_WIDEST_NOISE = 200.0


class Usage(NamedTuple):
    """For each set of weights that share a width: how many the answers have measured, and how large they are.

    `energy` is the sum of their squared means over their present prior variances.
    """

    measured: Vector
    energy: Vector

    def by_group(self, groups: NDArray[np.int64]) -> "Usage":
        return Usage(*(np.bincount(groups, each).astype(np.float64) for each in self))


class Widths(NamedTuple):
    """Each is a multiple of the prior variance that was given at the start."""

    overall: Vector  # What the next three lean towards.
    columns: Vector
    tokens: Vector
    landmarks: Vector
    noise: Vector

    @classmethod
    def first(cls, layout: Layout) -> Self:
        columns, tokens = layout.groups.max() + 1, layout.token_groups.max(initial=-1) + 1
        return cls(np.ones(1), np.ones(columns), np.ones(tokens), np.ones(1), np.ones(1))

    def improved(self, columns: Usage, tokens: Usage, landmarks: Usage, noise: Usage) -> "Widths":
        """One step of MacKay's rule, towards the widths under which the answers are likeliest."""
        together = Usage(columns.measured[1:].sum(keepdims=True), columns.energy[1:].sum(keepdims=True))
        overall = _step(self.overall, together, np.ones(1), _OVERALL_INERTIA)
        by_column = _step(self.columns, columns, overall, _COLUMN_INERTIA)
        by_column[0] = max(
            by_column[0], 1.0
        )  # The constant says where the range is, whatever the columns do.
        return Widths(
            overall,
            by_column,
            np.minimum(_step(self.tokens, tokens, overall, _TOKEN_INERTIA), _WIDEST_TOKENS),
            _step(self.landmarks, landmarks, overall, _LANDMARK_INERTIA),
            np.minimum(_step(self.noise, noise, np.ones(1), _NOISE_INERTIA), _WIDEST_NOISE),
        )

    def state(self) -> State:
        return {name: array.copy() for name, array in self._asdict().items()}

    @classmethod
    def from_state(cls, state: State, layout: Layout) -> Self:
        return cls(
            *(stored_array(state, name, array.shape) for name, array in cls.first(layout)._asdict().items())
        )


def _step(widths: Vector, usage: Usage, expected: Vector, inertia: float) -> Vector:
    better: Vector = (inertia * expected + usage.energy * widths) / (
        inertia + np.maximum(usage.measured, 0.0)
    )
    return np.clip(better, _NARROWEST, _WIDEST)
