"""Items' own offsets in the interest model: one answer's update, and a refit's pass over all of them."""

import math
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.geometry.normal import OUTLIER_Z
from askprice.policies.belief.offset_prior import RATIOS
from askprice.policies.belief.offsets import (
    Offset,
    add_evidence,
    count_answer,
    new_offsets,
    offset_of,
    renew_ratio,
    trust_in_count,
    under_ratio,
    update_offset,
)
from askprice.policies.common.demand import SD, mixture_tail

_MIN_NOISE_SHARE = 0.05
# A count is far from linear in the level once the offset adds this share to its binomial variance.
_NONLINEAR_SHARE = 0.2
_NODES = np.linspace(-4.0, 4.0, 17)
_MIN_PRECISION_SHARE = 0.25  # Of a linear step's. The likelihood is not log-concave, and can give none.


class Answer(NamedTuple):
    """Sales in views of one item, and their forecast."""

    sales: float
    views: float
    residual: float  # The price's score, less the item's level with its offset.
    variance: float  # What is added to each kind's. It is negative where the offset explains enough.
    interest: float
    probability: float
    by_level: float  # The probability's derivative.


class OffsetPass(NamedTuple):
    """The offsets after the last answer, and for each answer what the earlier ones said of its item."""

    table: Matrix
    totals: Vector
    means: Vector
    explained: Vector
    gains: Vector  # How far the answer moved the offset, for each unit of error in the share that sold.
    exposures: Vector
    trusts: Vector
    independence: Vector  # What each view of a count is worth, given that they share the offset.


@kernel
def narrowest_variance(kinds: Matrix) -> float:
    """Every kind's noise includes the offsets, so their variance is a share of the least."""
    least = math.inf
    for kind in range(len(kinds)):
        least = min(least, kinds[kind, SD])
    return least * least


@kernel
def narrowed(kinds: Matrix, explained: float) -> Matrix:
    """The kinds of buyer of an item whose offset has `explained` some of their variance."""
    narrow = kinds.copy()
    for kind in range(len(kinds)):
        narrow[kind, SD] = math.sqrt(kinds[kind, SD] ** 2 - explained)
    return narrow


@kernel
def count_variance(offset: Offset, answer: Answer) -> float:
    """What the offset adds to the binomial variance of the share that sold. One view's has it already."""
    return offset.variance * answer.by_level**2 * max(1.0 - 1.0 / answer.views, 0.0)


@kernel
def _independence(offset: Offset, answer: Answer) -> float:
    binomial = answer.probability * (1.0 - answer.probability) / answer.views
    return binomial / (binomial + count_variance(offset, answer))


@kernel
def trust_in(offset: Offset, answer: Answer) -> float:
    if answer.sales > 0.0 or answer.views <= 1.0:
        return offset.trust
    return trust_in_count(offset, -answer.views * math.log1p(-answer.probability))


@kernel
def learn_offset(
    table: Matrix, totals: Vector, key: float, offset: Offset, kinds: Matrix, answer: Answer
) -> float:
    """Take an extended Kalman step for the offset, with the shared weights held. Return its gain."""
    probability, by_level, trust = answer.probability, answer.by_level, trust_in(offset, answer)
    binomial = probability * (1.0 - probability) / answer.views
    spread, total = offset.variance * by_level * by_level, binomial + count_variance(offset, answer)
    noise = max(total - spread, _MIN_NOISE_SHARE * binomial)
    error = answer.sales / answer.views - probability
    error /= max(1.0, abs(error) * math.sqrt(spread) / total / OUTLIER_Z)
    weight = by_level / noise
    gradient, precision = weight * error, weight * by_level
    coupling = weight * probability * (1.0 - answer.interest)
    if total > (1.0 + _NONLINEAR_SHARE) * binomial:
        gradient, matched = _matched_site(offset, kinds, answer, gradient, precision)
        precision, coupling = matched, coupling * matched / precision
    update_offset(table, key, offset, gradient, precision, coupling)
    count_answer(table, totals, key, answer.sales > 0.0, -answer.views * math.log1p(-probability), trust)
    return offset.variance * by_level / (noise + spread)


@kernel
def _matched_site(
    offset: Offset, kinds: Matrix, answer: Answer, gradient: float, precision: float
) -> tuple[float, float]:
    """Improve a count's linear site: match the level's moments, by quadrature round its linear posterior."""
    offsets_variance = offset.variance + offset.explained
    prior_variance = answer.variance + offsets_variance
    variance = 1.0 / (1.0 / prior_variance + precision)
    total = first = second = 0.0
    greatest = -math.inf
    for node in _NODES:
        move = gradient * variance + node * math.sqrt(variance)
        chance = answer.interest * mixture_tail(kinds, -offsets_variance, answer.residual - move)[0]
        log_density = answer.sales * math.log(chance) + (answer.views - answer.sales) * math.log1p(-chance)
        log_density -= 0.5 * move * move / prior_variance
        if log_density > greatest:
            rescale, greatest = math.exp(greatest - log_density), log_density
            total, first, second = rescale * total, rescale * first, rescale * second
        density = math.exp(log_density - greatest)
        total, first, second = total + density, first + density * move, second + density * move * move
    mean, reach = first / total, OUTLIER_Z * math.sqrt(prior_variance)
    # The nodes can't resolve a posterior that is narrower than their spacing.
    variance = max(second / total - mean * mean, (_NODES[1] - _NODES[0]) ** 2 * variance)
    matched = max(1.0 / variance - 1.0 / prior_variance, _MIN_PRECISION_SHARE * precision)
    return min(max(mean, -reach), reach) * (1.0 / prior_variance + matched), matched


@kernel
def weigh_ratios(totals: Vector, offset: Offset, kinds: Matrix, answer: Answer) -> None:
    """Count what an answer says of the offsets' size, if its item has been seen before."""
    if offset.precision == 0.0:
        return
    weight = trust_in(offset, answer) * _independence(offset, answer)
    sales, refusals = weight * answer.sales, weight * (answer.views - answer.sales)
    for k in range(RATIOS.size):
        higher, wider = under_ratio(offset, k)
        chance = answer.interest * mixture_tail(kinds, answer.variance + wider, answer.residual - higher)[0]
        add_evidence(totals, k, sales * math.log(chance) + refusals * math.log1p(-chance), sales)


def filter_offsets(
    keys: Vector,
    kinds: Matrix,
    residuals: Vector,
    interest: Vector,
    sales: Vector,
    views: Vector,
    ratio: float | None,
    weighs_ratios: bool,
) -> OffsetPass:
    """Learn the offsets from their prior, in order. With no `ratio`, their size is learned on the way."""
    result = OffsetPass(*new_offsets(True, ratio), *np.zeros((3, keys.size)), *np.ones((3, keys.size)))
    _filter(keys, kinds, residuals, interest, sales, views, ratio is None, weighs_ratios, result)
    return result


@kernel
def _filter(
    keys: Vector,
    kinds: Matrix,
    residuals: Vector,
    interest: Vector,
    sales: Vector,
    views: Vector,
    adapts: bool,
    weighs_ratios: bool,
    result: OffsetPass,
) -> None:
    table, totals, noise_variance = result.table, result.totals, narrowest_variance(kinds)
    for row in range(keys.size):
        if keys[row] == 0.0:
            continue
        offset = offset_of(table, totals, keys[row], noise_variance, 0.0)
        residual = residuals[row] - offset.mean
        tail, density = mixture_tail(kinds, -offset.explained, residual)
        probability, by_level = interest[row] * tail, interest[row] * density
        answer = Answer(
            sales[row], views[row], residual, -offset.explained, interest[row], probability, by_level
        )
        result.means[row], result.explained[row] = offset.mean, offset.explained
        result.exposures[row], result.trusts[row] = offset.exposure, trust_in(offset, answer)
        result.independence[row] = _independence(offset, answer)
        if weighs_ratios:
            weigh_ratios(totals, offset, kinds, answer)
        result.gains[row] = learn_offset(table, totals, keys[row], offset, kinds, answer)
        if adapts:
            renew_ratio(totals)
    renew_ratio(totals)


@kernel
def through_offsets(jacobian: Matrix, keys: Vector, slopes: Vector, gains: Vector, carried: Vector) -> None:
    """Add to each row of derivatives how its item's offset would make up for a change in the parameters.

    The rows are grouped by item, and in order within one. `carried` goes from one block of rows to the next:
    the offset's derivatives, and then its key.
    """
    size = jacobian.shape[1]
    for row in range(keys.size):
        if keys[row] != carried[size]:
            for axis in range(size):
                carried[axis] = 0.0
            carried[size] = keys[row]
        for axis in range(size):
            jacobian[row, axis] += slopes[row] * carried[axis]
            carried[axis] -= gains[row] * jacobian[row, axis]
