"""A ring buffer of the latest answers. Only refits read it, so the features are kept in half precision."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix, Vector
from askprice.core.state import State, stored_array
from askprice.policies.common.layout import Layout

# The buffer holds as many answers as fit in these bytes, within these limits.
_BYTES = 6_000_000
_MIN_CAPACITY, _MAX_CAPACITY = 4_000, 32_000
_SCORE, _ANSWER, _TREES = range(3)


class AnswerBatch(NamedTuple):
    """Consecutive answers, oldest first. The fields' names are saved keys."""

    numbers: NDArray[np.float16]  # The dense features, then the compact ones.
    tokens: NDArray[np.uint32]
    outcomes: Matrix  # The score of the price, the kind of answer, and the trees' correction.

    @property
    def scores(self) -> Vector:
        return self.outcomes[:, _SCORE].copy()

    @property
    def answers(self) -> Vector:
        return self.outcomes[:, _ANSWER].copy()

    @property
    def trees(self) -> Vector:
        """The trees' correction for each item when it was answered, so from trees not fitted to it."""
        return self.outcomes[:, _TREES].copy()

    def vectors(self, layout: Layout, rows: slice = slice(None)) -> Matrix:
        numbers = self.numbers[rows]
        parts = numbers[:, : layout.dense], self.tokens[rows], numbers[:, layout.dense :]
        return np.concatenate(parts, axis=1, dtype=np.float64)


class AnswerBuffer:
    """Holds the latest `capacity` answers. They are numbered from 0, in the order they came."""

    def __init__(self, layout: Layout) -> None:
        self._dense, self._compact = layout.dense, layout.dense + layout.tokens
        widths = layout.dim - layout.tokens, layout.tokens, _TREES + 1
        kinds = np.float16, np.uint32, np.float64
        row_bytes = sum(width * np.dtype(kind).itemsize for width, kind in zip(widths, kinds, strict=True))
        self.capacity = min(max(_BYTES // row_bytes, _MIN_CAPACITY), _MAX_CAPACITY)
        self._ring = AnswerBatch(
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

    def between(self, start: int, stop: int) -> AnswerBatch:
        """A copy of the answers from number `start` up to `stop`."""
        rows = self._rows(start, stop)
        return AnswerBatch(self._ring.numbers[rows], self._ring.tokens[rows], self._ring.outcomes[rows])

    def _rows(self, start: int, stop: int) -> NDArray[np.int64]:
        return np.arange(max(start, 0), stop, dtype=np.int64) % self.capacity

    def state(self) -> State:
        return self.between(self.count - self.capacity, self.count)._asdict()

    def restore(self, state: State, count: int) -> None:
        rows = self._rows(count - self.capacity, count)
        for name, array in self._ring._asdict().items():
            array[rows] = stored_array(state, name, (rows.size, array.shape[1]), array.dtype)
        self.count = count
