"""A ring buffer of the latest answers. Only refits read it, so the features are kept in half precision."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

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


Rows = TypeVar("Rows", bound=NamedTuple)


class Ring(Generic[Rows]):
    """Holds the latest `capacity` rows of a named tuple of arrays. Rows are numbered from 0, as they came."""

    def __init__(
        self,
        rows: type[Rows],
        widths: Sequence[int],
        kinds: Sequence[DTypeLike],
        size: int,
        least: int,
        most: int,
    ) -> None:
        """It holds as many rows as fit in `size` bytes, but from `least` to `most`."""
        columns = list(zip(widths, kinds, strict=True))
        self.capacity = min(max(size // sum(w * np.dtype(kind).itemsize for w, kind in columns), least), most)
        self._type = rows
        self._arrays = [np.zeros((self.capacity, width), kind) for width, kind in columns]
        self.count = 0  # Of all rows, kept or not.

    def append(self, *parts: ArrayLike) -> None:
        for array, part in zip(self._arrays, parts, strict=True):
            array[self.count % self.capacity] = part
        self.count += 1

    def extend(self, rows: Rows) -> None:
        self.count += len(rows[0])
        for array, part in zip(self._arrays, rows, strict=True):
            latest = part[-self.capacity :]
            array[self._positions(self.count - len(latest), self.count)] = latest

    def between(self, start: int, stop: int) -> Rows:
        """A copy of the rows from number `start` up to `stop`."""
        positions = self._positions(start, stop)
        return self._type._make(array[positions] for array in self._arrays)

    def _positions(self, start: int, stop: int) -> NDArray[np.int64]:
        return np.arange(max(start, 0), stop, dtype=np.int64) % self.capacity

    def state(self) -> State:
        return self.between(self.count - self.capacity, self.count)._asdict()

    def restore(self, state: State, count: int) -> None:
        positions = self._positions(count - self.capacity, count)
        for name, array in zip(self._type._fields, self._arrays, strict=True):
            array[positions] = stored_array(state, name, (positions.size, array.shape[1]), array.dtype)
        self.count = count


class AnswerBuffer(Ring[AnswerBatch]):
    """The latest answers, as the belief's refits read them."""

    def __init__(self, layout: Layout) -> None:
        self._dense, self._compact = layout.dense, layout.dense + layout.tokens
        widths, kinds = (
            (layout.dim - layout.tokens, layout.tokens, _TREES + 1),
            (np.float16, np.uint32, np.float64),
        )
        super().__init__(AnswerBatch, widths, kinds, _BYTES, _MIN_CAPACITY, _MAX_CAPACITY)

    @property
    def room(self) -> int:
        """How many answers `add` can take at once."""
        return self.capacity - self.count % self.capacity

    def add(self, X: Matrix, trees: Vector, scores: Vector | float, answers: Vector | float) -> None:
        first = self.count % self.capacity
        numbers, tokens, outcomes = (array[first : first + len(X)] for array in self._arrays)
        numbers[:, : self._dense], numbers[:, self._dense :] = X[:, : self._dense], X[:, self._compact :]
        tokens[:] = X[:, self._dense : self._compact].astype(np.int64)  # Keeps the low bits.
        outcomes[:, _SCORE], outcomes[:, _ANSWER], outcomes[:, _TREES] = scores, answers, trees
        self.count += len(X)
