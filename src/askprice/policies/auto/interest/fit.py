"""A refit of the interest model: a pure function from answers and the present model to a better one."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.linalg import block_diag

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array
from askprice.geometry import ellipsoid
from askprice.policies.auto.interest import mixture
from askprice.policies.auto.interest.design import Design
from askprice.policies.auto.interest.mixture import USUAL_SD
from askprice.policies.auto.interest.offsets import OffsetPass
from askprice.policies.auto.interest.rounds import (
    ERROR_VARIANCE,
    MAX_LOG_ODDS,
    TYPICAL_REVENUE,
    Estimate,
    filter_tokens,
)
from askprice.policies.auto.interest.sample import BUYER, LIST_SCORE, SALES, SCORE, VIEWS, Sample
from askprice.policies.auto.interest.scoring import Items, Mode, Regression, binomial_log_likelihood
from askprice.policies.auto.prior_scales import GroupStatistics, update_scales
from askprice.policies.belief import offsets, tokens
from askprice.policies.common.demand import SD
from askprice.policies.common.links import to_value

_ITERATIONS = 3
# A first fit starts from nothing, where wide noise keeps its first steps safe.
_FIRST_SD, _FIRST_ITERATIONS = 0.8, 8
# The hyperpriors' strengths, as in prior_scales.py. Interest often depends on one column alone.
_OVERALL_STRENGTH, _LEVEL_STRENGTH, _INTEREST_STRENGTH = 3.0, 1.5, 0.3
# The mixture is chosen on answers that are pooled in bins this wide.
_SCORE_BIN, _LOG_ODDS_BIN = 0.04, 0.4
_MIN_SALES_FOR_KINDS = 30
_COST_OF_A_KIND = 4.0  # In log posterior.
_MIXTURE_STEPS = 8
# Where some items are priced for a cheap kind of buyer and others for a dear one, the difference can pass
# for one of interest, or for one wide kind. A fresh start from two kinds and even interest gets past that.
_WIDE_SD, _UNEVEN_LOG_ODDS_SD = 0.35, 0.2
# Beyond the most, the sample's prices vary too little to tell the two readings apart.
_MIN_SALES_FOR_RESTART, _MAX_SALES_FOR_RESTART = 100, 4_000
_RESTART_LEAD = 2.0  # In held-out log likelihood. A smaller one comes by chance.
_RESTART_ITERATIONS, _RESTART_INTEREST_SCALE, _ROWS_FOR_UNEVENNESS = 9, 0.001, 500
# A change of the whole market is looked for between this many segments of the sample.
_SEGMENTS = 32
_CHANGE_THRESHOLD = 16.0  # On its squared z-score.
_CHANGE_LEVEL_SD, _CHANGE_LOG_ODDS_SD = 0.2, 0.5
_TYPICAL_ROWS = 200
# In a long shadow run the mode would sink to where demand is steep, where smaller weights fit the noise.
_MIN_SALES_TO_HOLD, _HELD_LEVEL_SD = 100, 0.03
_MIN_SQUARED_CHANGES = 1.5  # Of the log price from the list price, summed over the sales.


class Parameters(NamedTuple):
    """Where a refit starts. The fields' names are saved keys."""

    weights: Vector
    center: Vector
    mixture: Matrix
    # Multiples of the prior variances, for each group of features. The constant's entry is their mean.
    level_scales: Vector
    interest_scales: Vector
    determined: Vector  # How many of the level's weights the answers have determined: one number.

    @classmethod
    def initial(cls, design: Design, past_weights: Vector | None, sd: float = USUAL_SD) -> Self:
        scales, center = np.ones(design.layout.groups.max() + 1), np.zeros(design.layout.dense)
        return cls(design.prior(past_weights)[0], center, mixture.one_kind(sd), scales, scales, np.zeros(1))

    def state(self) -> State:
        return {name: array.copy() for name, array in self._asdict().items()}

    @classmethod
    def from_state(cls, state: State, design: Design) -> Self:
        shapes = {name: array.shape for name, array in cls.initial(design, None)._asdict().items()}
        loaded = cls(*(stored_array(state, *each) for each in (shapes | {"mixture": (None, 3)}).items()))
        if not (len(loaded.mixture) and all(np.isfinite(array).all() for array in loaded)):
            raise AskpriceError("the saved interest model is damaged")
        return loaded


class InterestFit(NamedTuple):
    estimate: Estimate
    parameters: Parameters
    held_out_log_likelihood: float  # What the answers' would be, had each been left out of the fit.
    probabilities: Vector | None = None  # Of a sale in each row of the fit, if items have ids.


def new_estimate(
    design: Design,
    parameters: Parameters,
    gaussian: Matrix,
    table: Matrix,
    sds: Vector,
    own: tuple[Matrix, Vector] | None = None,
) -> Estimate:
    """Put an Estimate together, with its totals at zero. `own` is the offsets' table and totals."""
    offset_table, offset_totals = own or offsets.new_offsets(design.layout.has_id)
    return Estimate(
        gaussian=gaussian,
        center=parameters.center,
        interest_columns=design.interest_columns,
        kinds=mixture.kinds_of(parameters.mixture),
        token_table=table,
        token_sds=sds,
        offset_table=offset_table,
        offset_totals=offset_totals,
        totals=np.zeros(ERROR_VARIANCE + 1),
        direction=np.zeros(design.size),
        tokens=np.zeros(design.layout.tokens),
        work=ellipsoid.new_work(design.size),
    )


def prior_fit(design: Design, past_weights: Vector | None) -> InterestFit:
    """The model before any answer."""
    means, sds, token_sds = design.prior(past_weights)
    parameters, table = Parameters.initial(design, past_weights), tokens.new_table(token_sds.size)
    estimate = new_estimate(design, parameters, ellipsoid.from_axes(means, sds**2), table, token_sds)
    return InterestFit(estimate, parameters, 0.0)


def fit_interest(
    design: Design, sample: Sample, start: Parameters, past_weights: Vector | None, iterations: int
) -> InterestFit | None:
    """Find the posterior mode and its Laplace covariance. Return None if the arithmetic breaks down."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return _Fitter(design, sample, start, past_weights).run(iterations)
    except (np.linalg.LinAlgError, FloatingPointError):
        return None


def first_fit(design: Design, sample: Sample, past_weights: Vector | None) -> InterestFit | None:
    """`fit_interest`, with no earlier fit to start from."""
    start = Parameters.initial(design, past_weights, _FIRST_SD)
    return fit_interest(design, sample, start, past_weights, _FIRST_ITERATIONS)


def refit_interest(
    design: Design, sample: Sample, start: Parameters, past_weights: Vector | None
) -> InterestFit | None:
    """Improve on `start`. If that may have hidden two kinds of buyer, also start afresh from two."""
    fitted = fit_interest(design, sample, start, past_weights, _ITERATIONS)
    if fitted is None or not _MIN_SALES_FOR_RESTART <= sample.column(SALES).sum() <= _MAX_SALES_FOR_RESTART:
        return fitted
    kinds, latest = fitted.estimate.kinds, sample.dense[-_ROWS_FOR_UNEVENNESS:, design.interest_columns]
    log_odds = latest.astype(np.float64) @ fitted.parameters.weights[design.layout.dense :]
    if not (kinds[0, SD] >= _WIDE_SD if len(kinds) == 1 else log_odds.std() > _UNEVEN_LOG_ODDS_SD):
        return fitted
    fresh = Parameters.initial(design, past_weights)
    fresh = fresh._replace(
        mixture=mixture.two_kinds(), interest_scales=_RESTART_INTEREST_SCALE * fresh.interest_scales
    )
    other = fit_interest(design, sample, fresh, past_weights, _RESTART_ITERATIONS)
    # Without distinct kinds it is only another reading of the same answers.
    if other is None or not mixture.has_distinct_kinds(other.estimate.kinds):
        return fitted
    lead = other.held_out_log_likelihood - fitted.held_out_log_likelihood
    return other if lead > _RESTART_LEAD else fitted


class _Fitter:
    """Each iteration renews the tokens, looks for a change, takes one scoring step, and renews the priors.

    A change adds one feature to the level and one to the interest: 1 before it, and 0 since.
    """

    def __init__(
        self, design: Design, sample: Sample, start: Parameters, past_weights: Vector | None
    ) -> None:
        self._design, self._sample, self._fitted = design, sample, start
        self._dense, columns = design.layout.dense, design.interest_columns
        self._scores = sample.column(SCORE) - sample.column(LIST_SCORE)
        features, views = sample.dense.astype(np.float64), sample.column(VIEWS)
        center = np.append(0.0, views @ features[:, 1:] / views.sum())
        features -= center
        certain = 2.0 * MAX_LOG_ODDS * sample.column(BUYER)
        items = None
        if design.layout.has_id:
            items = Items(sample.tokens[:, -1].astype(np.float64), None, np.ones(views.size))
        self._data = Regression(
            features, features[:, columns], self._scores, certain, sample.column(SALES), views, items
        )
        means, self._sds, self._token_sds = design.prior(past_weights)
        self._means = self._recentered(means, center)
        self._parameters = np.append(self._recentered(start.weights, center - start.center), start.mixture)
        self._fitted = start._replace(center=center)
        self._changes = 0

    def run(self, iterations: int) -> InterestFit:
        for iteration in range(iterations):
            table = self._renew_tokens(self._renew_items())
            if iteration == max(iterations - _ITERATIONS, 0):
                self._choose_mixture()
            if iteration >= iterations - _ITERATIONS:
                self._add_change()
            means, precision = self._prior()
            mode = self._climb(means, precision)
            self._parameters = mode.parameters
            self._renew_scales(mode, precision)
        kept = self._lasting()
        shape = self._data.split(self._parameters)[2]
        fitted = self._fitted._replace(weights=self._parameters[kept], mixture=shape)
        gaussian = ellipsoid.from_matrix(fitted.weights, mode.covariance[np.ix_(kept, kept)])
        data = self._data
        own = None if data.items is None else data.item_offsets(self._parameters, weighs_ratios=True)[:2]
        estimate = new_estimate(self._design, fitted, gaussian, table, self._present_token_sds(), own)
        estimate.totals[TYPICAL_REVENUE] = self._typical_revenue()
        determined = len(precision) - np.sum(mode.covariance * precision)
        probabilities = data.probabilities(self._parameters)
        held_out = binomial_log_likelihood(probabilities, data.sales, data.views) - determined
        return InterestFit(estimate, fitted, held_out, None if own is None else probabilities)

    def _climb(self, means: Vector, precision: Matrix) -> Mode:
        """One scoring step. Answers at the list prices alone can't tell the level, so it is then held."""
        if not self._mostly_list_prices():
            return self._data.climb(self._parameters, means, precision, steps=1)
        held = precision.copy()
        held[0, 0] = 1.0 / _HELD_LEVEL_SD**2
        mode = self._data.climb(self._parameters, means, held, steps=1)
        # It is no better known for that, so the covariance gives the added precision back.
        column, added = mode.covariance[0], held[0, 0] - precision[0, 0]
        return mode._replace(
            covariance=mode.covariance + np.outer(column, column) / (1.0 / added - column[0])
        )

    def _mostly_list_prices(self) -> bool:
        sales = self._data.sales
        if not self._design.list_price or sales[self._scores == 0.0].sum() < _MIN_SALES_TO_HOLD:
            return False
        return bool(sales @ self._scores**2 < _MIN_SQUARED_CHANGES)

    def _recentered(self, weights: Vector, move: Vector) -> Vector:
        """The weights that give the same forecasts once the features' centre has made this move."""
        moved, dense = weights.copy(), self._dense
        moved[0] += weights[:dense] @ move
        moved[dense] += weights[dense:] @ move[self._design.interest_columns]
        return moved

    def _lasting(self) -> np.ndarray:
        """The positions of the weights that outlast the refit: all but those of the changes."""
        axes = np.arange(self._design.size)
        return axes + self._changes * (axes >= self._dense)

    def _present_token_sds(self) -> Vector:
        sds: Vector = self._token_sds * np.sqrt(min(self._fitted.level_scales[0], 1.0))
        return sds

    def _renew_items(self) -> OffsetPass | None:
        """Estimate the offsets' size again, and weigh the rows."""
        if (items := self._data.items) is None:
            return None
        own = self._data.item_offsets(self._parameters, weighs_ratios=True)
        # Where there is only one item, it is the market.
        weights = own.independence * (own.trusts if np.ptp(items.keys) else 1.0)
        items = Items(items.keys, float(own.totals[offsets.RATIO]), weights)
        self._data = dataclasses.replace(self._data, items=items)
        return own

    def _renew_tokens(self, own: OffsetPass | None) -> Matrix:
        sds, data = self._present_token_sds(), dataclasses.replace(self._data, scores=self._scores)
        residuals, log_odds = data.linear_parts(self._parameters)
        table, kinds = tokens.new_table(sds.size), mixture.kinds_of(data.split(self._parameters)[2])
        keys, outcomes = self._sample.tokens.astype(np.float64), self._sample.outcomes
        exposures = np.ones(residuals.size)
        if own is not None:
            residuals, exposures = residuals - own.means, own.exposures * own.trusts
        interest = scipy.special.expit(log_odds)
        means = filter_tokens(table, sds, keys, kinds, residuals, interest, outcomes, exposures)
        self._data = dataclasses.replace(data, scores=self._scores - means)
        return table

    def _choose_mixture(self) -> None:
        """With the features' weights held, fit the mixtures that are one kind away, and keep the best."""
        data = self._data
        if data.sales.sum() < _MIN_SALES_FOR_KINDS:
            return
        residuals, log_odds = data.linear_parts(self._parameters)
        (sales, views), explained = data.weighted, 0.0
        if data.items is not None:  # The offsets are held too, so the kinds are fitted without their part.
            own = data.item_offsets(self._parameters)
            residuals, explained = residuals - own.means, float(np.average(own.explained, weights=views))
        keys = np.round(residuals / _SCORE_BIN) * 1000 + np.round(log_odds / _LOG_ODDS_BIN)
        bins = np.unique(keys, return_inverse=True)[1]
        sales, views, residuals, log_odds = (
            np.bincount(bins, each).astype(np.float64)
            for each in (sales, views, views * residuals, views * log_odds)
        )
        ones = np.ones((views.size, 1))
        pooled = Regression(ones, ones, residuals / views, log_odds / views, sales, views)
        level, interest, shape = data.split(self._parameters)
        modes = []
        for shift, parameters in mixture.neighbours(mixture.widened(shape, -explained)):
            means, precision = mixture.prior(len(parameters))
            start, precision = np.append([shift, 0.0], parameters), block_diag(np.eye(2), precision)
            mode = pooled.climb(start, np.append([0.0, 0.0], means), precision, _MIXTURE_STEPS)
            modes.append((mode.objective - _COST_OF_A_KIND * len(parameters), mode.parameters))
        best = max(modes, key=lambda each: each[0])[1]
        shape = mixture.widened(best[2:].reshape(-1, 3), explained)
        self._parameters = np.concatenate([level, interest, shape.ravel()])
        self._parameters[[0, level.size]] += best[:2]

    def _add_change(self) -> None:
        """Test whether the earlier answers beat their forecasts by more or less than the later ones."""
        data = self._data
        probabilities, (sales, views) = data.probabilities(self._parameters), data.weighted
        ends = np.linspace(0, probabilities.size, _SEGMENTS + 1).astype(np.int64)[1:]
        errors = np.append(0.0, np.cumsum(sales - views * probabilities))[ends]
        variances = np.append(0.0, np.cumsum(views * probabilities * (1.0 - probabilities)))[ends]
        before, after = variances + 1.0, variances[-1] - variances + 1.0
        statistics = (errors / before - (errors[-1] - errors) / after) ** 2 / (1.0 / before + 1.0 / after)
        if statistics[:-1].max() > _CHANGE_THRESHOLD:
            column = (np.arange(probabilities.size) < ends[statistics[:-1].argmax()])[:, None]
            level, interest, shape = data.split(self._parameters)
            self._parameters = np.concatenate([level, [0.0], interest, [0.0], shape.ravel()])
            self._data = dataclasses.replace(
                data,
                level_features=np.hstack([data.level_features, column]),
                interest_features=np.hstack([data.interest_features, column]),
            )
            self._changes += 1

    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        groups = self._design.layout.groups
        return groups, groups[self._design.interest_columns]

    def _prior(self) -> tuple[Vector, Matrix]:
        level, interest, shape = self._data.split(self._parameters)
        fitted, kept, (level_groups, interest_groups) = self._fitted, self._lasting(), self._groups()
        scales = np.append(fitted.level_scales[level_groups], fitted.interest_scales[interest_groups])
        scales[[0, self._dense]] = 1.0
        variances = np.repeat([_CHANGE_LEVEL_SD**2, _CHANGE_LOG_ODDS_SD**2], [level.size, interest.size])
        means = np.zeros(variances.size)
        means[kept], variances[kept] = self._means, self._sds**2 * scales
        shape_means, shape_precision = mixture.prior_against_overfit(shape, fitted.determined[0])
        return np.append(means, shape_means), block_diag(np.diag(1.0 / variances), shape_precision)

    def _renew_scales(self, mode: Mode, precision: Matrix) -> None:
        """One of MacKay's evidence updates for each group of features."""
        kept, dense, fitted = self._lasting(), self._dense, self._fitted
        precisions = np.diag(precision)[kept]
        determined = 1.0 - np.diag(mode.covariance)[kept] * precisions
        squares = (mode.parameters[kept] - self._means) ** 2 * precisions

        def renewed(scales: Vector, part: slice, groups: np.ndarray, strength: float) -> Vector:
            statistics = GroupStatistics(determined[part], squares[part]).by_group(groups, scales.size)
            pooled = GroupStatistics(*(each[1:].sum(keepdims=True) for each in statistics))
            overall = update_scales(scales[:1], pooled, np.ones(1), _OVERALL_STRENGTH)
            return np.append(overall, update_scales(scales, statistics, overall, strength)[1:])

        level_groups, interest_groups = self._groups()
        self._fitted = fitted._replace(
            level_scales=renewed(fitted.level_scales, slice(dense), level_groups, _LEVEL_STRENGTH),
            interest_scales=renewed(
                fitted.interest_scales, slice(dense, None), interest_groups, _INTEREST_STRENGTH
            ),
            determined=determined[:dense].sum(keepdims=True),
        )

    def _typical_revenue(self) -> float:
        """The mean of interest times price, over the latest offers."""
        rows, link = slice(-_TYPICAL_ROWS, None), self._design.link.packed
        prices = [to_value(score, link) for score in self._sample.outcomes[rows, SCORE]]
        interest = scipy.special.expit(
            self._data.interest_features[rows] @ self._data.split(self._parameters)[1]
        )
        return float(np.average(interest * prices, weights=self._data.views[rows]))
