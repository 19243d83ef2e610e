"""What follows from a test: a verdict in words, and falling back to the list prices."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from askprice.core.errors import AskpriceError
from askprice.core.interfaces import option
from askprice.pricer.settings import Settings
from askprice.pricer.trial.uplift import MIN_HOLDOUT_SALES, MIN_SUBJECTS, Uplift, sales_needed

_MODEST_GAIN = 0.05
_HEADLINES = {
    "gain": "askprice earns more than your list prices",
    "loss": "askprice earns less than your list prices",
    "unclear": "No clear difference from your list prices yet",
}


class TrialFacts(NamedTuple):
    list_prices: Sequence[float]  # Of the sample.
    has_stock: bool  # Whether some quotes had one.


def must_fall_back(settings: Settings, uplift: Uplift | None) -> bool:
    """Whether the seller has asked for a pause when askprice is surely losing, and it is."""
    return settings.fallback and not settings.paused and uplift is not None and uplift.finding == "loss"


def check_resumable(settings: Settings, changes: Mapping[str, Any], uplift: Uplift | None) -> None:
    """Raise if `changes` ended a pause, and the new `settings` would begin one again at once."""
    if "paused" in changes and must_fall_back(settings, uplift):
        raise AskpriceError(
            "askprice is surely losing in this test, so it would fall back again at once; "
            f"name a new {option('experiment')} to measure afresh, or turn the fallback off",
            "paused",
        )


def verdict(facts: TrialFacts, settings: Settings, uplift: Uplift | None) -> str | None:
    """Where the test stands, if there is one: a headline, a colon, and a few sentences."""
    share, sentences = settings.holdout or 0.0, []
    if settings.paused:
        why = (
            "the test showed a sure loss, so "
            if settings.fallback and uplift and uplift.finding == "loss"
            else ""
        )
        sentences.append(f"Paused: {why}everyone sees the list price.")
    elif share == 1:
        sentences.append("Shadow run: everyone sees the list price.")
    elif not share and uplift is not None:
        sentences.append("The test has ended: no one is held out.")
    if uplift is not None:
        sentences.append(_finding(uplift))
    elif 0 < settings.holdout_share < 1:
        sentences.append(
            f"Too early to tell: it takes answers from {MIN_SUBJECTS} subjects in each arm, and "
            f"{MIN_HOLDOUT_SALES} sales at list prices that more than cover their costs."
        )
    if share and not settings.paused and (uplift is None or uplift.low <= 0 <= uplift.high):
        share = 0.5 if share == 1 else share
        rate = uplift.holdout_sales / uplift.holdout_views if uplift else 0.0
        sentences.append(
            f"With {100 * share:.3g}% held out, telling a gain of {_MODEST_GAIN:.0%} takes about "
            f"{sales_needed(_MODEST_GAIN, share, facts.list_prices, rate):,} sales."
        )
    if share and facts.has_stock:
        sentences.append("Quotes with a stock are left out, so neither this nor the fallback covers them.")
    return " ".join(sentences) or None


def _finding(uplift: Uplift) -> str:
    figures = (
        f"{uplift.estimate:+.1%} {uplift.measure} per view. "
        f"After {uplift.sales + uplift.holdout_sales:,} sales, the true difference is between "
        f"{uplift.low:+.1%} and {uplift.high:+.1%}."
    )
    if uplift.per_subject is not None:
        figures += (
            " But prices seem to change how often subjects return: per subject, the difference is about "
            f"{uplift.per_subject:+.0%}."
        )
    return f"{_HEADLINES[uplift.finding]}: {figures}"
