"""The features that auto adds to the encoder's: the trees' correction, and similarity to each landmark.

A landmark is a past item. Similarity is the Cauchy kernel, 1 / (1 + squared distance).
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array
from askprice.policies.common.layout import Layout

DEPTH = 6
LEAVES = 2**DEPTH
TOKEN_BITS = 2**32 - 1  # All that the answer buffer keeps of a token.


class Expansion(NamedTuple):
    """The landmarks and trees of one refit. It never changes, and its fields' names are saved keys.

    Every tree is complete, with node 1 for its root, and nodes 2n and 2n + 1 below node n.
    """

    metric: Vector  # Each dense feature's scale, in the space where distance is measured.
    landmarks: Matrix  # Past items in that space: one column each.
    columns: NDArray[np.int32]  # For each tree and node, the compact entry that it tests...
    thresholds: Matrix  # ...and the least that goes right.
    leaves: Matrix

    @classmethod
    def empty(cls, layout: Layout) -> Self:
        no_trees = np.zeros((0, LEAVES))
        return cls(
            np.zeros(layout.dense), np.zeros((layout.dense, 0)), no_trees.astype(np.int32), no_trees, no_trees
        )

    @property
    def size(self) -> int:
        """The count of features that have a weight in the belief."""
        dense, landmarks = self.landmarks.shape
        return int(dense + 1 + landmarks)

    def expand(self, X: Matrix, tokens: int) -> Matrix:
        """From [dense | tokens | compact] to [dense | the trees' correction | similarity | tokens]."""
        expanded = np.empty((len(X), self.size + tokens))
        _expand(*self, X, expanded)
        return expanded

    def state(self) -> State:
        return {name: array.copy() for name, array in self._asdict().items()}

    @classmethod
    def from_state(cls, state: State, layout: Layout) -> Self:
        columns = stored_array(state, "columns", (None, LEAVES), np.int32)
        if ((columns < 0) | (columns >= layout.levels.size)).any():
            raise AskpriceError("the saved trees are damaged")
        return cls(
            stored_array(state, "metric", (layout.dense,)),
            stored_array(state, "landmarks", (layout.dense, None)),
            columns,
            stored_array(state, "thresholds", columns.shape),
            stored_array(state, "leaves", columns.shape),
        )


@kernel
def _expand(
    metric: Vector,
    landmarks: Matrix,
    columns: NDArray[np.int32],
    thresholds: Matrix,
    leaves: Matrix,
    X: Matrix,
    expanded: Matrix,
) -> None:
    dense, count = landmarks.shape
    size = dense + 1 + count
    tokens = expanded.shape[1] - size
    for row in range(X.shape[0]):
        x, out = X[row], expanded[row]
        compact, similarity = x[dense + tokens :], out[dense + 1 : size]
        for landmark in range(count):
            similarity[landmark] = 0.0
        for axis in range(dense):
            out[axis] = x[axis]
            position = x[axis] * metric[axis]
            for landmark in range(count):
                difference = position - landmarks[axis, landmark]
                similarity[landmark] += difference * difference
        for landmark in range(count):
            similarity[landmark] = 1.0 / (1.0 + similarity[landmark])

        correction = 0.0
        for tree in range(leaves.shape[0]):
            node = np.uint64(1)  # Unsigned indices spare Numba its checks for negative ones.
            for _ in range(DEPTH):
                node += node + np.uint64(compact[np.uint32(columns[tree, node])] >= thresholds[tree, node])
            correction += leaves[tree, node - np.uint64(LEAVES)]
        out[dense] = correction

        for slot in range(tokens):
            out[size + slot] = int(x[dense + slot]) & TOKEN_BITS
