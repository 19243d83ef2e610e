"""One round of the belief: forecast the demand curve, name a price, and learn from the answer."""

import math

from askprice.core.compiled import Flags, Matrix, Vector, inline_kernel, kernel
from askprice.core.packing import Packed
from askprice.geometry.ellipsoid import CENTER, DIAGONAL, project
from askprice.geometry.normal import INTERVAL_Z
from askprice.policies.belief.drift import drift_moments, fast_drift_probability, update_drift
from askprice.policies.belief.likelihood import REFUSED, SOLD
from askprice.policies.belief.model import ANSWERS, LOG_LIKELIHOOD, Belief, unpack_belief
from askprice.policies.belief.offset_update import learn_offset
from askprice.policies.belief.offsets import for_tokens, offset_of, recenter, renew_ratio, weights_exposure
from askprice.policies.belief.tokens import token_moments, update_tokens
from askprice.policies.belief.update import noise_variance_of, update_posterior
from askprice.policies.common.constraints import CAP, constrain_above_cost
from askprice.policies.common.demand import DemandCurve, normal_curve, sale_probability
from askprice.policies.common.draws import NO_SUBJECT, PriceDistribution, draw_price, price_draw
from askprice.policies.common.links import to_score, to_value
from askprice.policies.common.optimiser import GOLDEN_SECTION, best_unrounded_price
from askprice.policies.common.planned import NO_PLAN, lifted_constraints

NO_SEED = -1  # For prices that vary in a fixed pattern, and are not drawn.
MAX_NOISE_SHIFT = 1.5  # How far an item's log noise may be from the usual one.

_MIN_LOG_LIKELIHOOD = -12.0  # A candidate this far behind the likeliest is dropped.
_SELECTION_ANSWERS = 3000  # After this many answers, so is every candidate that is behind at all.

# Information is valued as if it will serve for as many rounds as have gone by, within these limits.
_EXPLORATION_SCALE = 0.5
_MIN_ROUNDS_PER_WEIGHT = 7.0
_MAX_ROUNDS = 10_000
# Prices at one quantile can't show how steep demand is, so they vary by up to this many standard deviations.
_MAX_DITHER = 0.17
_DITHER_PER_LOG_NOISE_SD = 0.8  # They vary less as the noise becomes known.


@kernel
def _load_item(belief: Belief, x: Vector) -> tuple[int, float]:
    """Copy the features to scratch. Return the likeliest candidate, and the item's shift of the log noise."""
    for axis in range(belief.features.size - 1):
        belief.features[axis] = x[axis]
    shift = 0.0
    for axis in range(belief.noise_weights.size):
        shift += belief.noise_weights[axis] * x[axis]
    likeliest = 0
    for k in range(belief.log_likelihoods.size):
        if belief.log_likelihoods[k] > belief.log_likelihoods[likeliest]:
            likeliest = k
    return likeliest, min(max(shift, -MAX_NOISE_SHIFT), MAX_NOISE_SHIFT)


@inline_kernel
def _id_of(belief: Belief, x: Vector) -> float:
    return x[belief.features.size - 1 + belief.token_scales.size] if belief.offset_totals.size else 0.0


@kernel
def _weights_mean(gaussian: Matrix, x: Vector, size: int) -> float:
    mean = 0.0
    for axis in range(size):
        mean += gaussian[CENTER, axis] * x[axis]
    return mean


@inline_kernel
def forecast(packed: Packed, x: Vector, link: Vector) -> DemandCurve:
    """The item's demand curve, under the likeliest candidate."""
    belief = unpack_belief(packed)
    size = belief.features.size - 1
    likeliest, shift = _load_item(belief, x)
    gaussian = belief.candidates[likeliest]
    weights_mean, weights_variance = project(gaussian, belief.work, belief.features)
    noise_variance = noise_variance_of(gaussian, size, shift)
    token_mean, token_variance = token_moments(
        belief.token_table, belief.token_scales, x[size:], noise_variance
    )
    drift_mean, drift_variance = drift_moments(belief.drift)
    mean, key = weights_mean + token_mean + drift_mean, _id_of(belief, x)
    if key != 0.0:
        offset = offset_of(belief.offset_table, belief.offset_totals, key, noise_variance, token_variance)
        mean, noise_variance = mean + offset.mean, noise_variance - offset.explained
        weights_variance *= offset.exposure**2
        token_variance *= offset.exposure
    variance = weights_variance + token_variance + drift_variance + noise_variance
    log_noise_sd = math.sqrt(gaussian[DIAGONAL, size])
    if not math.isfinite(variance):  # The features are too large to square, so nothing is known.
        mean, variance, weights_variance, log_noise_sd = 0.0, 1.0, 1.0, 0.0
    return normal_curve(mean, math.sqrt(variance), link, weights_variance / variance, log_noise_sd)


@kernel
def quote(
    packed: Packed, x: Vector, link: Vector, constraints: Vector, planned_cost: float, seed: int, subject: int
) -> tuple[float, bool, float, float, float, float]:
    """Price an item. Return the first five fields of an Offer, and the propensity."""
    belief = unpack_belief(packed)
    curve, answers = forecast(packed, x, link), belief.totals[ANSWERS]
    rounds = _MIN_ROUNDS_PER_WEIGHT + min(answers, _MAX_ROUNDS) / (belief.features.size - 1)
    exploration_weight = _EXPLORATION_SCALE * curve.weights_share * curve.weights_share * rounds
    dither = min(_DITHER_PER_LOG_NOISE_SD * curve.log_noise_sd, _MAX_DITHER)
    lifted = lifted_constraints(curve, constraints, planned_cost)
    if seed == NO_SEED:
        # Multiples of the golden section fill an interval evenly, and keep in step with no cycle of items.
        phase = 2.0 * (answers * GOLDEN_SECTION % 1.0) - 1.0
        best = best_unrounded_price(curve, constraints, exploration_weight, dither * phase)
        price, propensity = constrain_above_cost(best, lifted), 1.0
    else:
        best = best_unrounded_price(curve, constraints, exploration_weight, 0.0)
        center, reach = to_score(best, link), dither * curve.sd
        if not constrain_above_cost(-math.inf, constraints) < best < constraints[CAP]:
            reach = 0.0  # A price that a bound holds stays there.
        scores = PriceDistribution(center - reach, center + reach, 0.0, 0.0, 0.0)
        price, propensity = draw_price(scores, price_draw(seed, int(answers), x, subject), link, lifted)
    low = to_value(curve.mean - INTERVAL_Z * curve.sd, link)
    high = to_value(curve.mean + INTERVAL_Z * curve.sd, link)
    return price, curve.weights_share > 0.5, low, high, sale_probability(curve, price), propensity


@kernel
def learn(packed: Packed, x: Vector, price: float, link: Vector, answer: float) -> float:
    """Learn that the buyer's value for `x` was below `price`, at least that, or equal to it.

    Every candidate is updated. They share the tokens, the offsets and the drift, which are updated under the
    likeliest. Return the price's score.
    """
    belief, score = unpack_belief(packed), to_score(price, link)
    belief.totals[ANSWERS] += 1.0
    size, log_likelihoods = belief.features.size - 1, belief.log_likelihoods
    likeliest, shift = _load_item(belief, x)
    noise_variance = noise_variance_of(belief.candidates[likeliest], size, shift)
    token_mean, token_variance = token_moments(
        belief.token_table, belief.token_scales, x[size:], noise_variance
    )
    drift_mean, drift_variance = drift_moments(belief.drift)
    key, level, fixed_mean = _id_of(belief, x), 0.0, token_mean
    offset = offset_of(belief.offset_table, belief.offset_totals, key, noise_variance, token_variance)
    exposure, trust = weights_exposure(offset), offset.trust
    if key != 0.0:
        level = _weights_mean(belief.candidates[likeliest], x, size)
        fixed_mean += offset.mean + (1.0 - exposure) * level
        for axis in range(size):
            belief.features[axis] *= exposure
    # The variance of the tokens and the offset is a multiple of the noise's, so to the weights it is noise.
    noise_multiple = 1.0 + (offset.exposure * token_variance - offset.explained) / noise_variance
    fast_drift, greatest = fast_drift_probability(belief.drift), -math.inf
    for k in range(log_likelihoods.size):
        if log_likelihoods[k] == -math.inf:
            continue
        gaussian = belief.candidates[k]
        total_noise = noise_variance_of(gaussian, size, shift) * noise_multiple
        mean, variance, fit = update_posterior(
            gaussian, belief.work, belief.change_sums[k], belief.features, score - fixed_mean - drift_mean,
            drift_variance, total_noise, answer, fast_drift, belief.max_noise_sd, trust,
        )  # fmt: skip
        if not math.isfinite(variance):
            return score
        if k == likeliest:
            belief.totals[LOG_LIKELIHOOD] += math.log(fit.likelihood)
            exposed = for_tokens(offset, fit, trust)
            update_tokens(belief.token_table, belief.token_scales, x[size:], noise_variance, exposed)
            residual = score - fixed_mean - mean
            update_drift(belief.drift, residual, variance + total_noise, noise_variance, answer, trust)
            if key != 0.0:
                shared_variance = variance + offset.exposure * token_variance
                learn_offset(
                    belief.offset_table, belief.offset_totals, key, offset, residual - drift_mean,
                    variance + total_noise + drift_variance, shared_variance, answer,
                )  # fmt: skip
                move = _weights_mean(gaussian, x, size) - level + exposed.slope * token_variance
                recenter(belief.offset_table, key, move, 0.0)
                renew_ratio(belief.offset_totals)
        log_likelihoods[k] += trust * math.log(fit.likelihood)
        greatest = max(greatest, log_likelihoods[k])
    selecting = belief.totals[ANSWERS] > _SELECTION_ANSWERS
    for k in range(log_likelihoods.size):
        log_likelihoods[k] -= greatest
        if log_likelihoods[k] < (0.0 if selecting else _MIN_LOG_LIKELIHOOD):
            log_likelihoods[k] = -math.inf
    return score


@kernel
def play(
    packed: Packed,
    X: Matrix,
    values: Vector,
    link: Vector,
    constraints: Vector,
    seed: int,
    scores: Vector,
    prices: Vector,
    sold: Flags,
    exploring: Flags,
    chances: Vector,
) -> None:
    """Quote and learn for each row. Fill the arrays of a Run, and `scores` with the prices' scores."""
    for t in range(values.size):
        prices[t], exploring[t], _, _, chances[t], _ = quote(
            packed, X[t], link, constraints, NO_PLAN, seed, NO_SUBJECT
        )
        sold[t] = prices[t] <= values[t]
        scores[t] = learn(packed, X[t], prices[t], link, SOLD if sold[t] else REFUSED)
