"""All that the belief knows, as the arrays that its kernels take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from askprice.core.checks import check_count, check_number
from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array
from askprice.geometry import ellipsoid
from askprice.geometry.simd import aligned_zeros
from askprice.policies.belief import tokens
from askprice.policies.belief.drift import new_drift
from askprice.policies.belief.weights import WATCH_ROWS


class Belief(NamedTuple):
    """It reads vectors that begin with `size` features, and go on with a token for each of `widths`."""

    bodies: Matrix  # Rival Gaussians, which began from different guesses at the noise size.
    watches: Matrix  # One for each rival.
    standings: Vector  # Each rival's log likelihood less the leader's, or -inf once it has been dropped.
    noise_weights: Vector  # An item's log noise size is shifted by these times its first features.
    table: Matrix
    widths: Vector  # For each token slot, the prior spread of a token's weight, over the noise size.
    drift: Matrix
    most_noise: float  # Answers that all go one way would raise the noise size without end.
    answers: Vector  # Their count, as an array so that kernels can add to it.
    features: Vector  # Scratch: the features, and a zero for the noise's axis.
    work: Matrix  # Scratch.

    @property
    def size(self) -> int:
        return self.features.size - 1

    @property
    def leader(self) -> Matrix:
        body: Matrix = self.bodies[self.standings.argmax()]
        return body


def new_belief(rivals: Sequence[Matrix], standings: Vector, widths: Vector, most_noise: float) -> Belief:
    axes = ellipsoid.center_of(rivals[0]).size
    bodies = aligned_zeros(len(rivals), *rivals[0].shape)
    bodies[:] = rivals
    return Belief(
        bodies=bodies,
        watches=np.zeros((len(rivals), WATCH_ROWS, axes)),
        standings=standings - standings.max(),
        noise_weights=np.zeros(0),
        table=tokens.new_table(widths.size),
        widths=np.array(widths, np.float64),
        drift=new_drift(),
        most_noise=most_noise,
        answers=np.zeros(1),
        features=np.zeros(axes),
        work=ellipsoid.new_work(axes),
    )


def to_state(belief: Belief) -> State:
    live = np.isfinite(belief.standings)
    return {
        "size": belief.size,
        "slots": belief.widths.size,
        "rivals": [ellipsoid.to_state(body) for body in belief.bodies[live]],
        "watches": belief.watches[live],
        "standings": belief.standings[live],
        "noise_weights": belief.noise_weights.copy(),
        "tokens": tokens.to_state(belief.table),
        "widths": belief.widths.copy(),
        "drift": belief.drift.copy(),
        "most_noise": belief.most_noise,
        "answers": int(belief.answers[0]),
    }


def from_state(state: State) -> Belief:
    size, slots = check_count("size", state["size"]), check_count("slots", state["slots"], least=0)
    rivals = [ellipsoid.from_state(rival, size + 1) for rival in state["rivals"]]
    standings = stored_array(state, "standings", (len(rivals),))
    noise_weights = stored_array(state, "noise_weights", (None,))
    if not rivals or not np.isfinite(standings).all() or noise_weights.size > size:
        raise AskpriceError("the saved belief is damaged")
    most_noise = check_number("most_noise", state["most_noise"], above=0)
    blank = new_belief(rivals, standings, stored_array(state, "widths", (slots,)), most_noise)
    return blank._replace(
        watches=stored_array(state, "watches", blank.watches.shape),
        noise_weights=noise_weights,
        table=tokens.from_state(state["tokens"], slots),
        drift=stored_array(state, "drift", blank.drift.shape),
        answers=np.array([state["answers"]], np.float64),
    )
