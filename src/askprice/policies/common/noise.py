"""Section 6's noise: a known distribution, added to the score, and the price that earns most under it.

Any distribution is a rising function of a standard normal draw. That function is kept as knots at evenly
spaced draws, so kernels need no SciPy and a saved policy holds only numbers. Normal noise takes two knots.
"""

import math
import numbers
from typing import Any

import numpy as np

from askprice.core.checks import check_array, check_number
from askprice.core.compiled import Vector, kernel
from askprice.core.errors import AskpriceError
from askprice.core.state import State
from askprice.geometry.knots import interpolate, locate, segment
from askprice.geometry.normal import normal_below, truncated_moments
from askprice.policies.common.constraints import COST
from askprice.policies.common.links import to_score, to_value

_WIDEST = 6.0  # The knots span this many standard deviations of the normal draw, on each side.
_KNOTS = 4097
_SCAN_STEP = 0.25
_SCAN = np.arange(-_WIDEST, _WIDEST + _SCAN_STEP, _SCAN_STEP)
_SCAN_CHANCES = np.array([0.5 * math.erfc(draw / math.sqrt(2)) for draw in _SCAN])
_GOLDEN = (math.sqrt(5) - 1) / 2
_REFINEMENTS = 18
_MOST_SURPRISE = 3.0  # In standard deviations. One answer counts for no more, however unlikely it was.
INTERVAL_SHARE = 0.9
INTERVAL_DRAW = 1.6448536269514722  # A standard normal draw is this near zero with that probability.


class Noise:
    """From a standard deviation (the noise is then normal), a SciPy distribution, or what `setting` gave."""

    def __init__(self, noise: Any) -> None:
        self.setting: float | State
        if isinstance(noise, numbers.Number | str) or noise is None:
            self.setting = self.sigma = check_number("noise", noise, least=0)
            self.knots = np.array([-_WIDEST, _WIDEST]) * self.sigma
            return
        knots = noise.get("knots") if isinstance(noise, dict) else _tabulate(noise)
        self.knots = check_array("noise", knots, (_KNOTS,))
        if (np.diff(self.knots) < 0).any():
            raise AskpriceError("the quantiles of the noise must not fall", "noise")
        self.setting = {"knots": self.knots.tolist()}
        weights = np.exp(-0.5 * np.linspace(-_WIDEST, _WIDEST, _KNOTS) ** 2)
        self.sigma = math.sqrt(np.average(self.knots**2, weights=weights))


def _tabulate(distribution: Any) -> Vector:
    quantile = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    levels = np.array(
        [0.5 * math.erfc(-draw / math.sqrt(2)) for draw in np.linspace(-_WIDEST, _WIDEST, _KNOTS)]
    )
    try:
        return np.maximum.accumulate(np.asarray(quantile(levels), dtype=np.float64))  # type: ignore[misc]
    except (TypeError, ValueError):
        raise AskpriceError(
            "noise must be a standard deviation, or a SciPy distribution with its parameters set", "noise"
        ) from None


def required_noise(policy: str, noise: Any) -> Noise:
    if noise is None:
        raise AskpriceError(
            f"the {policy} policy must be told the size of the noise; give noise, or use belief",
            "noise",
        )
    return Noise(noise)


@kernel
def _position(draw: float, knots: Vector) -> float:
    return (draw + _WIDEST) * ((knots.size - 1) / (2.0 * _WIDEST))


@kernel
def noise_at(draw: float, knots: Vector) -> float:
    """The noise that has the same rank as this standard normal draw."""
    return interpolate(knots, 0, _position(draw, knots))


@kernel
def _draw_at(noise: float, knots: Vector) -> float:
    return locate(knots, 0, noise) * (2.0 * _WIDEST / (knots.size - 1)) - _WIDEST


@kernel
def noisy_chance(price: float, score: float, knots: Vector, link: Vector) -> float:
    """Pr(link(score + noise) >= price)."""
    if price <= to_value(score + knots[0], link):
        return 1.0
    return normal_below(-_draw_at(to_score(price, link) - score, knots))


@kernel
def _margin(draw: float, score: float, knots: Vector, link: Vector, cost: float) -> float:
    return to_value(score + noise_at(draw, knots), link) - cost


@kernel
def best_price(score: float, knots: Vector, link: Vector, constraints: Vector) -> float:
    """Section 6.2.2's p*: the greatest (price - cost) * Pr(sale). Each peak of a scan is climbed.

    Where no price would earn anything, it is the cost.
    """
    cost = float(constraints[COST])
    if knots[0] == knots[knots.size - 1]:
        return to_value(score + knots[0], link)
    price, most = cost, 0.0
    before = here = -math.inf
    for i in range(_SCAN.size + 1):
        after = (
            _margin(_SCAN[i], score, knots, link, cost) * _SCAN_CHANCES[i] if i < _SCAN.size else -math.inf
        )
        if here > 0.0 and before < here >= after:
            draw, profit = _climb(_SCAN[i - 1], here, score, knots, link, cost)
            if profit > most:
                price, most = to_value(score + noise_at(draw, knots), link), profit
        before, here = here, after
    return price


@kernel
def _climb(
    best: float, most: float, score: float, knots: Vector, link: Vector, cost: float
) -> tuple[float, float]:
    """Golden section between the neighbours of a scanned draw. Return the best draw, and its profit."""
    near, far = best - _SCAN_STEP, best + _SCAN_STEP
    for _ in range(_REFINEMENTS):
        if abs(far - best) < abs(near - best):
            near, far = far, near
        probe = far + _GOLDEN * (best - far)
        profit = _margin(probe, score, knots, link, cost) * normal_below(-probe)
        if profit > most:
            near, best, most = best, probe, profit
        else:
            far = probe
    return best, most


@kernel
def likelihood_slope(
    price: float, sold: bool, score: float, knots: Vector, sigma: float, link: Vector
) -> float:
    """The derivative, in the score, of the log probability of the answer. Its size is capped."""
    side = 1.0 if sold else -1.0
    draw = _draw_at(to_score(price, link) - score, knots)
    if not side * draw > -_WIDEST:
        return 0.0
    left = segment(knots, 0, _position(draw, knots))
    stretch = (knots[left + 1] - knots[left]) * ((knots.size - 1) / (2.0 * _WIDEST))
    hazard = truncated_moments(-min(side * draw, _WIDEST))[0]
    return side * (
        float(hazard / stretch) if hazard * sigma < _MOST_SURPRISE * stretch else _MOST_SURPRISE / sigma
    )
