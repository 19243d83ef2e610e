"""One pass over the answers in order, which filters the tokens' weights and the drift from their priors."""

from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.policies.auto.buffer import AnswerBatch
from askprice.policies.belief.drift import drift_moments, new_drift, update_drift
from askprice.policies.belief.likelihood import likelihood_terms
from askprice.policies.belief.tokens import new_table, token_moments, update_tokens


class ForwardPass(NamedTuple):
    """The tokens and the drift after the last answer, and each answer's likelihood terms."""

    token_table: Matrix
    drift: Matrix
    slopes: Vector
    curvatures: Vector
    z: Vector
    variances: Vector  # Of each forecast.
    noise_shares: Vector  # The share of that variance which scales with the noise: its own and the tokens'.
    likelihoods: Vector


def forward_pass(
    batch: AnswerBatch, means: Vector, variances: Vector, noise_variances: Vector, token_scales: Vector
) -> ForwardPass:
    """Filter `batch`, given the mean and variance of each row's weights'x with its own answer left out."""
    result = ForwardPass(new_table(token_scales.size), new_drift(), *np.empty((6, means.size)))
    tokens = batch.tokens.astype(np.float64)
    _filter(tokens, batch.scores - means, batch.answers, variances, noise_variances, token_scales, result)
    return result


@kernel
def _filter(
    tokens: Matrix,
    residuals: Vector,
    answers: Vector,
    weights_variances: Vector,
    noise_variances: Vector,
    token_scales: Vector,
    result: ForwardPass,
) -> None:
    for row in range(residuals.size):
        noise_variance = noise_variances[row]
        token_mean, token_variance = token_moments(
            result.token_table, token_scales, tokens[row], noise_variance
        )
        drift_mean, drift_variance = drift_moments(result.drift)
        residual = residuals[row] - token_mean
        variance = weights_variances[row] + token_variance + noise_variance
        fit = likelihood_terms(residual - drift_mean, variance + drift_variance, answers[row])
        update_tokens(result.token_table, token_scales, tokens[row], noise_variance, fit)
        update_drift(result.drift, residual, variance, noise_variance, answers[row])
        result.slopes[row], result.curvatures[row] = fit.slope, fit.curvature
        result.z[row], result.variances[row] = fit.z, variance + drift_variance
        result.likelihoods[row] = fit.likelihood
        result.noise_shares[row] = (token_variance + noise_variance) / result.variances[row]
