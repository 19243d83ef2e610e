"""Put a quote in its arm: the model's price, or the list price."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

from askprice.core.errors import AskpriceWarning
from askprice.core.records import Assignment, Decision
from askprice.pricer.settings import Settings
from askprice.pricer.trial.subjects import SubjectHash


def assign(
    settings: Settings,
    decision: Decision,
    subject: SubjectHash | None,
    list_price: float,
    cost: float,
    sale_probability: Callable[[float], float],
    *,
    has_stock: bool,
) -> Decision:
    """The model's `decision`, as this subject gets it. With no subject it is in no test.

    The list price is the seller's own, so no rule moves it: the test would be against some other price.
    """
    share = settings.holdout_share
    holdout = share == 1 or (subject is not None and subject.rank < share)
    assignment = None
    if has_stock and share < 1:
        # Saving a unit for a better price earns less per view, and more in all.
        message = (
            "the uplift leaves out quotes that have a stock; compare the arms' revenue per lot in an export"
        )
        warnings.warn(message, AskpriceWarning, stacklevel=4)
    elif subject is not None and share < 1:
        assignment = Assignment(holdout, share, subject.group, cost, settings.experiment or "")
    if not holdout:
        propensity = decision.propensity and decision.propensity * (1.0 - share)
        return replace(decision, propensity=propensity, assignment=assignment)
    chance = sale_probability(list_price)
    return Decision(
        price=list_price,
        sale_probability=chance if math.isfinite(chance) else None,
        value_low=decision.value_low,
        value_high=decision.value_high,
        propensity=share,
        holdout=True,
        suggested=decision.price,
        assignment=assignment,
    )
