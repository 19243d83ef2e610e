"""One round of the interest model: forecast the demand curve, draw a price, and learn from the answer."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix, Vector, inline_kernel, kernel
from askprice.geometry.ellipsoid import CENTER, DIAGONAL, project, rank_one_update
from askprice.geometry.normal import INTERVAL_PROBABILITY, OUTLIER_Z
from askprice.policies.auto.expansion import TOKEN_BITS
from askprice.policies.auto.interest.offsets import (
    Answer,
    count_variance,
    learn_offset,
    narrowed,
    narrowest_variance,
    trust_in,
    weigh_ratios,
)
from askprice.policies.auto.interest.sample import BUYER, LIST_SCORE, SALES, SCORE, VIEWS
from askprice.policies.belief.likelihood import LikelihoodTerms
from askprice.policies.belief.offsets import (
    Offset,
    for_tokens,
    offset_of,
    recenter,
    renew_ratio,
    weights_exposure,
)
from askprice.policies.belief.tokens import token_moments, update_tokens
from askprice.policies.common.constraints import CAP, constrain_above_cost
from askprice.policies.common.demand import (
    SD,
    SHARE,
    DemandCurve,
    mixture_curve,
    mixture_quantile,
    mixture_tail,
    sale_probability,
)
from askprice.policies.common.draws import PriceDistribution, draw_price
from askprice.policies.common.links import to_score, to_value
from askprice.policies.common.optimiser import best_unrounded_price
from askprice.policies.common.planned import lifted_constraints

# Entries of `Estimate.totals`. The last two are fading sums of the sales' errors, and of their variance.
TYPICAL_REVENUE, SALES_SEEN, INTERESTED_SEEN, ERROR, ERROR_VARIANCE = range(5)

MAX_LOG_ODDS = 12.0

# A price is drawn from a window round the best one. Its sd is a multiple of the noise's, which shrinks as the
# fourth root of the sales, together with a share of the level's variance. Its centre is some sds above the
# best price, where an answer says more for the same loss. List prices need less of all three.
_NOISE_MULTIPLE, _VARIANCE_SHARE, _SDS_ABOVE = 0.6, 0.6, 1.0
_LIST_NOISE_MULTIPLE, _LIST_VARIANCE_SHARE, _LIST_SDS_ABOVE = 0.3, 0.4, 0.7
_SALES_TO_NARROW = 100.0
_MAX_NOISE_SD = 0.45
# The shift is whole where the best price is this many sds below the mean value, and less where it is nearer.
_FULL_SHIFT_SDS, _MIN_SHIFT = 0.8, 0.2
_HALF_WIDTH = math.sqrt(3.0)  # Of a uniform draw whose sd is 1.
_MIN_CHEAPNESS, _MAX_CHEAPNESS = 0.2, 10.0
# A share of offers, which shrinks as the root of the sales, probes one sd above the mean value.
_PROBE_SHARE, _MAX_PROBE_SHARE = 0.7, 0.4
_PROBE_WIDTH, _MIN_PROBE_SD = 1.3, 0.5
# Prices have moved half-way from the list price to the model's once this many interested visitors have come.
_LIST_PRICE_VISITORS = 10.0

# Visitors who see one item share whatever its columns don't show, so their answers are not independent.
_SHARED_VARIANCE = 0.02
# A run of surprises this unlikely means that the market has moved, and its constants are learned again.
_CHANGE_Z = 4.5
_FADING_PER_SALE = 1 / 300
_CHANGE_LEVEL_SD, _CHANGE_LOG_ODDS_SD = 0.15, 0.3


class Estimate(NamedTuple):
    """All that the interest model knows, as the arrays that its kernels take."""

    gaussian: Matrix  # Over the weights of the level and of the interest.
    center: Vector  # The dense features are measured from here, but for the constant.
    interest_columns: NDArray[np.int64]
    kinds: Matrix
    token_table: Matrix
    token_sds: Vector
    offset_table: Matrix  # It and its totals are empty if items have no ids.
    offset_totals: Vector
    totals: Vector
    direction: Vector  # Scratch, as are the next two.
    tokens: Vector
    work: Matrix


# An Estimate as a plain tuple, which Numba takes from Python faster.
Fields = tuple[Any, ...]


@inline_kernel
def _id_of(estimate: Estimate) -> float:
    """The id of the item that `_moments` last read, or 0."""
    return estimate.tokens[estimate.token_sds.size] if estimate.offset_totals.size else 0.0


@kernel
def _moments(estimate: Estimate, x: Vector, list_score: float) -> tuple[float, float, float, Offset]:
    """The mean of the item's level, the variance that the weights give it, its interest, and its offset."""
    dense, columns, direction = estimate.center.size, estimate.interest_columns, estimate.direction
    for axis in range(dense):
        direction[axis] = x[axis] - estimate.center[axis]
    log_odds = 0.0
    for axis in range(columns.size):
        log_odds += estimate.gaussian[CENTER, dense + axis] * direction[columns[axis]]
        direction[dense + axis] = 0.0
    for slot in range(estimate.tokens.size):
        estimate.tokens[slot] = int(x[dense + slot]) & TOKEN_BITS
    mean, variance = project(estimate.gaussian, estimate.work, direction)
    token_mean, token_variance = token_moments(estimate.token_table, estimate.token_sds, estimate.tokens, 1.0)
    noise_variance = narrowest_variance(estimate.kinds)
    offset = offset_of(
        estimate.offset_table, estimate.offset_totals, _id_of(estimate), noise_variance, token_variance
    )
    if not math.isfinite(variance):  # The features are too large to square, so nothing is known.
        return list_score, 1.0, 0.5, offset
    interest = 1.0 / (1.0 + math.exp(-min(max(log_odds, -MAX_LOG_ODDS), MAX_LOG_ODDS)))
    level = list_score + mean + token_mean + offset.mean
    return level, offset.exposure**2 * variance + offset.exposure * token_variance, interest, offset


@inline_kernel
def forecast(fields: Fields, x: Vector, list_score: float, link: Vector) -> DemandCurve:
    """The item's demand curve. `list_score` is the score of its list price, or 0 if there is none."""
    estimate = Estimate(*fields)
    level, variance, interest, offset = _moments(estimate, x, list_score)
    kinds = narrowed(estimate.kinds, offset.explained) if offset.explained else estimate.kinds
    return mixture_curve(level, variance, kinds, interest, link)


@kernel
def quote(
    fields: Fields,
    x: Vector,
    list_price: float,
    draw: float,
    link: Vector,
    constraints: Vector,
    planned_cost: float,
) -> tuple[float, bool, float, float, float, float]:
    """Price an item, given a uniform `draw`. Return the first five fields of an Offer, and the propensity."""
    estimate = Estimate(*fields)
    list_score = to_score(list_price, link) if list_price > 0.0 else 0.0
    curve = forecast(fields, x, list_score, link)
    scores = _distribution(estimate, curve, list_price, list_score, constraints)
    lifted = lifted_constraints(curve, constraints, planned_cost)
    price, propensity = draw_price(scores, draw, link, lifted)
    if list_price > 0.0 and estimate.totals[INTERESTED_SEEN] == 0.0:  # Its score would lose the last bit.
        price = constrain_above_cost(list_price, lifted)
    tail, variance = (1.0 - INTERVAL_PROBABILITY) / 2.0, curve.weights_share * curve.sd**2
    kinds: Matrix = curve.kinds  # type: ignore[assignment]
    low = to_value(curve.level + mixture_quantile(kinds, variance, tail), link)
    high = to_value(curve.level + mixture_quantile(kinds, variance, 1.0 - tail), link)
    exploring = draw < scores.probe_share or curve.weights_share > 0.5
    return price, exploring, low, high, sale_probability(curve, price), propensity


@inline_kernel
def _distribution(
    estimate: Estimate, curve: DemandCurve, list_price: float, list_score: float, constraints: Vector
) -> PriceDistribution:
    """Where to draw the price: more widely while sales are few, and for items on which little is at stake."""
    link, totals, noise_sd = curve.link, estimate.totals, 0.0
    for kind in range(len(estimate.kinds)):
        noise_sd += estimate.kinds[kind, SHARE] * estimate.kinds[kind, SD]
    least = to_score(constrain_above_cost(-math.inf, constraints), link)
    most = to_score(constraints[CAP], link)
    best = min(max(to_score(best_unrounded_price(curve, constraints), link), least), most)
    revenue = curve.interest * to_value(best, link)
    cheapness = totals[TYPICAL_REVENUE] / revenue if totals[TYPICAL_REVENUE] > 0.0 < revenue else 1.0
    cheapness = min(max(cheapness, _MIN_CHEAPNESS), _MAX_CHEAPNESS)
    multiple, variance_share, sds_above = _NOISE_MULTIPLE, _VARIANCE_SHARE, _SDS_ABOVE
    if list_price > 0.0:
        multiple, variance_share, sds_above = _LIST_NOISE_MULTIPLE, _LIST_VARIANCE_SHARE, _LIST_SDS_ABOVE
    narrowing = (1.0 + totals[SALES_SEEN] / _SALES_TO_NARROW) ** 0.25
    width = multiple * min(noise_sd, _MAX_NOISE_SD) * math.sqrt(cheapness) / narrowing
    sd = math.sqrt(width * width + variance_share * curve.weights_share * curve.sd * curve.sd)
    shift = min(max((curve.mean - best) / (_FULL_SHIFT_SDS * curve.sd), _MIN_SHIFT), 1.0)
    center, probe_share = best + sds_above * shift * sd, 0.0
    if list_price > 0.0:
        trust = totals[INTERESTED_SEEN] / (totals[INTERESTED_SEEN] + _LIST_PRICE_VISITORS)
        center, sd = list_score + trust * (center - list_score), trust * sd
    else:
        # Far below the values demand is flat, and only an offer well above can tell where it falls.
        probe_share = min(_PROBE_SHARE * math.sqrt(cheapness / (1.0 + totals[SALES_SEEN])), _MAX_PROBE_SHARE)
    low, high = _window(center, sd, least, most)
    probe_sd = max(curve.sd, _MIN_PROBE_SD)
    probe_low, probe_high = _window(curve.mean + probe_sd, _PROBE_WIDTH * probe_sd, least, most)
    return PriceDistribution(low, high, probe_low, probe_high, probe_share)


@inline_kernel
def _window(center: float, sd: float, least: float, most: float) -> tuple[float, float]:
    center = min(max(center, least), most)
    return max(center - _HALF_WIDTH * sd, least), min(center + _HALF_WIDTH * sd, most)


@kernel
def count_weight(fields: Fields, x: Vector, score: float, list_score: float, views: float) -> float:
    """How many independent answers each of `views` answers about one item is worth."""
    estimate = Estimate(*fields)
    level, variance, interest, offset = _moments(estimate, x, list_score)
    probability = interest * mixture_tail(estimate.kinds, variance - offset.explained, score - level)[0]
    return 1.0 / (1.0 + _SHARED_VARIANCE * (views - 1.0) * probability)


@kernel
def learn(
    fields: Fields, x: Vector, score: float, list_score: float, sales: float, views: float, buyer: float
) -> bool:
    """Learn from `sales` in `views` by one extended Kalman step. Return whether the market has moved.

    The share that sold is taken for a measurement of the probability of a sale, with a binomial variance.
    `buyer` is 1 where the visitor is known to have been interested, and else 0.
    """
    estimate = Estimate(*fields)
    dense, columns, direction = estimate.center.size, estimate.interest_columns, estimate.direction
    level, variance, interest, offset = _moments(estimate, x, list_score)
    interest, variance = max(interest, buyer), variance - offset.explained
    tail, density = mixture_tail(estimate.kinds, variance, score - level)
    probability, by_level = interest * tail, interest * density
    answer = Answer(sales, views, score - level, variance, interest, probability, by_level)
    key, trust, shared_variance, before = _id_of(estimate), 1.0, 0.0, (0.0, 0.0)
    if key != 0.0:
        trust, shared_variance = trust_in(offset, answer), count_variance(offset, answer)
        before = _shared_means(estimate, x)
    made_up = 0.0 if buyer else by_level * offset.by_interest
    for axis in range(columns.size):
        feature = trust * direction[columns[axis]]
        direction[dense + axis] = feature * probability * (1.0 - interest) - feature * made_up
    for axis in range(dense):
        direction[axis] *= weights_exposure(offset) * by_level
    square = project(estimate.gaussian, estimate.work, direction)[1]
    if not math.isfinite(square):
        return False
    noise, error = probability * (1.0 - probability) / views, sales / views - probability
    total = (
        square + noise + offset.exposure * _token_variance(estimate) * by_level * by_level + shared_variance
    )
    # One answer moves the weights by no more than an outlier would.
    step = error / total / max(1.0, abs(error) / total * math.sqrt(total - noise) / OUTLIER_Z)
    rank_one_update(estimate.gaussian, estimate.work, step, total - square, 1.0)
    fit = LikelihoodTerms(probability, step * by_level, by_level * by_level / total, 0.0)
    update_tokens(
        estimate.token_table, estimate.token_sds, estimate.tokens, 1.0, for_tokens(offset, fit, trust)
    )
    if key != 0.0:
        weigh_ratios(estimate.offset_totals, offset, estimate.kinds, answer)
        learn_offset(estimate.offset_table, estimate.offset_totals, key, offset, estimate.kinds, answer)
        after = _shared_means(estimate, x)
        recenter(estimate.offset_table, key, after[0] - before[0], after[1] - before[1])
        renew_ratio(estimate.offset_totals)
    estimate.totals[SALES_SEEN] += sales
    estimate.totals[INTERESTED_SEEN] += max(views * interest, sales)
    views, sales = trust * views, trust * sales
    return _detect_change(estimate, views * error, views * views * total, max(views * probability, sales))


@kernel
def _shared_means(estimate: Estimate, x: Vector) -> tuple[float, float]:
    """What the weights and the tokens give the item's level, and its log odds of interest."""
    dense, columns, center = estimate.center.size, estimate.interest_columns, estimate.center
    level, log_odds = token_moments(estimate.token_table, estimate.token_sds, estimate.tokens, 1.0)[0], 0.0
    for axis in range(dense):
        level += estimate.gaussian[CENTER, axis] * (x[axis] - center[axis])
    for axis in range(columns.size):
        log_odds += estimate.gaussian[CENTER, dense + axis] * (x[columns[axis]] - center[columns[axis]])
    return level, log_odds


@inline_kernel
def _token_variance(estimate: Estimate) -> float:
    return token_moments(estimate.token_table, estimate.token_sds, estimate.tokens, 1.0)[1]


@kernel
def _detect_change(estimate: Estimate, error: float, variance: float, sales: float) -> bool:
    """Test the recent sales against their forecasts, and widen both constants if they are far off."""
    totals, fading = estimate.totals, math.exp(-_FADING_PER_SALE * sales)
    totals[ERROR] = fading * totals[ERROR] + error
    totals[ERROR_VARIANCE] = fading * fading * totals[ERROR_VARIANCE] + variance
    if totals[ERROR] ** 2 < _CHANGE_Z**2 * (totals[ERROR_VARIANCE] + 1.0):
        return False
    totals[ERROR] = totals[ERROR_VARIANCE] = 0.0
    estimate.gaussian[DIAGONAL, 0] += _CHANGE_LEVEL_SD**2
    estimate.gaussian[DIAGONAL, estimate.center.size] += _CHANGE_LOG_ODDS_SD**2
    return True


@kernel
def learn_rows(fields: Fields, X: Matrix, outcomes: Matrix) -> None:
    """`learn` for each row of a Sample."""
    for row in range(len(X)):
        each = outcomes[row]
        learn(fields, X[row], each[SCORE], each[LIST_SCORE], each[SALES], each[VIEWS], each[BUYER])


@kernel
def filter_tokens(
    table: Matrix,
    sds: Vector,
    tokens: Matrix,
    kinds: Matrix,
    residuals: Vector,
    interest: Vector,
    outcomes: Matrix,
    exposures: Vector,
) -> Vector:
    """Learn the tokens' weights into `table`. Return each row's sum of them, from the earlier rows alone."""
    means = np.empty(residuals.size)
    for row in range(residuals.size):
        means[row], variance = token_moments(table, sds, tokens[row], 1.0)
        tail, density = mixture_tail(kinds, variance, residuals[row] - means[row])
        probability, by_level = interest[row] * tail, exposures[row] * interest[row] * density
        total = probability * (1.0 - probability) / outcomes[row, VIEWS] + variance * by_level * by_level
        error = outcomes[row, SALES] / outcomes[row, VIEWS] - probability
        fit = LikelihoodTerms(probability, error * by_level / total, by_level * by_level / total, 0.0)
        update_tokens(table, sds, tokens[row], 1.0, fit)
    return means
