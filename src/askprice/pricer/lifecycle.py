"""The life cycle of a quote, which `Pricer` and `Market` share.

    open ──▶ sold, unsold or withdrawn
      └────▶ silent (counted as unsold) ──▶ sold late, or unsold late

This file says which event may follow which, what each adds to the totals, and which ones the model learns
from. `Pricer` keeps the events in memory, and `Market` in its ledger.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from askprice.core.errors import ConflictError
from askprice.core.records import Outcome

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
# A late refusal was learned when the quote fell silent, and a withdrawn quote was never shown.
LEARNED = FIRST_OUTCOMES | SALES

_REPORTED = {True: Event.SOLD, False: Event.UNSOLD, None: Event.WITHDRAWN}
_AFTER_SILENCE = {Event.SOLD: Event.SOLD_LATE, Event.UNSOLD: Event.UNSOLD_LATE}


def next_event(quote_id: str, last: Event | None, outcome: Outcome | None) -> Event | None:
    """The event that reporting `outcome` adds to a quote, or None if the report only repeats `last`.

    An `outcome` of None withdraws the quote. Raises ConflictError if the report contradicts `last`.
    """
    reported = _REPORTED[None if outcome is None else outcome.sold > 0]
    if last is None:
        return reported
    if last is Event.SILENT and reported in _AFTER_SILENCE:
        return _AFTER_SILENCE[reported]
    if STATE_AFTER[last] == STATE_AFTER[reported]:
        return None
    was = (
        "counted as unsold after its silence" if last is Event.SILENT else f"recorded as {STATE_AFTER[last]}"
    )
    raise ConflictError(
        f"quote {quote_id} is already {was}, so it can't be {reported}; nothing was changed",
        "id" if outcome is None else "sold",
    )


@dataclass(slots=True)
class Totals:
    """What has become of the quotes so far."""

    outcomes: int = 0
    sold: int = 0
    withdrawn: int = 0
    revenue: float = 0.0

    def add(self, event: Event, outcome: Outcome) -> None:
        """Count an event."""
        if event in FIRST_OUTCOMES:
            self.outcomes += 1
        elif event is Event.WITHDRAWN:
            self.withdrawn += 1
        if event in SALES:
            self.sold += 1
            self.revenue = self._add_money(self.revenue, outcome.price)

    @staticmethod
    def _add_money(total: float, amount: float) -> float:
        return total + amount
