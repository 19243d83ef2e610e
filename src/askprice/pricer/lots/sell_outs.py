"""What a count says when the stock ran out: that at least so many would have bought."""

from dataclasses import replace
from typing import cast

import scipy

from askprice.core.records import Outcome

_LEAST_CHANCE = 1e-9
_LEAST_TAIL = 1e-250
_FEWEST_VIEWS = 0.01


def is_sold_out(outcome: Outcome) -> bool:
    """Whether some of a count's visitors may have found nothing left to buy."""
    return outcome.lot is not None and outcome.sold == outcome.lot.stock and outcome.sold < outcome.views


def equivalent_count(outcome: Outcome, chance: float) -> Outcome:
    """The plain count that teaches the same, at the model's present `chance` of a sale. It may be fractional.

    The last unit went at an unknown view T, which is negative binomial and at most the views. The count has
    the slope and curvature, in log odds, of the log of that event's probability. If the model expected to
    sell out, it is next to nothing.
    """
    stock, chance = outcome.sold, min(max(chance, _LEAST_CHANCE), 1.0 - _LEAST_CHANCE)
    tails = scipy.special.betainc([stock, stock + 1, stock + 2], outcome.views - stock + 1, chance).tolist()
    if tails[2] < _LEAST_TAIL:  # So unexpected that it must have taken nearly every view.
        return outcome
    mean = stock / chance * tails[1] / tails[0]
    variance = stock * (stock + 1) / chance**2 * tails[2] / tails[0] - mean - mean * mean
    views = mean - chance * variance / (1.0 - chance)
    if views < _FEWEST_VIEWS:
        return replace(outcome, sold=0, views=0)
    sales = min(max(stock + chance * (views - mean), 0.0), views)
    return replace(outcome, sold=cast(int, sales), views=cast(int, views))
