"""From a policy's offer to a decision, and from a decision to the quote that a user gets."""

import functools
from typing import NamedTuple

from askprice.core.records import Decision
from askprice.policies.common.base import Offer


def decision_of(offer: Offer, propensity: float | None = None) -> Decision:
    """The offer as a Decision, in which a figure that isn't finite is None."""
    price, exploring, low, high, chance, ticket = offer
    # Only a finite x has x - x == 0, and this runs for every quote.
    return Decision(
        price,
        chance if chance - chance == 0 else None,
        low if low - low == 0 else None,
        high if high - high == 0 else None,
        bool(exploring),
        ticket,
        propensity,
    )


class _QuoteFields(NamedTuple):
    id: str
    price: float
    sale_probability: float | None
    value_low: float | None
    value_high: float | None
    exploring: bool


class Quote(_QuoteFields):
    """A price for one item. A figure that the policy doesn't state is None.

    Attributes:
        id: Names the quote in `record`.
        price: The price to show.
        sale_probability: The chance that the item sells at that price.
        value_low: The lower end of an interval for the item's value: 90% under the default policy.
        value_high: Its upper end.
        exploring: Whether the price was chosen more to learn than to earn.
        propensity: The probability with which this price was drawn. It and those below are not among the
            tuple's six fields.
        holdout: Whether the price is the list price, because of a holdout or a pause.
        suggested: What the model would ask. It is the price, unless `holdout`.
        warnings: What is amiss with this item, such as a field that is no column, and so was ignored.
    """

    propensity: float | None = None
    holdout: bool = False

    @functools.cached_property
    def suggested(self) -> float:
        return self.price

    @functools.cached_property
    def warnings(self) -> list[str]:
        return []

    @staticmethod
    def from_offer(id: str, offer: Offer) -> "Quote":
        """The quote with this `id` for a policy's `offer`."""
        return quote_of(id, decision_of(offer))


def quote_of(id: str, decision: Decision) -> Quote:
    """What a user sees of a decision."""
    fields = (
        id,
        decision.price,
        decision.sale_probability,
        decision.value_low,
        decision.value_high,
        decision.exploring,
    )
    quote = tuple.__new__(Quote, fields)  # In half the time of Quote(...).
    if decision.propensity is not None:
        quote.propensity = decision.propensity
    if decision.holdout and decision.suggested is not None:
        quote.holdout, quote.suggested = True, decision.suggested
    return quote
