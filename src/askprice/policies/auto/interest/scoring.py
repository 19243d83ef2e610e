"""The interest model's posterior mode, by Fisher scoring on binomial answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from askprice.core.compiled import Matrix, Vector
from askprice.policies.auto.background import checkpoint
from askprice.policies.auto.interest.mixture import kinds_of
from askprice.policies.auto.interest.offsets import OffsetPass, filter_offsets, through_offsets
from askprice.policies.auto.interest.rounds import MAX_LOG_ODDS
from askprice.policies.common.demand import SD, STRAY_SHARE

_BLOCK = 2048  # Rows at a time, to keep the temporaries in cache.
_MIN_STEP = 0.01
_MIN_GAIN = 0.01


class Mode(NamedTuple):
    parameters: Vector
    covariance: Matrix  # The inverse of the Fisher information, with the prior's.
    objective: float


class Items(NamedTuple):
    """Which rows share an item's offset."""

    keys: Vector
    ratio: float | None  # The offsets' size, once there is an estimate.
    weights: Vector  # Of each row's log likelihood.


@dataclass(frozen=True)
class Regression:
    """`sales` in `views` at each score. The parameters are [level weights | interest weights | mixture].

    With `items`, their offsets are integrated out: each row is forecast given its item's earlier rows.
    """

    level_features: Matrix
    interest_features: Matrix
    scores: Vector  # Less any part of the level that is held fixed.
    log_odds: Vector | float  # Any part of the interest that is held fixed.
    sales: Vector
    views: Vector
    items: Items | None = None

    def split(self, parameters: Vector) -> tuple[Vector, Vector, Matrix]:
        level, interest = self.level_features.shape[1], self.interest_features.shape[1]
        return (
            parameters[:level],
            parameters[level : level + interest],
            parameters[level + interest :].reshape(-1, 3),
        )

    def linear_parts(self, parameters: Vector) -> tuple[Vector, Vector]:
        """Each row's score less its level, and the log odds of its interest."""
        level, interest, _ = self.split(parameters)
        log_odds = self.log_odds + self.interest_features @ interest
        return self.scores - self.level_features @ level, np.clip(log_odds, -MAX_LOG_ODDS, MAX_LOG_ODDS)

    @property
    def weighted(self) -> tuple[Vector, Vector]:
        """The sales and views, as the likelihood counts them."""
        if self.items is None:
            return self.sales, self.views
        return self.items.weights * self.sales, self.items.weights * self.views

    def item_offsets(self, parameters: Vector, weighs_ratios: bool = False) -> OffsetPass:
        assert self.items is not None
        checkpoint()
        (residuals, log_odds), (keys, ratio, _) = self.linear_parts(parameters), self.items
        kinds, interest = kinds_of(self.split(parameters)[2]), scipy.special.expit(log_odds)
        return filter_offsets(keys, kinds, residuals, interest, self.sales, self.views, ratio, weighs_ratios)

    def _forecasts(self, parameters: Vector) -> tuple[Vector, Vector, Matrix, OffsetPass | None]:
        """`linear_parts` and the kinds' sds, given the items' offsets; and those."""
        residuals, log_odds = self.linear_parts(parameters)
        sds = kinds_of(self.split(parameters)[2])[:, SD]
        if self.items is None:
            return residuals, log_odds, sds, None
        own = self.item_offsets(parameters)
        return residuals - own.means, log_odds, np.sqrt(sds**2 - own.explained[:, None]), own

    def probabilities(self, parameters: Vector) -> Vector:
        residuals, log_odds, sds, _ = self._forecasts(parameters)
        offsets, _, shares = kinds_of(self.split(parameters)[2]).T
        return _with_strays(
            scipy.special.ndtr((offsets - residuals[:, None]) / sds) @ shares, scipy.special.expit(log_odds)
        )

    def log_likelihood(self, parameters: Vector) -> float:
        return binomial_log_likelihood(self.probabilities(parameters), *self.weighted)

    def score_and_information(self, parameters: Vector) -> tuple[Vector, Matrix]:
        """The gradient of the log likelihood, and its Fisher information."""
        residuals, log_odds, sds, own = self._forecasts(parameters)
        offsets, _, shares = kinds_of(self.split(parameters)[2]).T
        z, interest = (residuals[:, None] - offsets) / sds, scipy.special.expit(log_odds)
        tails, weights = scipy.special.ndtr(-z), interest[:, None] * shares * (1.0 - 2.0 * STRAY_SHARE)
        survival, densities = tails @ shares, weights * np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi)
        probabilities = _with_strays(survival, interest)
        # The derivatives of each probability: in its level, its log odds, and the mixture's parameters.
        by_level = densities @ (1.0 / sds) if own is None else (densities / sds).sum(axis=1)
        by_log_odds = probabilities * (1.0 - interest)
        by_mixture = np.stack([densities / sds, densities * z, weights * (tails - survival[:, None])], axis=2)
        scales = np.sqrt(self.weighted[1] / (probabilities * (1.0 - probabilities)))
        errors = (self.sales / self.views - probabilities) * scales
        score, information = np.zeros(parameters.size), np.zeros((parameters.size, parameters.size))
        order = None if self.items is None else np.argsort(self.items.keys, kind="stable")
        carried = np.zeros(parameters.size + 1)
        for first in range(0, scales.size, _BLOCK):
            checkpoint()
            rows = slice(first, first + _BLOCK) if order is None else order[first : first + _BLOCK]
            jacobian = np.hstack(
                [
                    (by_level[rows] * scales[rows])[:, None] * self.level_features[rows],
                    (by_log_odds[rows] * scales[rows])[:, None] * self.interest_features[rows],
                    scales[rows, None] * by_mixture[rows].reshape(len(scales[rows]), -1),
                ]
            )
            if self.items is not None and own is not None:
                slopes, gains = by_level[rows] * scales[rows], own.gains[rows] / scales[rows]
                through_offsets(jacobian, self.items.keys[rows], slopes, gains, carried)
            score += errors[rows] @ jacobian
            information += jacobian.T @ jacobian
        return score, information

    def climb(self, start: Vector, prior_mean: Vector, prior_precision: Matrix, steps: int) -> Mode:
        """Take up to `steps` steps from `start`, each halved until it raises the log posterior."""

        def objective(parameters: Vector) -> float:
            apart = parameters - prior_mean
            return self.log_likelihood(parameters) - 0.5 * float(apart @ prior_precision @ apart)

        parameters, reached = start, objective(start)
        for _ in range(steps):
            score, information = self.score_and_information(parameters)
            covariance: Matrix = np.linalg.inv(information + prior_precision).astype(np.float64, copy=False)
            step, length = covariance @ (score - prior_precision @ (parameters - prior_mean)), 1.0
            while (tried := objective(parameters + length * step)) < reached and length > _MIN_STEP:
                length /= 2
            gain = tried - reached
            if gain > 0:
                parameters, reached = parameters + length * step, tried
            if gain < _MIN_GAIN:
                break
        return Mode(parameters, covariance, reached)


def binomial_log_likelihood(probabilities: Vector, sales: Vector, views: Vector) -> float:
    return float(sales @ np.log(probabilities) + (views - sales) @ np.log1p(-probabilities))


def _with_strays(survival: Vector, interest: Vector) -> Vector:
    probabilities: Vector = interest * (STRAY_SHARE + (1.0 - 2.0 * STRAY_SHARE) * survival)
    return probabilities
