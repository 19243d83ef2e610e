"""Many offers of one model, as arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Flags, Vector

Subjects = NDArray[np.int64]  # For each item, what `Policy.propose_for` takes as its subject.


class Offers(NamedTuple):
    """The first five fields of each item's `Offer`, and the probability of its draw: NaN if there is none."""

    prices: Vector
    exploring: Flags
    lows: Vector
    highs: Vector
    sale_probabilities: Vector
    draw_probabilities: Vector

    @classmethod
    def blank(cls, items: int) -> "Offers":
        return cls(np.empty(items), np.empty(items, bool), *np.empty((4, items)))
