"""The outcome model: each offer's chance of a sale, at any price near the usual one."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from askprice.core.compiled import Matrix, Vector
from askprice.lab.evaluation.design import Design, Rows
from askprice.lab.evaluation.offers import Offers
from askprice.lab.evaluation.price_model import PriceModel
from askprice.lab.evaluation.regression import cross_fit

_LEAST_RATE = 0.15  # Of the mean rate of sales, or of refusals.
_CURVED_SDS = 3.0  # Further from the usual price, the log odds go on in a straight line.
_FITTED_ROWS = 300_000
# Prior sds of the log odds' terms: the constant, the item's own log odds, and those in the price's deviation.
_CONSTANT_SD, _LEVEL_SD, _SLOPE_SD, _CURVATURE_SD, _INTERACTION_SD = 10.0, 1.0, 30.0, 4.0, 1.0


class SalesModel:
    """A logistic regression on the price's deviation, and on a cross-fitted sale rate of like items.

    It only has to be roughly right: the estimators correct it with weighted residuals.
    """

    def __init__(self, offers: Offers, design: Design, prices: PriceModel) -> None:
        weights, rates = offers.views * prices.weights, offers.sold / offers.views
        mean = float(np.average(rates, weights=weights))
        usual_rates = cross_fit(design, rates, weights).clip(_LEAST_RATE * mean, 1 - _LEAST_RATE * (1 - mean))
        self._base, self._spread = float(logit(mean)), prices.spread
        self._levels = logit(usual_rates) - self._base
        self._dearness = np.clip((prices.usual - prices.usual.mean()) / (prices.usual.std() + 0.1), -3, 3)

        rows = design.shuffled[:_FITTED_ROWS]
        rows = rows[prices.inliers[rows]]
        terms, weights, rates = self._terms(rows, prices.deviations[rows]), weights[rows], rates[rows]
        sds = np.array([_CONSTANT_SD, _LEVEL_SD, _SLOPE_SD, _CURVATURE_SD, _INTERACTION_SD, _INTERACTION_SD])
        # In these units the curvature of the loss is about 1 in every direction.
        units = 1 / np.sqrt(mean * (1 - mean) * (weights @ terms**2) + sds**-2)

        def loss(scaled: Vector) -> tuple[float, Vector]:
            slopes = scaled * units
            odds = self._base + terms @ slopes
            value = weights @ (np.logaddexp(0, odds) - rates * odds) + np.sum((slopes / sds) ** 2) / 2
            return value, ((weights * (expit(odds) - rates)) @ terms + slopes / sds**2) * units

        self._slopes = minimize(loss, np.zeros(len(sds)), jac=True, method="BFGS", tol=1e-2).x * units

    def chances(self, rows: Rows, deviations: Vector) -> Vector:
        """The chance of a sale in each of these rows, had its log price deviated by so much."""
        chances: Vector = expit(self._base + self._terms(rows, deviations) @ self._slopes).clip(1e-12, 1)
        return chances

    def _terms(self, rows: Rows, deviations: Vector) -> Matrix:
        levels, near = (
            self._levels[rows],
            deviations.clip(-_CURVED_SDS * self._spread, _CURVED_SDS * self._spread),
        )
        curve = near * (2 * deviations - near)
        return np.column_stack(
            [np.ones(len(rows)), levels, deviations, curve, near * levels, near * self._dearness[rows]]
        )
