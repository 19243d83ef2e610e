"""What a market takes and gives back. Times are in UTC."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from askprice.pricer.lifecycle import QuoteState


class QuoteRequest(NamedTuple):
    """The arguments of `Market.quote`, for `Market.quote_many`."""

    item: Mapping[str, Any]
    floor: float | None = None
    cap: float | None = None
    cost: float | None = None
    key: str | None = None


@dataclass(frozen=True)
class StoredQuote:
    """A quote as the ledger has it, and what became of it."""

    id: str
    price: float
    sale_probability: float | None
    value_low: float | None
    value_high: float | None
    exploring: bool
    item: dict[str, Any]
    floor: float | None  # These three are the quote's own, as they were asked for.
    cap: float | None
    cost: float | None
    quoted_at: datetime
    state: QuoteState
    answered_at: datetime | None
    by_silence: bool  # Unsold only because nothing was heard in time. A sale can still be recorded.


@dataclass(frozen=True)
class Quoted:
    rows: int
    quoted_at: datetime
    repeated: bool  # The table had been quoted before, and these are the quotes that it got then.


@dataclass(frozen=True)
class Recorded:
    recorded: int
    repeated: int  # Already in the ledger, so nothing changed.
    blank: int = 0  # Rows of a table with no answer yet.


@dataclass(frozen=True)
class Learned:
    learned: int
    repeated: int  # Learned before, so nothing changed.
    skipped: int  # Rows with no usable price or value.


@dataclass(frozen=True)
class Status:
    """`quotes` is `open` + `outcomes` + `withdrawn`. Imported history is counted apart from all of them."""

    name: str
    created_at: datetime
    quotes: int
    open: int
    outcomes: int  # Sold or unsold, silence included.
    sold: int
    withdrawn: int
    revenue: float
    history: int
    settings: dict[str, Any]  # The pricer's settings, and `silence`.
    columns: dict[str, str]  # The name and kind of each column that is priced on.
    range_warning: str | None
    behind: int  # Ledger entries that this process's model has still to apply.


@dataclass(frozen=True)
class Period:
    """What was recorded from `start` until just before `end`. A late sale counts when it is reported."""

    start: datetime
    end: datetime
    outcomes: int
    sold: int
    revenue: float


@dataclass(frozen=True)
class CalibrationBin:
    """Answered quotes with like sale probabilities: their mean, and the share that sold."""

    predicted: float
    observed: float
    count: int
