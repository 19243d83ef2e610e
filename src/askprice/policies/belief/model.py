"""The belief's state, as the arrays that its kernels take, and its saved form."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from askprice.core.checks import check_count, check_number
from askprice.core.compiled import Matrix, Vector, inline_kernel
from askprice.core.errors import AskpriceError
from askprice.core.packing import FLOAT, MATRICES, MATRIX, VECTOR, Packable, Packed, unpack
from askprice.core.state import State, stored_array
from askprice.geometry import ellipsoid
from askprice.geometry.simd import aligned_zeros
from askprice.policies.belief import offsets, tokens
from askprice.policies.belief.drift import new_drift
from askprice.policies.belief.update import CHANGE_SUM_ROWS

# Entries of `Belief.totals`: the count of answers, and the sum of the logs of their forecast likelihoods.
ANSWERS, LOG_LIKELIHOOD = range(2)


class _BeliefFields(NamedTuple):
    candidates: Matrix  # Candidate models: Gaussians over (weights, log noise), from different priors.
    change_sums: Matrix  # For each candidate, the statistics that detect a change in a weight.
    log_likelihoods: Vector  # Each candidate's, less the greatest; -inf once the candidate is dropped.
    noise_weights: Vector  # An item's log noise is shifted by these times its first features.
    token_table: Matrix
    token_scales: Vector  # For each token slot, the prior sd of a token's weight over the noise's sd.
    offset_table: Matrix  # It and its totals are empty if items have no ids.
    offset_totals: Vector
    drift: Matrix
    max_noise_sd: float  # Without a limit, answers that all go one way would raise the noise for ever.
    totals: Vector  # An array, so that kernels can add to it.
    features: Vector  # Scratch: the features, and a zero for the log noise's axis.
    work: Matrix  # Scratch.


class Belief(_BeliefFields, Packable):
    """The posterior, for vectors of `size` features followed by one token for each of `token_scales`.

    If there are offsets, the item's id comes next.
    """

    field_types = (
        MATRICES, MATRICES, VECTOR, VECTOR, MATRIX, VECTOR, MATRIX, VECTOR, MATRIX, FLOAT,
        VECTOR, VECTOR, MATRIX,
    )  # fmt: skip

    @property
    def size(self) -> int:
        return self.features.size - 1

    @property
    def slots(self) -> int:
        """How many tokens follow the features, the id included."""
        return self.token_scales.size + bool(self.offset_totals.size)

    @property
    def likeliest(self) -> Matrix:
        """The candidate that sets the prices."""
        gaussian: Matrix = self.candidates[self.log_likelihoods.argmax()]
        return gaussian


@inline_kernel
def unpack_belief(packed: Packed) -> Belief:
    """It is in this file so that a change to the fields expires the cached kernels that read them."""
    return unpack(Belief, packed)


def new_belief(
    gaussians: Sequence[Matrix],
    log_likelihoods: Vector,
    token_scales: Vector,
    max_noise_sd: float,
    has_ids: bool = False,
) -> Belief:
    offset_table, offset_totals = offsets.new_offsets(has_ids)
    axes = ellipsoid.center_of(gaussians[0]).size
    candidates = aligned_zeros(len(gaussians), *gaussians[0].shape)
    candidates[:] = gaussians
    return Belief(
        candidates=candidates,
        change_sums=np.zeros((len(gaussians), CHANGE_SUM_ROWS, axes)),
        log_likelihoods=log_likelihoods - log_likelihoods.max(),
        noise_weights=np.zeros(0),
        token_table=tokens.new_table(token_scales.size),
        token_scales=np.array(token_scales, np.float64),
        offset_table=offset_table,
        offset_totals=offset_totals,
        drift=new_drift(),
        max_noise_sd=max_noise_sd,
        totals=np.zeros(2),
        features=np.zeros(axes),
        work=ellipsoid.new_work(axes),
    )


def to_state(belief: Belief) -> State:
    """The keys belong to the file format, so they need not match the fields' names."""
    kept = np.isfinite(belief.log_likelihoods)
    return {
        "size": belief.size,
        "slots": belief.token_scales.size,
        "rivals": [ellipsoid.to_state(gaussian) for gaussian in belief.candidates[kept]],
        "watches": belief.change_sums[kept],
        "standings": belief.log_likelihoods[kept],
        "noise_weights": belief.noise_weights.copy(),
        "tokens": tokens.to_state(belief.token_table),
        "widths": belief.token_scales.copy(),
        "offsets": offsets.to_state(belief.offset_table, belief.offset_totals),
        "drift": belief.drift.copy(),
        "most_noise": belief.max_noise_sd,
        "answers": int(belief.totals[ANSWERS]),
        "log_likelihood": float(belief.totals[LOG_LIKELIHOOD]),
    }


def from_state(state: State) -> Belief:
    size, slots = check_count("size", state["size"]), check_count("slots", state["slots"], least=0)
    gaussians = [ellipsoid.from_state(saved, size + 1) for saved in state["rivals"]]
    log_likelihoods = stored_array(state, "standings", (len(gaussians),))
    noise_weights = stored_array(state, "noise_weights", (None,))
    if not gaussians or not np.isfinite(log_likelihoods).all() or noise_weights.size > size:
        raise AskpriceError("the saved belief is damaged")
    max_noise_sd = check_number("most_noise", state["most_noise"], above=0)
    blank = new_belief(gaussians, log_likelihoods, stored_array(state, "widths", (slots,)), max_noise_sd)
    offset_table, offset_totals = offsets.from_state(state.get("offsets"))
    return blank._replace(
        offset_table=offset_table,
        offset_totals=offset_totals,
        change_sums=stored_array(state, "watches", blank.change_sums.shape),
        noise_weights=noise_weights,
        token_table=tokens.from_state(state["tokens"], slots),
        drift=stored_array(state, "drift", blank.drift.shape),
        totals=np.array([state["answers"], state.get("log_likelihood", -np.inf)], np.float64),
    )
