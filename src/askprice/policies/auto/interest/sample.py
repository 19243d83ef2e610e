"""The answers that refits of the interest model read: recent sales, and a weighted sample of refusals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix, Vector
from askprice.policies.auto.buffer import AnswerBatch, Ring
from askprice.policies.belief.likelihood import KNOWN, SOLD
from askprice.policies.common.layout import Layout

SCORE, LIST_SCORE, SALES, VIEWS, BUYER = range(5)

_BYTES = 10_000_000
_MIN_CAPACITY, _MAX_CAPACITY = 8_000, 32_000
# Keeping this many refusals for each sale, and no more, adds a quarter to the variance of a fit.
_REFUSALS_PER_SALE = 4.0
_KEPT_IN_FULL = 4_000


class Sample(NamedTuple):
    """Answers, oldest first. The fields' names are saved keys."""

    dense: NDArray[np.float16]
    tokens: NDArray[np.uint32]
    # The scores of the price and of the list price, the weighted sales and views, and 1 where the visitor is
    # known to have been interested.
    outcomes: Matrix

    @classmethod
    def of_batch(cls, batch: AnswerBatch, layout: Layout, unit: float) -> "Sample":
        """The belief's answers, whose scores are `unit` times the model's."""
        outcomes = np.zeros((len(batch.outcomes), BUYER + 1))
        outcomes[:, SCORE], outcomes[:, VIEWS] = batch.scores / unit, 1.0
        # The row of a known value has the value for its score, and no answer yet.
        outcomes[:, SALES], outcomes[:, BUYER] = batch.answers == SOLD, batch.answers == KNOWN
        return cls(batch.numbers[:, : layout.dense], batch.tokens, outcomes)

    def vectors(self) -> Matrix:
        """[dense | tokens] for each answer."""
        return np.concatenate([self.dense, self.tokens], axis=1, dtype=np.float64)

    def column(self, which: int) -> Vector:
        return self.outcomes[:, which].copy()


def new_ring(layout: Layout) -> Ring[Sample]:
    widths, kinds = (layout.dense, layout.tokens, BUYER + 1), (np.float16, np.uint32, np.float64)
    return Ring(Sample, widths, kinds, _BYTES, _MIN_CAPACITY, _MAX_CAPACITY)


def share_to_keep(sales: float, views: float) -> float:
    """The probability of keeping a refusal, after this many `sales` in `views`."""
    return min(max(_REFUSALS_PER_SALE * sales, _KEPT_IN_FULL) / max(views - sales, 1.0), 1.0)
