"""How the log's prices were set: the usual price of each item, and how far offers strayed from it."""

from dataclasses import dataclass

import numpy as np

from askprice.core.compiled import Flags, Vector
from askprice.lab.evaluation.design import Design, Rows
from askprice.lab.evaluation.offers import Offers
from askprice.lab.evaluation.regression import Regression, cross_fit

_TREES = 150
_TRIMMED = 0.02
_UNCOVERED_TAIL = 0.05
_CAP_SDS, _OUTLIER_SDS = 3.0, 10.0
_SMALLEST_SCALE = 0.05  # Of the mean scale.
_LARGEST_WEIGHT = 30.0  # Of the mean weight.
_SCRAMBLED_ROWS = 2_000
_COLUMNS_TRIED, _COLUMNS_NAMED = 50, 3


@dataclass(frozen=True)
class PriceModel:
    """All in log price, and cross-fitted.

    Attributes:
        usual: The expected log price of each offer, given its features.
        deviations: Its log price less that.
        scales: The expected size of its deviation.
        weights: Its stabilised inverse propensity, or 1.
        spread: The standard deviation of the deviations, without the largest few.
        unexplained: How much larger their variance is with a third of the rows to learn from. Random
            variation can't be learned, so this measures how much of it is only the regression's error.
    """

    usual: Vector
    deviations: Vector
    scales: Vector
    weights: Vector
    spread: float
    unexplained: float

    @property
    def inliers(self) -> Flags:
        """False for a price so far from the usual one that it is likely a slip."""
        return np.abs(self.deviations) <= _OUTLIER_SDS * self.spread

    def standardise(self, rows: Rows, prices: Vector) -> Vector:
        """How far each row's new price is from its usual one, in units of the deviations of like items."""
        return (np.log(prices) - self.usual[rows]) / self.scales[rows]

    def covered(self, tail: float) -> tuple[float, float]:
        """The standardised prices between which the offers lie, but for this share at each end."""
        low, high = np.quantile(self.deviations / self.scales, [tail, 1 - tail])
        return float(low), float(high)

    def within_covered(self, prices: Vector) -> Vector:
        """Each price, or else the nearest that enough offers of like items had."""
        low, high = (np.exp(self.usual + end * self.scales) for end in self.covered(_UNCOVERED_TAIL))
        return np.clip(prices, low, high)


def fit_prices(offers: Offers, design: Design) -> PriceModel:
    """Regress log price on the features, and the size of the residuals likewise."""
    logs, weights = np.log(offers.prices), _inverse_propensities(offers, design)
    usual = cross_fit(design, logs, weights, _TREES, smooth=True)
    deviations = logs - usual
    spread = _trimmed_sd(deviations)

    in_first = design.folds[design.pool_rows] == 0
    others = design.pool_rows[~in_first]
    smaller = Regression(design, in_first, logs, weights, _TREES // 3, smooth=True).predict(
        design.pool.take(~in_first)
    )
    ratio = _capped_variance(logs[others] - smaller) / _capped_variance(deviations[others])

    sizes = np.minimum(np.abs(deviations), _OUTLIER_SDS * spread) + 1e-12
    scales = np.maximum(cross_fit(design, sizes, weights), _SMALLEST_SCALE * sizes.mean())
    scales *= np.sqrt(np.mean((sizes / scales) ** 2))
    return PriceModel(usual, deviations, scales, weights, spread, max(ratio - 1, 0.0))


def price_drivers(offers: Offers, design: Design) -> list[str]:
    """The few columns that the price follows most, by permutation importance."""
    logs, rows = np.log(offers.prices), design.shuffled[:_SCRAMBLED_ROWS]
    model = Regression(design, np.ones(len(design.pool_rows), bool), logs, np.ones(len(logs)), _TREES // 5)
    predicted = model.predict(design.block(rows))
    changes = {
        name: float(np.std(model.predict(design.scrambled(rows, name)) - predicted))
        for name in offers.cells.columns[:_COLUMNS_TRIED]
    }
    least = max(0.03 * max(changes.values(), default=0.0), 1e-3)
    ranked = sorted(changes, key=lambda name: -changes[name])
    return [name for name in ranked[:_COLUMNS_NAMED] if changes[name] > least]


def _trimmed_sd(deviations: Vector) -> float:
    squares = deviations**2
    return max(float(np.sqrt(squares[squares <= np.quantile(squares, 1 - _TRIMMED)].mean())), 1e-12)


def _capped_variance(deviations: Vector) -> float:
    return max(float(np.minimum(deviations**2, (_CAP_SDS * _trimmed_sd(deviations)) ** 2).mean()), 1e-24)


def _inverse_propensities(offers: Offers, design: Design) -> Vector:
    """Weights under which each price that an offer could have had is equally likely.

    The price is then independent of whatever set the probabilities, whether the log shows it or not. The
    part of a weight that the features predict does nothing for that, and is divided out.
    """
    ones = np.ones(len(offers))
    if offers.propensities is None or offers.from_ledger or not np.ptp(offers.propensities):
        return ones
    logs = -np.log(offers.propensities)
    weights = np.exp(np.clip(logs - cross_fit(design, logs, ones), -20, 20))
    weights = np.minimum(weights, _LARGEST_WEIGHT * weights.mean())
    normalised: Vector = weights / weights.mean()
    return normalised
