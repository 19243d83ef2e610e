"""The life cycle of a quote, which `Pricer` and `Market` share.

    open ──▶ sold, unsold or withdrawn
      └────▶ silent (counted as unsold) ──▶ sold late, or unsold late

    any of them but open and withdrawn ──▶ corrected, any number of times

This file says which event may follow which, what each adds to the totals, and what the model learns from
each. A count with any sale in it is "sold". `Pricer` keeps the events in memory, and `Market` in its ledger.
"""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

from askprice.core.errors import AskpriceError, ConflictError
from askprice.core.records import Outcome
from askprice.policies.common.base import Policy

QuoteState = Literal["open", "sold", "unsold", "withdrawn"]


class Event(StrEnum):
    """Something that happens to a quote. Ledgers store these values."""

    SOLD = "sold"
    UNSOLD = "unsold"
    WITHDRAWN = "withdrawn"
    SILENT = "silent"  # No outcome was reported in time.
    SOLD_LATE = "sold_late"
    UNSOLD_LATE = "unsold_late"
    CORRECTED_SOLD = "corrected_sold"
    CORRECTED_UNSOLD = "corrected_unsold"


# The state of a quote, by its latest event.
STATE_AFTER: dict[Event | None, QuoteState] = {
    None: "open",
    Event.SOLD: "sold",
    Event.SOLD_LATE: "sold",
    Event.CORRECTED_SOLD: "sold",
    Event.UNSOLD: "unsold",
    Event.CORRECTED_UNSOLD: "unsold",
    Event.UNSOLD_LATE: "unsold",
    Event.SILENT: "unsold",
    Event.WITHDRAWN: "withdrawn",
}
SALES = frozenset({Event.SOLD, Event.SOLD_LATE, Event.CORRECTED_SOLD})
FIRST_OUTCOMES = frozenset({Event.SOLD, Event.UNSOLD, Event.SILENT})
LATE_OUTCOMES = frozenset({Event.SOLD_LATE, Event.UNSOLD_LATE})
CORRECTIONS = frozenset({Event.CORRECTED_SOLD, Event.CORRECTED_UNSOLD})

_REPORTED = {True: Event.SOLD, False: Event.UNSOLD, None: Event.WITHDRAWN}
_AFTER_SILENCE = {Event.SOLD: Event.SOLD_LATE, Event.UNSOLD: Event.UNSOLD_LATE}


def check_learnable(policy: Policy | type[Policy], outcome: Outcome) -> None:
    """Raise if the outcome is a count, and the policy can't learn from one."""
    if outcome.views != 1 and not policy.learns_from_counts:
        raise AskpriceError(
            f"the {policy.name} policy learns from one sale or refusal at a time; for counts, use auto",
            "views",
        )


def next_event(
    quote_id: str, last: Event | None, recorded: Outcome | None, outcome: Outcome | None
) -> Event | None:
    """The event that reporting `outcome` adds to a quote, or None if the report only repeats the last.

    `recorded` is the outcome of the `last` event. An `outcome` of None withdraws the quote. Raises
    ConflictError if the report contradicts the last.
    """
    reported = _REPORTED[None if outcome is None else outcome.sold > 0]
    if last is None:
        return reported
    if last is Event.SILENT and reported in _AFTER_SILENCE:
        return _AFTER_SILENCE[reported]
    if _repeats(last, recorded, outcome):
        return None
    priced = outcome is not None and outcome.price > 0
    was, now = _in_words(last, recorded, priced), _in_words(reported, outcome, priced)
    was = "counted as unsold after its silence" if last is Event.SILENT else f"recorded as {was}"
    way_out = "" if outcome is None or last is Event.WITHDRAWN else "; if the first was wrong, use correct"
    raise ConflictError(
        f"quote {quote_id} is already {was}, so it can't be {now}; nothing was changed{way_out}",
        "id" if outcome is None else "sold",
    )


def correction(quote_id: str, last: Event | None, recorded: Outcome | None, outcome: Outcome) -> Event | None:
    """The event that replaces a quote's `recorded` outcome by `outcome`, or None if they are the same.

    One that names no price keeps the recorded price. Raises ConflictError if there is no outcome to replace.
    """
    if last is None or last is Event.WITHDRAWN:
        way_out = "use record" if last is None else "to count this offer, use learn"
        raise ConflictError(
            f"quote {quote_id} is {STATE_AFTER[last]}, with no answer to correct; {way_out}", "id"
        )
    if _repeats(last, recorded, outcome):
        return None
    return Event.CORRECTED_SOLD if outcome.sold else Event.CORRECTED_UNSOLD


def _repeats(last: Event, recorded: Outcome | None, outcome: Outcome | None) -> bool:
    """A report that names no price agrees with any."""
    if outcome is None or recorded is None or last is Event.WITHDRAWN:
        return outcome is None and last is Event.WITHDRAWN
    if (
        outcome.price > 0
        and recorded.price > 0
        and not math.isclose(outcome.price, recorded.price, rel_tol=1e-12)
    ):
        return False
    return (outcome.sold, outcome.views) == (recorded.sold, recorded.views)


def _in_words(event: Event, outcome: Outcome | None, priced: bool) -> str:
    if outcome is None or event is Event.WITHDRAWN:
        return STATE_AFTER[event]
    words = STATE_AFTER[event] if outcome.views == 1 else f"{outcome.sold:,} sold in {outcome.views:,} views"
    return f"{words} at {outcome.price:,.15g}" if priced and outcome.price > 0 else words


def to_learn(event: Event, outcome: Outcome) -> Outcome | None:
    """What a model learns from an event as it comes, if anything. A withdrawn quote was never shown.

    A correction or a late outcome also has the model learn again, from before the answer that it replaces.
    """
    if event in LATE_OUTCOMES and outcome.sold < outcome.views:
        # One of the refusals was learned when the quote fell silent.
        return replace(outcome, views=outcome.views - 1) if outcome.views > 1 else None
    return None if event is Event.WITHDRAWN or event in CORRECTIONS else outcome


@dataclass(slots=True)
class Totals:
    """What has become of the quotes so far."""

    outcomes: int = 0
    sold: int = 0
    withdrawn: int = 0
    revenue: float = 0.0
    views: int = 0

    def add(self, event: Event, outcome: Outcome, replaced: Outcome | None = None) -> None:
        """Count an event. A late outcome or a correction takes the place of the `replaced` one."""
        if event is Event.WITHDRAWN:
            self.withdrawn += 1
            return
        if replaced is not None:
            self.outcomes -= 1
            self.views, self.sold = self.views - replaced.views, self.sold - replaced.sold
            # With no sale left, rounding must not leave a trace of the refunds.
            self.revenue = self._add_money(self.revenue, replaced.price, -replaced.sold) if self.sold else 0.0
        self.add_first(outcome)

    def add_first(self, outcome: Outcome) -> None:
        """Count the outcome of a quote that has none in the totals."""
        self.outcomes += 1
        self.views += outcome.views
        if outcome.sold:
            self.sold += outcome.sold
            self.revenue = self._add_money(self.revenue, outcome.price, outcome.sold)

    @staticmethod
    def _add_money(total: float, amount: float, times: int) -> float:
        return total + amount * times
