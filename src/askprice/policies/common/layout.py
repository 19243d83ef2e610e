"""What the entries of a feature vector stand for, as far as a policy needs to know."""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from askprice.core.checks import check_flag
from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array


@dataclass(frozen=True)
class Layout:
    """A vector is [dense | tokens | compact], all finite.

    dense: features with a weight each. The first is the constant 1.
    tokens: whole-number hashes of rare categories and words, 0 for none. Each has a weight of its own,
        independent of the rest, so that a column of many categories stays cheap. With `has_id`, the last
        is the hash of the item's id, which has an offset in place of a weight, and no group or prior here.
    compact: the item in few numbers, about one a column, for the trees to split on.
    """

    prior: Vector  # For each dense feature, the prior sd of its weight, in half price ranges.
    groups: NDArray[np.int64]  # Dense features of one group (0 is the constant) share a learned prior scale.
    token_groups: NDArray[np.int64]  # The same for each token slot, counted from 0 again.
    levels: NDArray[np.int64]  # For each compact entry: 0 for a standardised number, else its count of codes.
    token_prior: Vector  # For each token slot, the prior sd of a token's weight.
    has_id: bool = False

    @property
    def dense(self) -> int:
        return self.prior.size

    @property
    def tokens(self) -> int:
        return self.token_groups.size + self.has_id

    @property
    def dim(self) -> int:
        return self.dense + self.tokens + self.levels.size

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State) -> Self:
        prior = stored_array(state, "prior", (None,))
        token_prior = stored_array(state, "token_prior", (None,))
        groups = stored_array(state, "groups", prior.shape, np.int64)
        token_groups = stored_array(state, "token_groups", token_prior.shape, np.int64)
        levels = stored_array(state, "levels", (None,), np.int64)
        sds = np.concatenate([prior, token_prior])
        is_numbered = all(((each >= 0) & (each < each.size)).all() for each in (groups, token_groups))
        is_positive = np.isfinite(sds).all() and (sds > 0).all()
        if not (prior.size and is_numbered and is_positive and (levels >= 0).all()):
            raise AskpriceError("the saved layout of the features is damaged")
        return cls(
            prior, groups, token_groups, levels, token_prior, check_flag("has_id", state.get("has_id", False))
        )
