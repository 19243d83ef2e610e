"""The life cycle of a quote, which `Pricer` and `Market` share.

    open ──▶ sold, unsold or withdrawn
      └────▶ silent (counted as unsold) ──▶ sold late, or unsold late

This file says which event may follow which, what each adds to the totals, and what the model learns from
each. A count with any sale in it is "sold". `Pricer` keeps the events in memory, and `Market` in its ledger.
"""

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


# The state of a quote, by its latest event.
STATE_AFTER: dict[Event | None, QuoteState] = {
    None: "open",
    Event.SOLD: "sold",
    Event.SOLD_LATE: "sold",
    Event.UNSOLD: "unsold",
    Event.UNSOLD_LATE: "unsold",
    Event.SILENT: "unsold",
    Event.WITHDRAWN: "withdrawn",
}
SALES = frozenset({Event.SOLD, Event.SOLD_LATE})
FIRST_OUTCOMES = frozenset({Event.SOLD, Event.UNSOLD, Event.SILENT})
LATE_OUTCOMES = frozenset({Event.SOLD_LATE, Event.UNSOLD_LATE})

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
    was, now = _in_words(last, recorded), _in_words(reported, outcome)
    if was == now:
        return None
    was = "counted as unsold after its silence" if last is Event.SILENT else f"recorded as {was}"
    raise ConflictError(
        f"quote {quote_id} is already {was}, so it can't be {now}; nothing was changed",
        "id" if outcome is None else "sold",
    )


def _in_words(event: Event, outcome: Outcome | None) -> str:
    if outcome is None or outcome.views == 1:
        return STATE_AFTER[event]
    return f"{outcome.sold:,} sold in {outcome.views:,} views"


def to_learn(event: Event, outcome: Outcome) -> Outcome | None:
    """What a model learns from an event, if anything. A withdrawn quote was never shown."""
    if event in LATE_OUTCOMES and outcome.sold < outcome.views:
        # One of the refusals was learned when the quote fell silent.
        return replace(outcome, views=outcome.views - 1) if outcome.views > 1 else None
    return None if event is Event.WITHDRAWN else outcome


@dataclass(slots=True)
class Totals:
    """What has become of the quotes so far."""

    outcomes: int = 0
    sold: int = 0
    withdrawn: int = 0
    revenue: float = 0.0
    views: int = 0

    def add(self, event: Event, outcome: Outcome) -> None:
        """Count an event."""
        if event in FIRST_OUTCOMES:
            self.outcomes += 1
            self.views += outcome.views
        elif event is Event.WITHDRAWN:
            self.withdrawn += 1
        else:
            self.views += outcome.views - 1  # The silence counted as one.
        if event in SALES:
            self.sold += outcome.sold
            self.revenue = self._add_money(self.revenue, outcome.price, outcome.sold)

    @staticmethod
    def _add_money(total: float, amount: float, times: int) -> float:
        return total + amount * times
