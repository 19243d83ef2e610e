"""What an evaluation found, as numbers and in words."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from askprice.core.compiled import Vector
from askprice.core.display import Displayed, View
from askprice.lab.evaluation.intervals import Estimate
from askprice.lab.evaluation.plot_data import PlotData
from askprice.reporting.formats import counted
from askprice.reporting.pictures import picture
from askprice.tables.cells import quoted


@dataclass(frozen=True, repr=False)
class Evaluation(Displayed):
    """What a log of offers tells of other prices. A figure that it can't tell is None.

    Attributes:
        elasticity: The relative change in sales for a small relative change in all prices. It has an
            `estimate`, and the `low` and `high` ends of a 95% interval.
        uplift: Likewise, the relative change in revenue had the candidate's prices been asked: 0.05 is 5%.
        warnings: Why a figure is missing, what test would tell it, and reasons to doubt the others.
        source: The name of the table or the market.
        candidate: The column of the candidate's prices, or None for askprice.
        offers: The rows used.
        views: Their views. A single sale or refusal is one.
        sales: Their sales.
        sales_needed: The sales that a holdout test would need, if this log leaves the gain in doubt.
        randomised: Whether the log has the probabilities with which its prices were drawn.
        columns: The features by which items are alike.
        unused: The other columns, each with the reason why it is not a feature.
        prices: The candidate's price for each row of the log, or NaN for a row that wasn't judged.
    """

    elasticity: Estimate | None
    uplift: Estimate | None
    warnings: list[str]
    source: str
    candidate: str | None
    offers: int
    views: int
    sales: int
    sales_needed: int | None
    randomised: bool
    columns: list[str]
    unused: dict[str, str]
    prices: Vector = field(repr=False, compare=False)
    _plots: PlotData | None = field(repr=False, compare=False)

    _shown = ("elasticity", "uplift", "offers", "sales")

    def to_frame(self) -> pl.DataFrame:
        """Tabulate the elasticity and the uplift: the `figure`, and its `estimate`, `low` and `high`."""
        ends = ("estimate", "low", "high")
        rows = [[name, *(getattr(getattr(self, name), end, None) for end in ends)] for name in _FIGURES]
        return pl.DataFrame(rows, {"figure": str, **dict.fromkeys(ends, float)}, orient="row")

    def _view(self) -> View:
        from askprice.lab.evaluation.report import draw_sale_rates

        rates, chart = self._plots and self._plots.sale_rates, None
        if rates is not None and self.elasticity is not None:
            chart = picture(draw_sale_rates, rates, self.elasticity)
        return View("Evaluation", notes=[*self.sentences(), *self.warnings], chart=chart)

    def summary(self) -> dict[str, Any]:
        """The findings as JSON holds them.

        Returns:
            Every attribute but `prices`, with a dict or None for each of the two figures.
        """
        shown = {each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.repr}
        return shown | {name: shown[name] and dataclasses.asdict(shown[name]) for name in _FIGURES}

    def sentences(self) -> list[str]:
        """The findings in plain words, without the warnings.

        Returns:
            A paragraph each on the log, the elasticity and the uplift; and one on what they assume.
        """
        views = f", {counted(self.views, 'view')}" if self.views != self.offers else ""
        counts = f"{counted(self.offers, 'offer')}{views} and {counted(self.sales, 'sale')}"
        said = [
            f"Read {counts} from {self.source}.",
            _elasticity_in_words(self.elasticity),
            _uplift_in_words(self.uplift, self.candidate),
        ]
        if not self.randomised and (self.elasticity or self.uplift):
            said.append("This assumes that, between like items, prices differed only by chance.")
        return said


_FIGURES = ("elasticity", "uplift")


def _elasticity_in_words(found: Estimate | None) -> str:
    if found is None:
        return "This log can't tell the price elasticity."
    figure = (
        f"The price elasticity is {found.estimate:.2f} (95% interval {found.low:.2f} to {found.high:.2f})"
    )
    if found.low <= 0 <= found.high:
        return f"{figure}: there is no clear effect of price on sales."
    direction = "fewer" if found.estimate < 0 else "more"
    return f"{figure}: prices 1% higher bring about {abs(found.estimate):.2g}% {direction} sales."


def _uplift_in_words(found: Estimate | None, candidate: str | None) -> str:
    prices = "askprice's prices" if candidate is None else f"the prices in {quoted(candidate)}"
    if found is None:
        return f"This log can't tell the gain from {prices}."
    verdict = "a gain" if found.low > 0 else "a loss" if found.high < 0 else "no clear gain or loss"
    said = (
        f"At {prices}, revenue would have changed by {found.estimate:+.1%} "
        f"(95% interval {found.low:+.1%} to {found.high:+.1%}): {verdict}."
    )
    if candidate is None:
        said += " askprice learned from other rows than it was judged on, and kept within the log's prices."
    return said
