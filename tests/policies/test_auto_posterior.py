"""Expectation propagation, against the exact posterior of two weights and the noise on a dense grid."""

import math

import numpy as np
import pytest
from scipy import stats

from askprice.geometry import ellipsoid
from askprice.policies.auto import forward_pass
from askprice.policies.auto.buffer import AnswerBuffer
from askprice.policies.auto.posterior import Posterior
from askprice.policies.auto.prior_scales import PriorScales
from askprice.policies.belief.drift import new_drift
from askprice.policies.belief.likelihood import KNOWN, REFUSED, SOLD
from askprice.policies.common.layout import Layout

NONE = np.zeros(0, np.int64)
LAYOUT = Layout(np.array([0.3, 0.12]), np.arange(2), NONE, NONE, np.zeros(0))
WEIGHTS, NOISE_SD = np.array([0.2, -0.15]), 0.2
LOG_NOISE_PRIOR = stats.norm(math.log(0.13), 0.7)


@pytest.fixture(autouse=True)
def no_drift(monkeypatch):
    still = new_drift()
    still[0] = np.eye(still.shape[1])[0]
    monkeypatch.setattr(forward_pass, "new_drift", still.copy)


def answered(count, known_share, seed):
    """Items, the scores of their prices or known values, and the answers. Most of the prices are low."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(count), rng.normal(0.5, 1, count)])
    values = X @ WEIGHTS + NOISE_SD * rng.normal(size=count).clip(-2, 2)
    prices, known = X @ WEIGHTS + NOISE_SD * rng.normal(-0.5, 1, count), rng.random(count) < known_share
    answers = np.where(known, KNOWN, np.where(prices <= values, SOLD, REFUSED))
    return X, np.where(known, values, prices), answers


def fitted(X, scores, answers, max_rise=math.inf):
    """With no trees, no landmarks, and the same noise for every item. It starts far from the truth."""
    buffer = AnswerBuffer(LAYOUT)
    buffer.add(X, np.zeros(len(X)), scores, answers)
    posterior = Posterior(
        LAYOUT,
        buffer.between(0, len(X)),
        features=np.column_stack([X, np.zeros(len(X))]),
        kernel_matrix=np.zeros((0, 0)),
        noise_basis=np.diag([1.0, 0.0]),
        means=np.zeros(len(X)),
        log_noise=np.array([math.log(0.12), 0.0]),
        scales=PriorScales.initial(LAYOUT),
    )
    posterior.fit(40, max_rise)
    return posterior


def exact_moments(X, scores, answers, prior_sds, log_noises):
    """The mean and covariance of (weights, log noise), summed over a grid."""
    axes = np.linspace(-0.4, 0.8, 61), np.linspace(-0.6, 0.3, 61), log_noises
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    weights, noise_sds = points[:, :2], np.exp(points[:, 2])
    log_density = stats.norm.logpdf(weights, 0, prior_sds).sum(axis=1) + LOG_NOISE_PRIOR.logpdf(points[:, 2])
    log_likelihoods = {SOLD: stats.norm.logsf, REFUSED: stats.norm.logcdf, KNOWN: stats.norm.logpdf}
    for x, score, answer in zip(X, scores, answers, strict=True):
        log_density += log_likelihoods[answer](score, weights @ x, noise_sds)
    density = np.exp(log_density - log_density.max())
    return np.average(points, axis=0, weights=density), np.cov(points.T, aweights=density, bias=True)


def prior_sds(posterior):
    return LAYOUT.prior * np.sqrt(posterior.scales.columns)


@pytest.mark.parametrize(("count", "known_share"), [(12, 0.0), (60, 0.0), (15, 0.3), (15, 1.0)])
@pytest.mark.parametrize("seed", [0, 1])
def test_given_the_noise_the_weights_have_the_exact_moments(count, known_share, seed):
    answers = answered(count, known_share, seed)
    posterior = fitted(*answers)
    mean, covariance = exact_moments(*answers, prior_sds(posterior), [posterior.usual_log_noise])
    sds, root = np.sqrt(np.diag(covariance)[:2]), posterior.root[:2, :2]
    assert (posterior.weights[:2] - mean[:2]) / sds == pytest.approx([0, 0], abs=0.01)
    assert (root @ root.T - covariance[:2, :2]) / np.outer(sds, sds) == pytest.approx(
        np.zeros((2, 2)), abs=0.04
    )


@pytest.mark.parametrize(("count", "known_share"), [(200, 0.0), (60, 0.3), (25, 1.0)])
def test_the_belief_has_the_exact_moments_of_the_weights_and_the_noise_together(count, known_share):
    answers = answered(count, known_share, seed=0)
    posterior = fitted(*answers)
    mean, covariance = exact_moments(*answers, prior_sds(posterior), np.linspace(-2.6, -0.6, 21))
    gaussian, axes = posterior.belief(0.0).likeliest, [0, 1, 3]  # Axis 2 is the weight of the trees.
    sds, found = np.sqrt(np.diag(covariance)), ellipsoid.shape_of(gaussian)[np.ix_(axes, axes)]
    # The log noise is a mode and not a mean, and its posterior is skewed.
    assert (ellipsoid.center_of(gaussian)[axes] - mean) / sds == pytest.approx([0, 0, 0], abs=0.25)
    assert (found - covariance) / np.outer(sds, sds) == pytest.approx(np.zeros((3, 3)), abs=0.2)


def test_the_noise_rises_no_further_than_it_is_allowed_to():
    answers = answered(60, 0.3, seed=0)
    assert fitted(*answers).usual_log_noise > math.log(0.12) + 0.2
    posterior = fitted(*answers, max_rise=0.1)
    assert posterior.usual_log_noise == pytest.approx(math.log(0.12) + 0.1)
    mean, covariance = exact_moments(*answers, prior_sds(posterior), [posterior.usual_log_noise])
    assert posterior.weights[:2] == pytest.approx(mean[:2], abs=0.05 * math.sqrt(covariance[1, 1]))


def test_a_columns_prior_scale_is_the_fixed_point_of_mackays_rule():
    answers = answered(60, 0.0, seed=0)
    posterior = fitted(*answers)
    mean, covariance = exact_moments(*answers, prior_sds(posterior), [posterior.usual_log_noise])
    determined = 1 - covariance[1, 1] / prior_sds(posterior)[1] ** 2
    squared_mean = (mean[1] / LAYOUT.prior[1]) ** 2
    overall = (3 + squared_mean * posterior.scales.overall[0] / posterior.scales.columns[1]) / (
        3 + determined
    )
    assert posterior.scales.overall[0] == pytest.approx(overall, rel=0.01)
    expected = (1.5 * overall + squared_mean) / (1.5 + determined)
    assert posterior.scales.columns[1] == pytest.approx(expected, rel=0.01)
