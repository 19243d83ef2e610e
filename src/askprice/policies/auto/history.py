"""The latest answers, kept small. Only refits read them, so half precision is enough for the features."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix, Vector
from askprice.core.state import State, stored_array
from askprice.policies.common.layout import Layout

# The history holds as many answers as fit in these bytes, within these limits.
_BYTES = 6_000_000
_FEWEST, _MOST = 4_000, 32_000
_SCORE, _ANSWER, _TREES = range(3)


class Answers(NamedTuple):
    """Some of the history, oldest first."""

    numbers: NDArray[np.float16]  # The dense features, then the compact ones.
    tokens: NDArray[np.uint32]
    outcomes: Matrix

    @property
    def scores(self) -> Vector:
        return self.outcomes[:, _SCORE].copy()

    @property
    def answers(self) -> Vector:
        return self.outcomes[:, _ANSWER].copy()

    @property
    def trees(self) -> Vector:
        """What the trees of the day said of each item. They had not been fitted to its answer."""
        return self.outcomes[:, _TREES].copy()

    def vectors(self, layout: Layout, rows: slice = slice(None)) -> Matrix:
        numbers = self.numbers[rows]
        parts = numbers[:, : layout.dense], self.tokens[rows], numbers[:, layout.dense :]
        return np.concatenate(parts, axis=1, dtype=np.float64)


class History:
    def __init__(self, layout: Layout) -> None:
        self._dense, self._compact = layout.dense, layout.dense + layout.tokens
        widths = layout.dim - layout.tokens, layout.tokens, _TREES + 1
        kinds = np.float16, np.uint32, np.float64
        row_bytes = sum(width * np.dtype(kind).itemsize for width, kind in zip(widths, kinds, strict=True))
        self.capacity = min(max(_BYTES // row_bytes, _FEWEST), _MOST)
        self._ring = Answers(
            *(np.zeros((self.capacity, w), kind) for w, kind in zip(widths, kinds, strict=True))
        )
        self.count = 0  # Of all answers, kept or not.

    @property
    def room(self) -> int:
        """How many answers `add` can take at once."""
        return self.capacity - self.count % self.capacity

    def add(self, X: Matrix, trees: Vector, scores: Vector | float, answers: Vector | float) -> None:
        first = self.count % self.capacity
        numbers, tokens, outcomes = (array[first : first + len(X)] for array in self._ring)
        numbers[:, : self._dense], numbers[:, self._dense :] = X[:, : self._dense], X[:, self._compact :]
        tokens[:] = X[:, self._dense : self._compact].astype(np.int64)  # Keeps the low bits.
        outcomes[:, _SCORE], outcomes[:, _ANSWER], outcomes[:, _TREES] = scores, answers, trees
        self.count += len(X)

    def between(self, start: int, stop: int) -> Answers:
        """A copy of the answers from number `start` up to `stop`."""
        places = self._places(start, stop)
        return Answers(self._ring.numbers[places], self._ring.tokens[places], self._ring.outcomes[places])

    def _places(self, start: int, stop: int) -> NDArray[np.int64]:
        return np.arange(max(start, 0), stop, dtype=np.int64) % self.capacity

    def state(self) -> State:
        return self.between(self.count - self.capacity, self.count)._asdict()

    def restore(self, state: State, count: int) -> None:
        places = self._places(count - self.capacity, count)
        for name, array in self._ring._asdict().items():
            array[places] = stored_array(state, name, (places.size, array.shape[1]), array.dtype)
        self.count = count
