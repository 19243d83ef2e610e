"""The gain over the list prices, with an interval that may be looked at any number of times.

Each arm's profit per view has a variance that is measured across groups of subjects. The interval is
Robbins's normal-mixture confidence sequence, as in Waudby-Smith and others (arXiv 2103.06476).
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from askprice.core.display import Displayed, View, percent
from askprice.pricer.trial.comparison import Comparison, Sums
from askprice.pricer.trial.subjects import GROUPS

_ALPHA = 0.05
# As z-scores. If the arms' views differ, prices affect who returns, and the totals must bear a finding out.
_SOME_GAP, _CLEAR_GAP = 2.0, 3.5
# The mixture's sd, for the log of the ratio. The interval is at its tightest when it is about this wide.
_MIXTURE_SD = 0.15
MIN_SUBJECTS = 30  # In each arm.
MIN_HOLDOUT_SALES = 10
_HIGHEST_RATE = 0.9  # Other prices would lose some sales, even where every visitor buys today.
_POWER_Z = 0.84  # Four tests in five have told the gain by then.


@dataclass(frozen=True, repr=False)
class Uplift(Displayed):
    """How much more askprice's prices have earned per view than the list prices. 0.05 is 5% more.

    Attributes:
        estimate: The measured gain.
        low: The lower end of a 95% interval. It holds however often you look, and if the share changes.
        high: Its upper end.
        measure: "profit" if sales had a cost, and else "revenue".
        views: Answered views at askprice's prices.
        sales: Their sales.
        holdout_views: Answered views at the list prices.
        holdout_sales: Their sales.
        finding: The side of zero on which the whole interval lies, unless `per_subject` leaves it in doubt.
        per_subject: The gain per subject, if one arm's subjects seem to have had more views; else None. Those
            who come back until they buy make the cheaper arm look better per view.
    """

    estimate: float
    low: float
    high: float
    measure: Literal["revenue", "profit"]
    views: int
    sales: int
    holdout_views: int
    holdout_sales: int
    finding: Literal["gain", "loss", "unclear"]
    per_subject: float | None

    _shown = ("estimate", "low", "high", "measure", "finding")

    def to_frame(self) -> pl.DataFrame:
        """Give the attributes as one row."""
        return pl.DataFrame([vars(self)], schema_overrides={"per_subject": pl.Float64})

    def _view(self) -> View:
        facts = {
            f"{self.measure} per view": percent(self.estimate, "+"),
            "95% interval": f"{self.low:+.1%} to {self.high:+.1%}",
            "per subject": percent(self.per_subject, "+"),
            "finding": self.finding,
        }
        arms = [("askprice", self.views, self.sales), ("list", self.holdout_views, self.holdout_sales)]
        return View("Uplift over the list prices", facts, [[("prices", "views", "sales"), *arms]])


class _Arm:
    def __init__(self, groups: list[Sums]) -> None:
        table = np.array(groups).reshape(-1, len(Sums._fields))
        each, self.total = Sums._make(table.T), Sums._make(table.sum(axis=0).tolist())
        self.subjects = int(np.count_nonzero(each.views))
        if self.subjects >= MIN_SUBJECTS:
            self.weight = self.total.squared_weights / self.total.weights
            self.mean = max(self.total.profit, 0.0) / self.total.weights if self.total.sales else 0.0
            squares = float(np.sum((each.profit - self.mean * each.weights) ** 2))
            # These two are as if no view were weighted.
            self.squares = squares * self.subjects / (self.subjects - 1) / self.weight**2
            self.profit = self.mean * self.total.weights / self.weight

    def dispersion(self, least: float) -> float:
        """The mean's variance over the mean. `least` is a floor on the same ratio for the arm's total."""
        return (
            max(self.squares / self.profit if self.profit else 0.0, least) * self.weight / self.total.weights
        )


def measure_uplift(comparison: Comparison) -> Uplift | None:
    """The uplift, or None while an arm has too few subjects, or the list prices have earned too little."""
    own, held = (
        _Arm([sums for (holdout, _), sums in sorted(comparison.sums.items()) if holdout == arm])
        for arm in (False, True)
    )
    if min(own.subjects, held.subjects) < MIN_SUBJECTS or held.total.sales < MIN_HOLDOUT_SALES:
        return None
    if not held.mean > 0:
        return None
    # An arm that has not yet had a rare large sale looks steadier than it is, so it borrows from the other.
    sales, profit = own.total.sales + held.total.sales, own.profit + held.profit
    pooled = max((own.squares + held.squares) / profit, profit / sales**2)
    own_unit, held_unit = own.dispersion(pooled), held.dispersion(pooled)
    common_mean = (own.mean * own.total.weights + held.mean * held.total.weights) / (
        own.total.weights + held.total.weights
    )
    z = _critical_value((own_unit + held_unit) / common_mean)
    # In these units each mean varies as a count does. Wilson's interval then holds even for a count of 0.
    low, high = (
        odds * own_unit / held_unit - 1.0
        for odds in _wilson_odds(own.mean / own_unit, held.mean / held_unit, z)
    )
    estimate, per_subject = own.mean / held.mean - 1.0, own.total.profit / held.total.profit - 1.0
    is_clear, views_gap = low > 0 or high < 0, abs(_gap(comparison, "weights"))
    in_doubt = (
        is_clear
        and views_gap > _SOME_GAP
        and math.copysign(1.0, estimate) * _gap(comparison, "profit") < _SOME_GAP
    )
    return Uplift(
        estimate=estimate,
        low=low,
        high=high,
        measure="profit" if own.total.costs + held.total.costs > 0 else "revenue",
        views=round(own.total.views),
        sales=round(own.total.sales),
        holdout_views=round(held.total.views),
        holdout_sales=round(held.total.sales),
        finding="unclear" if in_doubt or not is_clear else "gain" if low > 0 else "loss",
        per_subject=per_subject if in_doubt or views_gap > _CLEAR_GAP else None,
    )


def _gap(comparison: Comparison, name: str) -> float:
    """The z-score of askprice's total of one of the `Sums`, less the holdout's."""
    gaps = np.zeros(GROUPS)
    for (holdout, group), sums in comparison.sums.items():
        gaps[group % GROUPS] += getattr(sums, name) * (-1.0 if holdout else 1.0)
    return float(gaps.sum() / (np.linalg.norm(gaps) or 1.0))


def _critical_value(variance: float) -> float:
    """How many standard errors the sequence reaches each way, when the log ratio has this variance."""
    growth = 1.0 + _MIXTURE_SD**2 / variance
    return math.sqrt(growth / (growth - 1.0) * math.log(growth / _ALPHA**2))


def _wilson_odds(first: float, second: float, z: float) -> tuple[float, float]:
    """The ratios r for which (first - r second)^2 = z^2 r (first + second)."""
    middle = first * second + z * z * (first + second) / 2.0
    larger = middle + math.sqrt(middle * middle - (first * second) ** 2)
    return first * first / larger, larger / (second * second)


def sales_needed(gain: float, share: float, prices: ArrayLike, rate: float = 0.0) -> int:
    """Roughly how many sales, in both arms, tell this `gain` from none. It is rounded to two digits.

    `share` is the holdout's, and `prices` are those of some typical sales: the more they differ, the more it
    takes. It takes fewer if the `rate` of sales per view is known to be high.
    """
    amounts = np.asarray(prices, np.float64)
    amounts = amounts / amounts.max()
    target, sd = abs(math.log1p(gain)), _MIXTURE_SD
    for _ in range(20):
        sd = target / (_critical_value(sd * sd) + _POWER_Z)
    sales = (np.mean(amounts**2) / np.mean(amounts) ** 2 - min(rate, _HIGHEST_RATE)) / (
        share * (1.0 - share) * sd * sd
    )
    return round(float(f"{sales:.2g}"))
