"""The interest model's posterior mode, by Fisher scoring on binomial answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from askprice.core.compiled import Matrix, Vector
from askprice.policies.auto.background import checkpoint
from askprice.policies.auto.interest.mixture import kinds_of
from askprice.policies.auto.interest.rounds import MAX_LOG_ODDS
from askprice.policies.common.demand import STRAY_SHARE

_BLOCK = 2048  # Rows at a time, to keep the temporaries in cache.
_MIN_STEP = 0.01
_MIN_GAIN = 0.01


class Mode(NamedTuple):
    parameters: Vector
    covariance: Matrix  # The inverse of the Fisher information, with the prior's.
    objective: float


@dataclass(frozen=True)
class Regression:
    """`sales` in `views` at each score. The parameters are [level weights | interest weights | mixture]."""

    level_features: Matrix
    interest_features: Matrix
    scores: Vector  # Less any part of the level that is held fixed.
    log_odds: Vector | float  # Any part of the interest that is held fixed.
    sales: Vector
    views: Vector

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

    def probabilities(self, parameters: Vector) -> Vector:
        residuals, log_odds = self.linear_parts(parameters)
        offsets, sds, shares = kinds_of(self.split(parameters)[2]).T
        return _with_strays(
            scipy.special.ndtr((offsets - residuals[:, None]) / sds) @ shares, scipy.special.expit(log_odds)
        )

    def log_likelihood(self, parameters: Vector) -> float:
        probabilities = self.probabilities(parameters)
        return float(
            self.sales @ np.log(probabilities) + (self.views - self.sales) @ np.log1p(-probabilities)
        )

    def score_and_information(self, parameters: Vector) -> tuple[Vector, Matrix]:
        """The gradient of the log likelihood, and its Fisher information."""
        residuals, log_odds = self.linear_parts(parameters)
        offsets, sds, shares = kinds_of(self.split(parameters)[2]).T
        z, interest = (residuals[:, None] - offsets) / sds, scipy.special.expit(log_odds)
        tails, weights = scipy.special.ndtr(-z), interest[:, None] * shares * (1.0 - 2.0 * STRAY_SHARE)
        survival, densities = tails @ shares, weights * np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi)
        probabilities = _with_strays(survival, interest)
        # The derivatives of each probability: in its level, its log odds, and the mixture's parameters.
        by_level, by_log_odds = densities @ (1.0 / sds), probabilities * (1.0 - interest)
        by_mixture = np.stack([densities / sds, densities * z, weights * (tails - survival[:, None])], axis=2)
        scales = np.sqrt(self.views / (probabilities * (1.0 - probabilities)))
        errors = (self.sales / self.views - probabilities) * scales
        score, information = np.zeros(parameters.size), np.zeros((parameters.size, parameters.size))
        for first in range(0, scales.size, _BLOCK):
            checkpoint()
            rows = slice(first, first + _BLOCK)
            jacobian = np.hstack(
                [
                    (by_level[rows] * scales[rows])[:, None] * self.level_features[rows],
                    (by_log_odds[rows] * scales[rows])[:, None] * self.interest_features[rows],
                    scales[rows, None] * by_mixture[rows].reshape(len(scales[rows]), -1),
                ]
            )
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


def _with_strays(survival: Vector, interest: Vector) -> Vector:
    probabilities: Vector = interest * (STRAY_SHARE + (1.0 - 2.0 * STRAY_SHARE) * survival)
    return probabilities
