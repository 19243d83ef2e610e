"""What a market takes and gives back. Times are in UTC."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

import polars as pl

from askprice.core.display import Displayed, View
from askprice.pricer.batches.answers import Recorded as Recorded
from askprice.pricer.batches.requests import QuoteRequest as QuoteRequest
from askprice.pricer.lifecycle import QuoteState
from askprice.pricer.status_display import setup_facts, status_frame, status_view
from askprice.pricer.trial.uplift import Uplift


def utc(seconds: float) -> datetime:
    """The time that many seconds after 1970 began."""
    return datetime.fromtimestamp(seconds, UTC)


@dataclass(frozen=True)
class StoredQuote:
    """A quote as the ledger has it, and what became of it. Its first six fields are those of `Quote`.

    Attributes:
        item: The item, as it was sent.
        floor: The quote's own floor, if it was given one.
        cap: Its own cap.
        cost: Its own cost.
        quoted_at: When it was made.
        state: "open", "sold", "unsold" or "withdrawn".
        answered_at: When it reached that state, unless it is open.
        by_silence: Whether it is unsold only because nothing was heard in time. A sale can still be recorded.
        sold: Its sales, unless it is open or withdrawn.
        views: Its views, likewise. A single sale or refusal is one.
        propensity: The probability with which its price was drawn, if the policy stated one.
        subject: Who asked for it, if that was given.
        holdout: Whether its price is the list price, because of a holdout or a pause.
        holdout_share: The share of subjects who saw the list price at the time.
        suggested: What the model would have asked.
        final_price: The price that was really shown or paid, unless it is open or withdrawn.
        corrected: Whether its outcome is a correction.
        stock: The stock that it was given, if any.
        views_left: The deadline that it was given, in views.
        ends: Or as a time.
        salvage: The salvage value that it was given.
        erased: "partly" if `item` lacks fields that were erased or not stored; "wholly" if the market
            priced on any of them, so that the model doesn't learn from it.
    """

    id: str
    price: float
    sale_probability: float | None
    value_low: float | None
    value_high: float | None
    exploring: bool
    item: dict[str, Any]
    floor: float | None
    cap: float | None
    cost: float | None
    quoted_at: datetime
    state: QuoteState
    answered_at: datetime | None
    by_silence: bool
    sold: int | None = None
    views: int | None = None
    propensity: float | None = None
    subject: str | None = None
    holdout: bool = False
    holdout_share: float = 0.0
    suggested: float | None = None
    final_price: float | None = None
    corrected: bool = False
    stock: int | None = None
    views_left: float | None = None
    ends: datetime | None = None
    salvage: float | None = None
    erased: Literal["partly", "wholly"] | None = None


@dataclass(frozen=True)
class Quoted:
    """The result of quoting a table.

    Attributes:
        rows: How many items it has.
        quoted_at: When their quotes were made.
        repeated: Whether the table had been quoted before, and these are the quotes that it got then.
        warnings: What is amiss with the table, such as a column that the market doesn't know.
    """

    rows: int
    quoted_at: datetime
    repeated: bool
    warnings: list[str] = field(default_factory=list, compare=False)


@dataclass(frozen=True)
class Learned:
    """The result of learning from a table of history.

    Attributes:
        learned: How many rows were new.
        repeated: How many had been learned before, and changed nothing.
        skipped: How many had no usable price, value, list price or views.
        warnings: What is amiss with the table: an unknown column, skipped rows, or too little said of demand.
    """

    learned: int
    repeated: int
    skipped: int
    warnings: list[str] = field(default_factory=list, compare=False)


@dataclass(frozen=True, repr=False)
class Status(Displayed):
    """Where a market stands. `quotes` is `open` + `outcomes` + `withdrawn`.

    Attributes:
        name: The market's name.
        created_at: When it was made.
        quotes: Quotes made.
        open: Quotes that wait for an outcome.
        outcomes: Quotes sold or unsold, silence included.
        sold: Sales in those outcomes.
        withdrawn: Quotes withdrawn.
        revenue: The sum of the prices of the sales.
        history: Rows of history learned. They are in none of the counts above.
        settings: The pricer's settings, `silence` and `strict`.
        columns: The name and kind of each column that is priced on.
        range_warning: Why the price range looks wrong, or None.
        behind: Ledger entries that this process's model has still to learn, or to learn again.
        views: Views in the outcomes. A single sale or refusal is one.
        interest: The estimated share of visitors who would buy at a low enough price; at first, a guess.
        uplift: As `Market.uplift` gives it.
        verdict: Where the test against the list prices stands, in words; or None if there has been none.
        currency: The code or sign of the prices' currency, if it is known.
        timezone: The time zone that the market was given, if any.
    """

    name: str
    created_at: datetime
    quotes: int
    open: int
    outcomes: int
    sold: int
    withdrawn: int
    revenue: float
    history: int
    settings: dict[str, Any]
    columns: dict[str, str]
    range_warning: str | None
    behind: int
    views: int = 0
    interest: float = 1.0
    uplift: Uplift | None = None
    verdict: str | None = None
    currency: str | None = None
    timezone: str | None = None

    _shown = ("name", "quotes", "open", "outcomes", "sold", "revenue")

    def to_frame(self) -> pl.DataFrame:
        """Give the name, the counts, the revenue, the interest, the uplift and its interval as one row."""
        row = status_frame(self, self.range_warning, withdrawn=self.withdrawn, history=self.history)
        return row.insert_column(0, pl.Series("name", [self.name]))

    def _view(self) -> View:
        more = {"withdrawn": self.withdrawn or None, "rows of history": self.history or None}
        setup = setup_facts(self.settings, self.columns)
        return status_view(f"Market {self.name}", self, self.range_warning, {**more, **setup})


@dataclass(frozen=True)
class UpliftPoint:
    """What `Market.uplift` gave at one time.

    Attributes:
        at: That time.
        estimate: The measured gain.
        low: The lower end of its interval.
        high: The upper end.
    """

    at: datetime
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Period:
    """What was recorded in one span of time. A late sale or a correction counts when it is reported.

    Attributes:
        start: Its first moment.
        end: The next period's first moment.
        outcomes: Quotes recorded as sold or unsold.
        sold: Sales in those outcomes.
        revenue: The sum of their prices.
        views: Views in those outcomes.
    """

    start: datetime
    end: datetime
    outcomes: int
    sold: int
    revenue: float
    views: int = 0


@dataclass(frozen=True)
class CalibrationBin:
    """Views of quotes whose sale probabilities were alike.

    Attributes:
        predicted: Their mean sale probability.
        observed: The share of them that sold.
        count: How many they are.
    """

    predicted: float
    observed: float
    count: int
