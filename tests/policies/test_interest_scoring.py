"""The interest model's arithmetic, against plain formulas and numerical derivatives."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, softmax

from askprice.policies.auto.interest.scoring import Regression

# Three weights for the level, two for the interest, and each kind's offset, log sd and log share.
TRUTH = np.array([0.2, 0.5, -0.3, -1.0, 0.6, -0.4, -1.2, 0.3, 0.4, -0.9, -0.3])


def probabilities(parameters, X, scores):
    offsets, log_sds, log_shares = parameters[5:].reshape(-1, 3).T
    tails = stats.norm.sf((scores - X @ parameters[:3])[:, None], offsets, np.exp(log_sds))
    return expit(X[:, :2] @ parameters[3:5]) * (1e-4 + (1 - 2e-4) * tails @ softmax(log_shares))


@pytest.fixture(scope="module")
def counts():
    """More rows than are summed in one block."""
    rng = np.random.default_rng(0)
    X, views = np.column_stack([np.ones(3000), rng.normal(size=(3000, 2))]), rng.integers(1, 30, 3000)
    scores = X @ TRUTH[:3] + rng.uniform(-1.2, 1.2, 3000)
    sales = rng.binomial(views, probabilities(TRUTH, X, scores))
    return Regression(X, X[:, :2], scores, 0.0, sales * 1.0, views * 1.0)


def log_likelihood(parameters, counts):
    chances = probabilities(parameters, counts.level_features, counts.scores)
    return counts.sales @ np.log(chances) + (counts.views - counts.sales) @ np.log(1 - chances)


def central_differences(function, at):
    return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(at.size)])


def test_the_score_and_the_information_are_those_of_binomial_counts(counts):
    at = TRUTH + np.linspace(-0.2, 0.2, TRUTH.size)
    score, information = counts.score_and_information(at)
    assert counts.log_likelihood(at) == pytest.approx(log_likelihood(at, counts))
    assert score == pytest.approx(
        central_differences(lambda each: log_likelihood(each, counts), at), rel=2e-3
    )
    chances = probabilities(at, counts.level_features, counts.scores)
    slopes = central_differences(lambda each: probabilities(each, counts.level_features, counts.scores), at)
    expected = slopes * counts.views / (chances * (1 - chances)) @ slopes.T
    assert information == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_climbing_reaches_the_posterior_mode_and_its_intervals_hold_the_truth(counts):
    found = counts.climb(0.7 * TRUTH, 0 * TRUTH, np.eye(TRUTH.size), steps=30)
    best = optimize.minimize(lambda each: each @ each / 2 - log_likelihood(each, counts), TRUTH)
    assert found.objective == pytest.approx(-best.fun, abs=0.02)
    assert (np.abs(found.parameters - TRUTH) < 3 * np.sqrt(np.diag(found.covariance))).all()
