"""One pass over the answers in order, which filters the tokens, offsets and drift from their priors."""

from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.policies.auto.buffer import AnswerBatch
from askprice.policies.belief.drift import drift_moments, new_drift, update_drift
from askprice.policies.belief.likelihood import likelihood_terms
from askprice.policies.belief.offset_update import learn_offset
from askprice.policies.belief.offsets import for_tokens, new_offsets, offset_of, renew_ratio, weights_exposure
from askprice.policies.belief.tokens import new_table, token_moments, update_tokens


class ForwardPass(NamedTuple):
    """The tokens, offsets and drift after the last answer, and each answer's likelihood terms."""

    token_table: Matrix
    offset_table: Matrix
    offset_totals: Vector
    drift: Matrix
    slopes: Vector  # These and the curvatures are in weights'x.
    curvatures: Vector
    z: Vector
    variances: Vector  # Of each forecast.
    noise_shares: Vector  # The share of that variance which scales with the noise: its own and the tokens'.
    likelihoods: Vector
    exposures: Vector  # The share of a move in weights'x that the item's offset would not make up for.
    trusts: Vector


def forward_pass(
    batch: AnswerBatch,
    means: Vector,
    variances: Vector,
    noise_variances: Vector,
    token_scales: Vector,
    ratio: float | None = None,
) -> ForwardPass:
    """Filter `batch`, given the mean and variance of each row's weights'x with its own answer left out.

    `ratio` is the offsets' size. With none, it is learned on the way.
    """
    offsets = new_offsets(batch.tokens.shape[1] > token_scales.size, ratio)
    result = ForwardPass(new_table(token_scales.size), *offsets, new_drift(), *np.empty((8, means.size)))
    tokens = batch.tokens.astype(np.float64)
    _filter(
        tokens,
        batch.scores - means,
        batch.answers,
        variances,
        noise_variances,
        token_scales,
        ratio is None,
        result,
    )
    return result


@kernel
def _filter(
    tokens: Matrix,
    residuals: Vector,
    answers: Vector,
    weights_variances: Vector,
    noise_variances: Vector,
    token_scales: Vector,
    adapts: bool,
    result: ForwardPass,
) -> None:
    table, totals = result.offset_table, result.offset_totals
    for row in range(residuals.size):
        noise_variance = noise_variances[row]
        token_mean, token_variance = token_moments(
            result.token_table, token_scales, tokens[row], noise_variance
        )
        drift_mean, drift_variance = drift_moments(result.drift)
        key = tokens[row, token_scales.size] if totals.size else 0.0
        offset = offset_of(table, totals, key, noise_variance, token_variance)
        residual, exposure = residuals[row] - token_mean - offset.mean, weights_exposure(offset)
        shared_variance = exposure**2 * weights_variances[row] + offset.exposure * token_variance
        variance = shared_variance + (noise_variance - offset.explained)
        fit = likelihood_terms(residual - drift_mean, variance + drift_variance, answers[row])
        update_tokens(
            result.token_table,
            token_scales,
            tokens[row],
            noise_variance,
            for_tokens(offset, fit, offset.trust),
        )
        update_drift(result.drift, residual, variance, noise_variance, answers[row], offset.trust)
        if key != 0.0:
            learn_offset(
                table, totals, key, offset, residual - drift_mean, variance + drift_variance, shared_variance,
                answers[row],
            )  # fmt: skip
            if adapts:
                renew_ratio(totals)
        result.slopes[row], result.curvatures[row] = exposure * fit.slope, exposure**2 * fit.curvature
        result.z[row], result.variances[row] = fit.z, variance + drift_variance
        result.likelihoods[row] = fit.likelihood
        scaled = offset.exposure * token_variance + (noise_variance - offset.explained)
        result.noise_shares[row] = scaled / result.variances[row]
        result.exposures[row], result.trusts[row] = exposure, offset.trust
    if totals.size:
        renew_ratio(totals)
