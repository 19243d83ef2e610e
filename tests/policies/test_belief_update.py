"""The update that prices every default quote, against Bayes' rule by numerical integration."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from askprice.geometry import ellipsoid
from askprice.policies.belief.likelihood import KNOWN, REFUSED, SOLD, likelihood_terms
from askprice.policies.belief.update import CHANGE_SUM_ROWS, update_posterior

ANSWERS = pytest.mark.parametrize("answer", [SOLD, REFUSED, KNOWN], ids=["sold", "refused", "known"])
NO_VARIANCE = 1e-14


def likelihood(answer, score, mean, sd):
    """The probability or density of the answer, for a buyer whose score is normal with this mean and sd."""
    return {SOLD: stats.norm.sf, REFUSED: stats.norm.cdf, KNOWN: stats.norm.pdf}[answer](score, mean, sd)


def normal_grid(mean, covariance):
    """Points of a dense grid, one in each row, and the normal probability of each."""
    axis = np.linspace(-7, 7, 71)
    draws = np.stack(np.meshgrid(*[axis] * len(mean)), axis=-1).reshape(-1, len(mean))
    density = np.exp(-0.5 * (draws**2).sum(axis=1))
    return mean + draws @ np.linalg.cholesky(covariance).T, density / density.sum()


def moments(points, weights):
    return np.average(points, axis=0, weights=weights), np.cov(points.T, aweights=weights, bias=True)


def inflation(weights_variance, other_variance, share_removed, axes):
    """The covariance is multiplied by this on purpose: most for a nearly hard cut that removes much."""
    return 1 + 0.2 * (weights_variance / (weights_variance + other_variance)) ** 2 * share_removed / axes


def updated(mean, covariance, x, score, answer, drift_variance=0.0):
    """The mean and covariance of (weights, log noise) after `update_posterior`."""
    gaussian, work = ellipsoid.from_matrix(mean, covariance), ellipsoid.new_work(mean.size)
    sums, noise_variance = np.zeros((CHANGE_SUM_ROWS, mean.size)), math.exp(2 * mean[-1])
    forecast_mean, forecast_variance, _ = update_posterior(
        gaussian, work, sums, np.append(x, 0.0), score, drift_variance, noise_variance, answer, 0.0, 100.0
    )
    assert (forecast_mean, forecast_variance) == pytest.approx((x @ mean[:-1], x @ covariance[:-1, :-1] @ x))
    return ellipsoid.center_of(gaussian), ellipsoid.shape_of(gaussian)


@ANSWERS
@pytest.mark.parametrize("z", [-2.9, -1.0, 0.0, 0.4, 2.5])
@pytest.mark.parametrize(("prior_sd", "noise_sd"), [(0.3, 0.4), (2.0, 0.5), (0.02, 0.1)])
def test_likelihood_terms_give_the_evidence_and_the_posterior_moments(answer, z, prior_sd, noise_sd):
    variance = prior_sd**2 + noise_sd**2
    score = z * math.sqrt(variance)

    def integral(power):
        def integrand(t):
            return t**power * stats.norm.pdf(t, 0, prior_sd) * likelihood(answer, score, t, noise_sd)

        return integrate.quad(integrand, -10 * prior_sd, 10 * prior_sd, points=[0], epsabs=1e-12)[0]

    evidence, first, second = integral(0), integral(1), integral(2)
    fit = likelihood_terms(score, variance, answer)
    assert fit.likelihood == pytest.approx(evidence, rel=1e-7)
    assert fit.slope * prior_sd**2 == pytest.approx(first / evidence, rel=1e-6, abs=1e-10)
    lost = prior_sd**2 - (second / evidence - (first / evidence) ** 2)
    assert fit.curvature * prior_sd**4 == pytest.approx(lost, rel=1e-5)
    assert fit.z == pytest.approx(z)


@pytest.mark.parametrize(("answer", "side"), [(SOLD, 1), (REFUSED, -1), (KNOWN, 1), (KNOWN, -1)])
def test_an_outlier_counts_as_three_standard_deviations(answer, side):
    at_three, at_five, at_fifty = (likelihood_terms(side * z * 0.5, 0.25, answer) for z in (3, 5, 50))
    assert at_five == at_three
    assert at_fifty[:3] == at_three[:3]
    assert at_fifty.z == (3 * side if answer == KNOWN else 0)


@ANSWERS
@pytest.mark.parametrize("z", [-2.0, -0.3, 0.0, 1.2])
@pytest.mark.parametrize(("noise_sd", "drift_variance"), [(0.25, 0.0), (0.3, 0.2), (2.0, 0.0)])
def test_under_known_noise_the_weights_get_the_exact_moments(answer, z, noise_sd, drift_variance):
    mean, covariance, x = np.array([0.4, -0.2]), np.array([[0.3, -0.1], [-0.1, 0.2]]), np.array([1.0, 0.6])
    other_variance = noise_sd**2 + drift_variance
    before = x @ covariance @ x
    score = x @ mean + z * math.sqrt(before + other_variance)
    points, prior = normal_grid(mean, covariance)
    exact_mean, exact = moments(points, prior * likelihood(answer, score, points @ x, other_variance**0.5))

    with_noise = np.diag([0, 0, NO_VARIANCE])
    with_noise[:2, :2] = covariance
    found_mean, found = updated(
        np.append(mean, math.log(noise_sd)), with_noise, x, score, answer, drift_variance
    )

    np.testing.assert_allclose(found_mean, [*exact_mean, math.log(noise_sd)], atol=1e-7)
    growth = inflation(before, other_variance, 1 - x @ exact @ x / before, axes=3)
    np.testing.assert_allclose(found[:2, :2], growth * exact, rtol=1e-6)


@ANSWERS
@pytest.mark.parametrize("z", [-1.8, -0.6, 0.5, 1.6])
@pytest.mark.parametrize("correlation", [0.0, 0.5, -0.5])
def test_the_weights_and_the_noise_move_as_in_the_exact_posterior(answer, z, correlation):
    """The update is linearised in the log noise, so it is close only while that is fairly well known."""
    correlation *= answer != KNOWN  # A known value's step in the noise leaves the weights alone.
    sds, x = np.array([0.15, 0.1, 0.05]), np.array([1.0, 0.6])
    covariance = np.outer(sds, sds) * [[1, 0.2, correlation], [0.2, 1, 0], [correlation, 0, 1]]
    mean = np.array([0.4, -0.2, math.log(0.25)])
    score = x @ mean[:2] + z * math.sqrt(x @ covariance[:2, :2] @ x + 0.25**2)
    points, prior = normal_grid(mean, covariance)
    exact_mean, _ = moments(
        points, prior * likelihood(answer, score, points[:, :2] @ x, np.exp(points[:, 2]))
    )

    found_mean, _ = updated(mean, covariance, x, score, answer)

    assert found_mean - mean == pytest.approx(exact_mean - mean, rel=0.05)


@pytest.mark.parametrize("answer", [SOLD, REFUSED])
@pytest.mark.parametrize("z", [-1.5, -0.6, 0.5, 1.4])
def test_the_covariance_is_that_of_the_probit_in_units_of_the_noise(answer, z):
    """Gaussian in (weight / sigma, 1 / sigma), linearised again at the new mean: the module's own account."""
    weight, sigma, sds = 0.4, 0.25, np.array([0.02, 0.1])
    score = weight + z * sigma
    points, prior = normal_grid(np.zeros(2), np.diag(sds**2))
    inverse = (1 - points[:, 1]) / sigma
    scaled = weight * inverse + points[:, 0] / sigma
    posterior = prior * likelihood(answer, score * inverse, scaled, 1.0)
    new_sigma = 1 / np.average(inverse, weights=posterior)
    new_weight = new_sigma * np.average(scaled, weights=posterior)
    local = new_sigma * np.column_stack([scaled - new_weight * inverse, -inverse])
    exact = moments(local, posterior)[1]

    mean, covariance = np.array([weight, math.log(sigma)]), np.diag(sds**2)
    found_mean, found = updated(mean, covariance, np.ones(1), score, answer)

    assert found_mean - mean == pytest.approx([new_weight, math.log(new_sigma)] - mean, rel=0.06)
    # Each entry's change, in units of the prior's standard deviations.
    changes = [(each - covariance) / np.outer(sds, sds) for each in (found, exact)]
    assert changes[0] == pytest.approx(changes[1], rel=0.06, abs=2e-4)


@pytest.mark.parametrize("weight_sd", [0.01, 0.2])
def test_a_known_value_gives_the_log_noise_its_fisher_information(weight_sd):
    mean, covariance = np.array([0.4, math.log(0.25)]), np.diag([weight_sd, 0.2]) ** 2

    def density(value, log_noise):
        return stats.norm.pdf(value, 0.4, math.hypot(weight_sd, math.exp(log_noise)))

    def squared_gradient(value):
        gradient = math.log(density(value, mean[1] + 1e-5) / density(value, mean[1] - 1e-5)) / 2e-5
        return gradient**2 * density(value, mean[1])

    information = integrate.quad(squared_gradient, -2.5, 3.5)[0]
    found = updated(mean, covariance, np.ones(1), 0.7, KNOWN)[1]
    inflated = covariance[1, 1] * inflation(weight_sd**2, 0.25**2, weight_sd**2 / (weight_sd**2 + 0.25**2), 2)
    assert 1 / found[1, 1] - 1 / inflated == pytest.approx(information, rel=1e-6)
