"""What `Pricer.status` gives."""

from typing import NamedTuple

import polars as pl

from askprice.core.display import Displayed, View
from askprice.pricer.status_display import status_frame, status_view
from askprice.pricer.trial.uplift import Uplift


class _StatusFields(NamedTuple):
    quotes: int
    outcomes: int
    sold: int
    revenue: float
    open: int
    expired: int
    warning: str | None


class Status(_StatusFields, Displayed):
    """What a pricer has done so far. The tuple's seven fields end at `warning`.

    Attributes:
        quotes: Quotes made.
        outcomes: Quotes whose outcome is recorded. History is not counted.
        sold: Sales in those outcomes.
        revenue: The sum of their prices.
        open: Quotes that wait for an outcome.
        expired: Quotes dropped with no outcome, because more than `max_open_quotes` were open.
        warning: Why the price range looks wrong, or None.
        views: Views in those outcomes. A single sale or refusal is one.
        interest: The estimated share of visitors who would buy at a low enough price; at first, a guess.
        uplift: As `Pricer.uplift` gives it.
        verdict: Where the test against the list prices stands, in words; or None if there has been none.
        paused: Whether everyone sees the list price, by your choice or by the fallback.
        currency: The code or sign of the prices' currency, if it is known.
    """

    views: int = 0
    interest: float = 1.0
    uplift: Uplift | None = None
    verdict: str | None = None
    paused: bool = False
    currency: str | None = None

    def to_frame(self) -> pl.DataFrame:
        """Give the counts, the revenue, the interest, the uplift and its interval as one row."""
        return status_frame(self, self.warning, expired=self.expired)

    def _view(self, title: str = "Status", **more: str) -> View:
        return status_view(title, self, self.warning, {"expired": self.expired or None, **more})
