"""One round of the belief: forecast, price, learn. The last weight is the log of the noise size."""

import math

from askprice.geometry.compiled import Flags, Matrix, Vector, kernel, vector_kernel
from askprice.policies.links import to_score, to_value
from askprice.policies.terms import COST, post

INTERVAL = 1.6448536269514722
_MOST_SURPRISE = 3.0


@kernel
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@vector_kernel
def forecast(mean: Vector, covariance: Matrix, x: Vector, gain: Vector) -> tuple[float, float, float]:
    """The expected score, the variance due to the weights, and the spread with the noise included."""
    size = mean.size
    level = doubt = 0.0
    for j in range(size):
        gain[j] = 0.0
    for i in range(size - 1):
        entry = x[i]
        level += mean[i] * entry
        for j in range(size):
            gain[j] += entry * covariance[i, j]
    for i in range(size - 1):
        doubt += gain[i] * x[i]
    doubt = max(doubt, 0.0)
    return level, doubt, math.sqrt(doubt + math.exp(2.0 * mean[size - 1]))


@kernel
def quote(
    mean: Vector, covariance: Matrix, x: Vector, link: Vector, terms: Vector, gain: Vector
) -> tuple[float, bool, float, float, float]:
    level, doubt, spread = forecast(mean, covariance, x, gain)
    best, most = 0.0, -math.inf
    for step in range(-40, 24):
        z = step / 8.0
        profit = (to_value(level + z * spread, link) - terms[COST]) * normal_cdf(-z)
        if profit > most:
            best, most = z, profit
    unknown = doubt / spread**2
    price = post(to_value(level + best * (1.0 - 0.7 * unknown**2) * spread, link), terms)
    low, high = to_value(level - INTERVAL * spread, link), to_value(level + INTERVAL * spread, link)
    return price, unknown > 0.5, low, high, normal_cdf((level - to_score(price, link)) / spread)


@vector_kernel
def learn(mean: Vector, covariance: Matrix, x: Vector, score: float, sold: bool, gain: Vector) -> None:
    level, doubt, spread = forecast(mean, covariance, x, gain)
    if not math.isfinite(score):
        return
    last = mean.size - 1
    lever = (score - level) * (1.0 - doubt / spread**2)
    lever = min(max(lever, -_MOST_SURPRISE * spread), _MOST_SURPRISE * spread)
    variance = spread**2 + 2.0 * lever * gain[last] + lever**2 * covariance[last, last]
    for j in range(mean.size):
        gain[j] += lever * covariance[last, j]
    sign = 1.0 if sold else -1.0
    z = max(sign * (level - score) / spread, -_MOST_SURPRISE)
    pull = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi) / normal_cdf(z)
    shrink = pull * (pull + z) / variance
    for i in range(mean.size):
        mean[i] += sign * pull * spread / variance * gain[i]
        for j in range(mean.size):
            covariance[i, j] -= shrink * gain[i] * gain[j]
    mean[last] = max(mean[last], -14.0)


@kernel
def play(
    mean: Vector,
    covariance: Matrix,
    X: Matrix,
    values: Vector,
    link: Vector,
    terms: Vector,
    gain: Vector,
    prices: Vector,
    sold: Flags,
    exploring: Flags,
    chances: Vector,
) -> None:
    for t in range(values.size):
        prices[t], exploring[t], _, _, chances[t] = quote(mean, covariance, X[t], link, terms, gain)
        sold[t] = prices[t] <= values[t]
        learn(mean, covariance, X[t], to_score(prices[t], link), sold[t], gain)
