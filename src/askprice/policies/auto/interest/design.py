"""What stays fixed in an interest model: its features, its units, and its priors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import Link

# Prior standard deviations, in the model's scores. Round a reference price, only a correction is unknown.
CORRECTION_LEVEL_SD = 0.2
CORRECTION_FEATURES_SD = 0.12
_PAST_LEVEL_SD = 0.6  # Past prices may have been an experiment, and not the seller's best guess.
# The typical buyer's value lies this far above the best price, for noise of any size from 0.15 to 0.6.
VALUE_ABOVE_BEST_PRICE = 0.27
# In log odds.
INTEREST_MEAN, INTEREST_SD = -1.5, 2.0
INTEREST_FEATURES_SD = 0.3
# What all of a layout's features together are expected to add to a score, in half price ranges.
_LAYOUT_FEATURES_SD = 0.27
_MAX_INTEREST_FEATURES = 96
# For a link on which a share of the price has no one size.
_DEFAULT_UNIT = 1 / 3


def unit_of(link: Link) -> float:
    """The length, in the link's scores, of a change by a factor of e in a middling price."""
    if link.kind == "log":
        return 1.0 / link.scale
    return link.shift / link.scale if link.kind == "identity" and link.shift > 0 else _DEFAULT_UNIT


def in_log_units(link: Link) -> Link:
    """The same link, with scores in which 0.1 is about a tenth of the price."""
    return Link(link.kind, link.shift, link.scale * unit_of(link), link.table)


@dataclass(frozen=True)
class Design:
    """The weights are those of the level, one for each dense feature, and then those of the interest."""

    layout: Layout
    policy_link: Link
    list_price: bool  # Whether a vector ends in a list price, from which the level is then measured.

    @cached_property
    def link(self) -> Link:
        return in_log_units(self.policy_link)

    @cached_property
    def interest_columns(self) -> NDArray[np.int64]:
        """The dense features on which interest depends: the constant, and those expected to matter most."""
        others = 1 + np.argsort(-self.layout.prior[1:], kind="stable")[: _MAX_INTEREST_FEATURES - 1]
        return np.append(0, np.sort(others)).astype(np.int64)

    @property
    def size(self) -> int:
        return self.layout.dense + self.interest_columns.size

    def prior(self, past_weights: Vector | None) -> tuple[Vector, Vector, Vector]:
        """The weights' prior means and sds, and the tokens' sds, given any fit to past prices."""
        layout, dense = self.layout, self.layout.dense
        means, sds = np.zeros((2, self.size))
        if self.list_price or past_weights is not None:
            scale = CORRECTION_FEATURES_SD / _LAYOUT_FEATURES_SD
            sds[:dense] = layout.prior * scale
            sds[0] = CORRECTION_LEVEL_SD if self.list_price else _PAST_LEVEL_SD
            means[:dense] = 0.0 if self.list_price or past_weights is None else past_weights
            means[0] += VALUE_ABOVE_BEST_PRICE
        else:
            scale = 1.0 / unit_of(self.policy_link)
            sds[:dense] = layout.prior * scale
        sds[dense:] = layout.prior[self.interest_columns] * (INTEREST_FEATURES_SD / _LAYOUT_FEATURES_SD)
        means[dense], sds[dense] = INTEREST_MEAN, INTEREST_SD
        return means, sds, layout.token_prior * scale
