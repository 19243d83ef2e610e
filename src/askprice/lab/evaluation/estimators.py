"""Doubly robust estimates of the elasticity and the uplift.

Each is the sales model's own answer, plus a weighted sum of its residuals. The weights are inverse
propensities where the candidate's very prices were drawn with known probabilities. Otherwise they are
balancing weights: those of least variance that would cancel any smooth error of the sales model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.lab.evaluation.design import Rows
from askprice.lab.evaluation.intervals import Estimate, half_width
from askprice.lab.evaluation.offers import Offers
from askprice.lab.evaluation.price_model import PriceModel
from askprice.lab.evaluation.regression import in_chunks
from askprice.lab.evaluation.sales_model import SalesModel
from askprice.lab.evaluation.subjects import Codes

_CHUNK_ROWS = 32_768
_STEP = 1e-4
# Prior sds of the sales model's relative error: its level, its slope, and its curvature in log price.
_LEVEL_SD, _SLOPE_SD, _CURVATURE_SD = 10.0, 100.0, 4.0
# Its bends are Gaussian bumps in the standardised price. It may also differ with the candidate's direction.
_PRICE_KNOTS, _DIRECTION_KNOTS = np.linspace(-3, 3, 7), np.linspace(-2, 2, 4)
_LARGEST_BEND, _DIRECTION_SD, _DIRECTION_SLOPE_SD = 0.4, 0.5, 2.0
_LARGEST_CORRECTION = 0.08
_SAME_PRICE = 1e-6
_MATCH_Z, _MATCH_SLACK, _WORST_MATCH, _FEWEST_MATCHED_SALES = 4.0, 0.02, 0.25, 50


@dataclass(frozen=True)
class Models:
    """The offers, and all that has been fitted to them."""

    offers: Offers
    subjects: Codes
    prices: PriceModel
    sales: SalesModel


def estimate_elasticity(models: Models) -> Estimate:
    """The relative change in sales for a small relative change in every price."""
    offers, prices = models.offers, models.prices
    rows = np.flatnonzero(prices.inliers)
    views, sold, deviations = offers.views[rows], offers.sold[rows], prices.deviations[rows]
    chances, raised = (models.sales.chances(rows, deviations + step) for step in (0, _STEP))
    slopes = views * (raised - chances) / _STEP
    sds = np.array([_LEVEL_SD, _SLOPE_SD, _CURVATURE_SD])
    basis = deviations[:, None] ** np.arange(3) * sds
    wanted = slopes @ basis + (views * chances) @ (deviations[:, None] ** [0, 0, 1] * [0, 1, 2] * sds)
    gram = basis.T @ (basis * (prices.weights[rows] * views * chances)[:, None])
    solution = np.linalg.solve(gram + np.eye(len(sds)), wanted)
    weights = prices.weights[rows] * (basis @ solution)

    terms = slopes + weights * (sold - views * chances)
    estimate = float(terms.sum() / sold.sum())
    binomial = (weights - estimate) ** 2 @ (views * chances * (1 - chances)) / sold.sum() ** 2
    correction, error = _attenuation(prices, estimate)
    bias = np.hypot(np.linalg.norm(solution) / sold.sum(), error)
    half = half_width((terms - estimate * sold) / sold.sum(), models.subjects[rows], float(binomial), bias)
    estimate += correction
    return Estimate(estimate, estimate - half, estimate + half)


def matching_weights(offers: Offers, rows: Rows, candidate: Vector) -> Vector | None:
    """Inverse propensities of the offers at the candidate's very price, if they can stand for all `rows`."""
    if offers.propensities is None:
        return None
    matches = np.abs(offers.prices[rows] / candidate - 1) < _SAME_PRICE
    weights = np.where(matches, 1 / offers.propensities[rows], 0.0)
    if not np.isfinite(weights).all() or not weights.any():
        return None
    # The weights average 1 only if every offer could have had the candidate's price.
    effective_share = weights.mean() ** 2 / np.mean(weights**2)
    is_whole = abs(weights.mean() - 1) <= min(
        _MATCH_Z * weights.std() / np.sqrt(len(rows)) + _MATCH_SLACK, _WORST_MATCH
    )
    return (
        weights if is_whole and effective_share * offers.sold[rows].sum() >= _FEWEST_MATCHED_SALES else None
    )


def estimate_uplift(
    models: Models, rows: Rows, candidate: Vector, directions: Vector, matched: Vector | None
) -> Estimate | None:
    """The relative change in the revenue of `rows` at the `candidate` prices; None if they earned nothing.

    `directions` is the part of the candidate's standardised price that the features predict. `matched` is
    the result of `matching_weights`.
    """
    offers, prices = models.offers, models.prices
    asked, views, paid = offers.prices[rows], offers.views[rows], offers.paid[rows]
    if not (revenue := float(asked @ paid)):
        return None
    before, after = prices.deviations[rows], np.log(candidate) - prices.usual[rows]
    chances, new_chances = (models.sales.chances(rows, deviations) for deviations in (before, after))
    if matched is None:
        base = prices.weights[rows] * prices.inliers[rows]
        # Revenue is counted in typical sales, so that the priors weigh the same in any currency.
        unit = (candidate**2 @ (views * chances)) / (candidate @ (views * chances))

        def basis(part: Rows, deviations: Vector) -> Matrix:
            return _basis(deviations[part], prices.scales[rows[part]], directions[part])

        logged, wanted = base * candidate * views * chances / unit, candidate * views * new_chances / unit
        factors, imbalance = _balance(basis, before, logged, after, wanted * prices.inliers[rows])
        weights = np.where(prices.inliers[rows], base * factors, 1.0)
        correction, error = _attenuation(
            prices, float((candidate * views) @ (new_chances - chances)) / revenue
        )
        bias = float(np.hypot(imbalance * unit / revenue, error))
    else:
        weights, correction, bias = matched * (candidate @ (views * new_chances)), 0.0, 0.0
        weights /= (matched * candidate) @ (views * new_chances)

    terms = candidate * (views * new_chances + weights * (paid - views * chances))
    ratio = float(terms.sum()) / revenue
    binomial = (candidate * weights - ratio * asked) ** 2 @ (views * chances * (1 - chances)) / revenue**2
    half = half_width((terms - ratio * asked * paid) / revenue, models.subjects[rows], float(binomial), bias)
    return Estimate(*(max(float(ratio + correction - 1 + end), -1.0) for end in (0, -half, half)))


def _attenuation(prices: PriceModel, effect: float) -> tuple[float, float]:
    """What to add to a price's `effect` on sales, and the standard deviation of the error that is left.

    The deviations are partly the price model's own error. Where prices follow worth, buyers ignore that
    part, and the effect is understated, as with any regressor that is measured with noise.
    """
    return effect * min(prices.unexplained, _LARGEST_CORRECTION), abs(effect) * prices.unexplained


def _balance(
    basis: Callable[[Rows, Vector], Matrix], before: Vector, logged: Vector, after: Vector, wanted: Vector
) -> tuple[Vector, float]:
    """Factors on the `logged` revenues that give each basis function its total under the `wanted` ones.

    Also return the norm of the imbalance that is left, which is the sd of the bias under the prior.
    """
    parts = in_chunks(np.arange(len(before)), _CHUNK_ROWS)
    gram, gap = np.zeros(()), np.zeros(())
    for part in parts:
        functions = basis(part, before)
        gram = gram + functions.T @ (functions * logged[part, None])
        gap = gap + wanted[part] @ basis(part, after) - logged[part] @ functions
    solution = np.linalg.solve(gram + np.eye(len(gap)), gap)
    factors = 1 + np.concatenate([basis(part, before) @ solution for part in parts])
    return factors, float(np.linalg.norm(solution))


def _basis(deviations: Vector, scales: Vector, directions: Vector) -> Matrix:
    """The ways in which the sales model may be wrong, each times its prior standard deviation."""
    heights = np.minimum(_CURVATURE_SD * scales**2, _LARGEST_BEND)[:, None]
    bends = heights * _bumps(deviations / scales, _PRICE_KNOTS)
    by_direction = np.column_stack(
        [np.full(len(scales), _DIRECTION_SD), _DIRECTION_SLOPE_SD * deviations, bends / 2]
    )
    products = by_direction[:, :, None] * _bumps(directions, _DIRECTION_KNOTS)[:, None, :]
    common = [np.full(len(scales), _LEVEL_SD), _SLOPE_SD * deviations, bends]
    return np.column_stack([*common, products.reshape(len(scales), -1)])


def _bumps(values: Vector, knots: Vector) -> Matrix:
    bumps: Matrix = np.exp(-0.5 * ((values[:, None] - knots) / (knots[1] - knots[0])) ** 2)
    return bumps
