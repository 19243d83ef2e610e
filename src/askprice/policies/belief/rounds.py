"""One round of the belief: forecast the score, name a price, learn from the answer."""

import math
from typing import Any

from askprice.core.compiled import Flags, Matrix, Vector, kernel
from askprice.geometry.ellipsoid import DIAGONAL, project
from askprice.geometry.normal import normal_below
from askprice.policies.belief.drift import learn_drift, racing, recall_drift
from askprice.policies.belief.evidence import REFUSED, SOLD
from askprice.policies.belief.model import Belief
from askprice.policies.belief.price import best_price
from askprice.policies.belief.tokens import learn_tokens, recall_tokens
from askprice.policies.belief.weights import learn_weights, noise_variance
from askprice.policies.common.constraints import constrain_above_cost
from askprice.policies.common.links import to_score, to_value

# A Belief as a plain tuple, which Numba takes from Python in a third of the time that a named one needs.
Fields = tuple[Any, ...]

INTERVAL = 1.6448536269514722  # Nine tenths of a normal lie within this many spreads of its mean.
MOST_NOISE_SHIFT = 1.5  # How far an item's log noise size may be from the usual one.

_HOPELESS = -12.0  # A rival this far behind in log likelihood is dropped.
_RIVALRY = 3000  # After this many answers, so is every rival that is behind at all.

# What is learned now is expected to serve for about as many rounds as have gone by, within these limits.
_CURIOSITY = 0.5
_LEAST_ROUNDS_PER_WEIGHT = 7.0
_MOST_ROUNDS = 10_000
# Prices at one quantile can't tell how steep demand is, so they wander by up to this many spreads.
_DITHER = 0.17
_DITHER_PER_DOUBT = 0.8  # They wander less as the spread of the log noise size falls.
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0  # Its multiples fill an interval evenly, and follow no cycle of items.


@kernel
def _begin(belief: Belief, x: Vector) -> tuple[int, float]:
    """Copy in the features. Return the leading rival, and the item's shift of the log noise size."""
    for axis in range(belief.features.size - 1):
        belief.features[axis] = x[axis]
    shift = 0.0
    for axis in range(belief.noise_weights.size):
        shift += belief.noise_weights[axis] * x[axis]
    leader = 0
    for rival in range(belief.standings.size):
        if belief.standings[rival] > belief.standings[leader]:
            leader = rival
    return leader, min(max(shift, -MOST_NOISE_SHIFT), MOST_NOISE_SHIFT)


@kernel
def forecast(fields: Fields, x: Vector) -> tuple[float, float, float, float]:
    """The score's mean and spread, the weights' share of its variance, and the spread of the log noise."""
    belief = Belief(*fields)
    size = belief.features.size - 1
    leader, shift = _begin(belief, x)
    body = belief.bodies[leader]
    level, doubt = project(body, belief.work, belief.features)
    noise = noise_variance(body, size, shift)
    own, own_doubt = recall_tokens(belief.table, belief.widths, x[size:], noise)
    move, move_doubt = recall_drift(belief.drift)
    variance = doubt + own_doubt + move_doubt + noise
    if not math.isfinite(variance):  # Features too large to square: all that can be said is "unknown".
        return 0.0, 1.0, 1.0, 0.0
    return level + own + move, math.sqrt(variance), doubt / variance, math.sqrt(body[DIAGONAL, size])


@kernel
def quote(
    fields: Fields, x: Vector, link: Vector, constraints: Vector
) -> tuple[float, bool, float, float, float]:
    """The fields of an Offer."""
    belief = Belief(*fields)
    level, spread, unknown, noise_doubt = forecast(fields, x)
    rounds = _LEAST_ROUNDS_PER_WEIGHT + min(belief.answers[0], _MOST_ROUNDS) / (belief.features.size - 1)
    curiosity = _CURIOSITY * unknown * unknown * rounds
    wander = min(_DITHER_PER_DOUBT * noise_doubt, _DITHER) * (2.0 * (belief.answers[0] * _GOLDEN % 1.0) - 1.0)
    price = constrain_above_cost(
        best_price(level + wander * spread, spread, curiosity, link, constraints), constraints
    )
    low, high = to_value(level - INTERVAL * spread, link), to_value(level + INTERVAL * spread, link)
    return price, unknown > 0.5, low, high, normal_below((level - to_score(price, link)) / spread)


@kernel
def learn(fields: Fields, x: Vector, score: float, answer: float) -> None:
    """Learn that the score of `x` is below `score`, at least that, or equal to it."""
    belief = Belief(*fields)
    belief.answers[0] += 1.0
    size, standings = belief.features.size - 1, belief.standings
    leader, shift = _begin(belief, x)
    usual_noise = noise_variance(belief.bodies[leader], size, shift)
    own, own_doubt = recall_tokens(belief.table, belief.widths, x[size:], usual_noise)
    move, move_doubt = recall_drift(belief.drift)
    unrest, best = racing(belief.drift), -math.inf
    for rival in range(standings.size):
        if standings[rival] == -math.inf:
            continue
        body = belief.bodies[rival]
        noise = noise_variance(body, size, shift) * (1.0 + own_doubt / usual_noise)
        level, doubt, evidence = learn_weights(
            body, belief.work, belief.watches[rival], belief.features,
            score - own - move, move_doubt, noise, answer, unrest, belief.most_noise,
        )  # fmt: skip
        if not math.isfinite(doubt):
            return
        if rival == leader:
            learn_tokens(belief.table, belief.widths, x[size:], usual_noise, evidence)
            learn_drift(belief.drift, score - own - level, doubt + noise, usual_noise, answer)
        standings[rival] += math.log(evidence.likelihood)
        best = max(best, standings[rival])
    for rival in range(standings.size):
        standings[rival] -= best
        if standings[rival] < _HOPELESS or (standings[rival] < 0.0 and belief.answers[0] > _RIVALRY):
            standings[rival] = -math.inf


@kernel
def play(
    fields: Fields,
    X: Matrix,
    values: Vector,
    link: Vector,
    constraints: Vector,
    scores: Vector,
    prices: Vector,
    sold: Flags,
    exploring: Flags,
    chances: Vector,
) -> None:
    for t in range(values.size):
        prices[t], exploring[t], _, _, chances[t] = quote(fields, X[t], link, constraints)
        sold[t] = prices[t] <= values[t]
        scores[t] = to_score(prices[t], link)
        learn(fields, X[t], scores[t], SOLD if sold[t] else REFUSED)
