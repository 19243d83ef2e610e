"""From offers to an `Evaluation`: fit the models, test what the log can tell, and estimate it."""

import numpy as np

from askprice.core.interfaces import option
from askprice.lab.evaluation import diagnostics, leaks
from askprice.lab.evaluation.candidate import askprice_prices
from askprice.lab.evaluation.design import Design
from askprice.lab.evaluation.estimators import Models, estimate_elasticity, estimate_uplift, matching_weights
from askprice.lab.evaluation.intervals import Estimate
from askprice.lab.evaluation.offers import Offers
from askprice.lab.evaluation.plot_data import PlotData, plot_data, sale_rates
from askprice.lab.evaluation.price_model import PriceModel, fit_prices
from askprice.lab.evaluation.regression import cross_fit
from askprice.lab.evaluation.result import Evaluation
from askprice.lab.evaluation.sales_model import SalesModel
from askprice.lab.evaluation.subjects import codes_of, guess_subject, share_between
from askprice.pricer.trial.uplift import sales_needed
from askprice.reporting.formats import counted
from askprice.tables.cells import quoted

# The test that is proposed: this share of subjects keeps today's prices, to tell a gain of this size.
_HOLDOUT, _GAIN = 0.5, 0.05
_SHARED_BY_AN_ID = 0.1  # Of the deviations' variance.
_FEW_OFFERS = 0.01


class Analysis:
    """One evaluation under way. Each step may add warnings, and a step that fails leaves its figure None."""

    def __init__(self, offers: Offers, seed: int) -> None:
        self._offers, self._seed, self._warnings = offers, seed, list(offers.warnings)
        self._subjects = np.arange(len(offers), dtype=np.int32)
        if offers.subjects is not None:
            self._subjects = codes_of(offers.subjects)
        self._candidate = np.full(len(offers), np.nan) if offers.candidate is None else offers.candidate
        self._suspects: list[str] = []  # Columns that the price follows, but that are taken not to set it.
        self._elasticity: Estimate | None = None
        self._uplift: Estimate | None = None
        self._plots: PlotData | None = None

    def run(self) -> Evaluation:
        if not self._fails(diagnostics.too_few_answers(self._offers, self._subjects)):
            self._estimate()
        offers, needed = self._offers, self._propose_test()
        prices = np.full(offers.table_rows, np.nan)
        prices[offers.rows] = self._candidate
        return Evaluation(
            elasticity=self._elasticity,
            uplift=self._uplift,
            warnings=self._warnings,
            source=offers.name,
            candidate=offers.roles.candidate,
            offers=len(offers),
            views=int(offers.views.sum()),
            sales=int(offers.sold.sum()),
            sales_needed=needed,
            randomised=offers.randomised,
            columns=[column.name for column in offers.schema.columns],
            unused={name: reason for name, reason in offers.schema.unused.items() if reason != "excluded"},
            prices=prices,
            _plots=self._plots,
        )

    def _fails(self, reason: str | None) -> bool:
        self._warnings += filter(None, [reason])
        return reason is not None

    def _estimate(self) -> None:
        offers, rates = self._offers, None
        self._leave_out_leaks()
        design, prices = self._fit_prices()
        if not self._fails(diagnostics.no_variation(offers, design, prices)):
            models = Models(offers, self._subjects, prices, SalesModel(offers, design, prices))
            found = estimate_elasticity(models)
            if not self._fails(diagnostics.confounded(offers, design, prices, found, self._suspects)):
                self._fails(diagnostics.chosen_prices(offers, prices, found))
                if not self._fails(diagnostics.too_wide("elasticity", found)):
                    self._elasticity = found
                    rates = sale_rates(offers, self._subjects, prices, models.sales)
                self._uplift = self._estimate_uplift(models, design)
        self._plots = plot_data(offers, prices, self._candidate, rates)

    def _leave_out_leaks(self) -> None:
        offers = self._offers
        copies = leaks.copies_of_price(offers)
        offers.leave_out(copies, "restates the price")
        self._warnings += [
            f"{quoted(name)} only restates the price, so it is left out; if the price was set from it, "
            f"name it as the list price ({option('list_price')})"
            for name in copies
        ]
        outcomes = leaks.copies_of_outcome(offers)
        offers.leave_out(outcomes, "gives the outcome away")
        self._warnings += [f"{quoted(name)} gives the outcome away, so it is left out" for name in outcomes]
        self._suspects += copies

    def _fit_prices(self) -> tuple[Design, PriceModel]:
        """Fit the price model, on folds of whole subjects. With no subjects named, look for their ids."""
        offers, each_row = self._offers, self._subjects
        guessed = None if offers.subjects is not None or offers.from_ledger else guess_subject(offers)
        if guessed is not None:
            self._subjects = codes_of(guessed)
        design = Design(offers, self._subjects, self._seed)
        prices = fit_prices(offers, design)
        if guessed is None:
            return design, prices
        warning = f"{quoted(guessed.name)} looks like recurring ids, so rows that share one count as related"
        if share_between(prices.deviations, self._subjects) > _SHARED_BY_AN_ID:
            # They may be items with prices of their own, which can be learned if each is in several folds.
            by_row = Design(offers, each_row, self._seed)
            within_ids = fit_prices(offers, by_row)
            if diagnostics.prices_varied(within_ids):
                design, prices = by_row, within_ids
            else:
                self._suspects.append(guessed.name)
                warning += (
                    "; each kept one price, and the figures hold only if that price was drawn at random"
                )
        self._warnings.append(f"{warning}; name the column of subjects with {option('subject')}")
        return design, prices

    def _estimate_uplift(self, models: Models, design: Design) -> Estimate | None:
        offers, prices = self._offers, models.prices
        if offers.candidate is None:
            self._candidate = askprice_prices(offers, design, self._seed)
            if self._fails(diagnostics.askprice_outside(offers, prices, self._candidate)):
                return None
            self._candidate = prices.within_covered(self._candidate)
        rows = np.flatnonzero(~np.isnan(self._candidate))
        candidate = self._candidate[rows]
        if (matched := matching_weights(offers, rows, candidate)) is None:
            reason, far = diagnostics.outside_old_prices(offers, prices, rows, candidate)
            if self._fails(reason):
                return None
            if far.mean() >= _FEW_OFFERS:
                self._warnings.append(
                    f"the uplift leaves {counted(far.sum(), 'offer')} at the old price, because the new "
                    "one is far from any that like items had"
                )
            candidate = np.where(far | ~prices.inliers[rows], offers.prices[rows], candidate)
        directions = prices.standardise(rows, candidate).clip(-4, 4)
        if offers.candidate is not None and matched is None:  # It may have been made from the old price.
            directions = cross_fit(design, directions, prices.weights)
        found = estimate_uplift(models, rows, candidate, directions, matched)
        return None if self._fails(diagnostics.too_wide("uplift", found)) else found

    def _propose_test(self) -> int | None:
        """Say what test would tell, unless the log already has. Return the sales that it needs."""
        offers, uplift = self._offers, self._uplift
        if self._elasticity and uplift and (uplift.low > 0 or uplift.high < 0 or uplift.low == uplift.high):
            return None
        prices = offers.prices[offers.sold > 0] if offers.sold.any() else offers.prices
        rate = offers.sold.sum() / offers.views.sum()
        needed = sales_needed(
            _GAIN, _HOLDOUT, prices, rate if rate < 1 else 0.0
        )  # Else refusals are missing.
        if self._elasticity is None or uplift is None:
            self._warnings.append(
                "a randomised test would tell: keep today's prices for half of the subjects, chosen at "
                f"random ({option('holdout', _HOLDOUT)}), and give the others the new ones; telling a gain "
                f"of {_GAIN:.0%} takes about {needed:,} sales"
            )
        return needed
