"""What is believed before any answer.

One Gaussian learns the noise size well only near its first guess. So several start, from a ladder of guesses,
and the answers soon drop all but one.
"""

import math

import numpy as np

from askprice.core.compiled import Vector
from askprice.geometry.ellipsoid import from_axes
from askprice.policies.belief.model import Belief, new_belief
from askprice.policies.common.initial_set import InitialSet
from askprice.policies.common.layout import Layout

_NOISE_DOUBT = 0.3  # The spread of each guess's log.

# For a table, in half price ranges. The log of the noise size is roughly normal round the usual one.
TABLE_NOISES = np.array([0.4, 0.2, 0.1, 0.05, 0.02, 0.006, 0.0015])
USUAL_NOISE = 0.1
MOST_TABLE_NOISE = 2.0
_UNUSUAL = -3.0  # No guess starts further behind than this, in log likelihood.

# For bare vectors, in units of the starting set's radius. Until answers say otherwise, a quieter guess leads,
# because a price too high is refuted at once and a price too low is not.
_REGION_NOISES = 0.15 / 3.0 ** np.arange(7)
_MOST_REGION_NOISE = 100.0
_QUIET_LEAD = 0.2
_LEAST_SPREAD = 1e-9


def from_layout(layout: Layout, noises: Vector = TABLE_NOISES) -> Belief:
    standings = np.maximum(-0.5 * np.log(noises / USUAL_NOISE) ** 2, _UNUSUAL)
    return _begin(
        np.zeros(layout.dense),
        layout.prior,
        noises,
        standings,
        layout.token_prior / USUAL_NOISE,
        MOST_TABLE_NOISE,
    )


def from_start(start: InitialSet) -> Belief:
    """Match the mean and, nearly, the spread of a uniform draw from the ball or the box."""
    spreads = np.full(start.dim, start.radius / math.sqrt(start.dim))
    if not start.in_ball:
        spreads = np.maximum((start.high - start.low) / math.sqrt(12), _LEAST_SPREAD * start.radius)
    noises = np.linalg.norm(spreads) * _REGION_NOISES
    standings = _QUIET_LEAD * np.arange(noises.size)
    return _begin(
        (start.low + start.high) / 2,
        spreads,
        noises,
        standings,
        np.zeros(0),
        _MOST_REGION_NOISE * start.radius,
    )


def _begin(
    centers: Vector, spreads: Vector, noises: Vector, standings: Vector, widths: Vector, most_noise: float
) -> Belief:
    squares = np.append(spreads, _NOISE_DOUBT) ** 2
    rivals = [from_axes(np.append(centers, math.log(noise)), squares) for noise in noises]
    return new_belief(rivals, standings, widths, most_noise)
