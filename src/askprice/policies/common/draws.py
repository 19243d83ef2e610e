"""Seeded random prices, and the probability of each."""

import math
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Vector, inline_kernel, kernel
from askprice.policies.common.constraints import UNITS, constrain_above_cost, next_price
from askprice.policies.common.links import to_score, to_value

NO_SUBJECT = -1
NO_DRAW = -2  # In place of a subject: take the middle of the prices that might be drawn.
# A subject keeps one draw until the answers have grown by this share, so reloading a page brings no new one.
_GROWTH_PER_DRAW = 0.02


class PriceDistribution(NamedTuple):
    """A score that is uniform from `low` to `high`, or with probability `probe_share`, in a second window."""

    low: float
    high: float
    probe_low: float
    probe_high: float
    probe_share: float


@kernel
def uniform(seed: int, answers: int, x: Vector) -> float:
    """A number in [0, 1) that depends on the arguments alone, so that an offer changes no generator."""
    state = _mix(_mix(np.uint64(seed)) ^ np.uint64(answers))
    for entry in x:
        state = _mix(state ^ np.float64(entry + 0.0).view(np.uint64))  # The sum turns -0 into 0.
    return float(state >> np.uint64(11)) * 2.0**-53


@kernel
def price_draw(seed: int, answers: int, x: Vector, subject: int) -> float:
    """The uniform number behind a price. It is the subject's, for all items; or else the item's."""
    if subject == NO_SUBJECT:
        return uniform(seed, answers, x)
    if subject == NO_DRAW:
        return 0.5
    return uniform(seed ^ subject, int(math.log1p(answers) / _GROWTH_PER_DRAW), x[:0])


@kernel
def _mix(state: np.uint64) -> np.uint64:
    """One step of SplitMix64."""
    state += np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def draw_price(
    scores: PriceDistribution, draw: float, link: Vector, constraints: Vector
) -> tuple[float, float]:
    """Turn a uniform `draw` into a price that obeys the constraints. Return it, and its probability.

    That is the probability of every score that is rounded, or moved by a bound, to this same price. Where
    prices lie on no grid it is NaN.
    """
    if draw < scores.probe_share:
        score = scores.probe_low + (scores.probe_high - scores.probe_low) * draw / scores.probe_share
    else:
        rest = (draw - scores.probe_share) / (1.0 - scores.probe_share)
        score = scores.low + (scores.high - scores.low) * rest
    price = constrain_above_cost(to_value(score, link), constraints)
    if scores.low == scores.high and scores.probe_share == 0.0:
        return price, 1.0
    if constraints[UNITS] == 0.0:
        return price, math.nan
    is_lowest = price == constrain_above_cost(-math.inf, constraints)
    below = 0.0 if is_lowest else _share_below(scores, to_score(price, link))
    return price, _share_below(scores, to_score(next_price(price, constraints), link)) - below


@kernel
def _share_below(scores: PriceDistribution, score: float) -> float:
    usual = _share_of_window(scores.low, scores.high, score)
    return usual + scores.probe_share * (_share_of_window(scores.probe_low, scores.probe_high, score) - usual)


@inline_kernel
def _share_of_window(low: float, high: float, score: float) -> float:
    if score <= low:
        return 0.0
    return 1.0 if score >= high else (score - low) / (high - low)
