"""A hash table of independent Gaussian weights, for rare categories and words.

A row holds a token, the mean of its weight, the share of the weight's prior variance that answers have
removed, and the slot of the vector that it came in. A row of zeros is free. A token that finds no free row
evicts the one about which least has been learned. Items' offsets are kept in a table of the same kind, with
other columns but for the key and the priority.

The prior standard deviation of a token's weight is its slot's scale times the noise's standard deviation.
Where most tokens never recur the two can't be told apart, and tying them lets the answers shrink both.
"""

import numpy as np

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array
from askprice.policies.belief.likelihood import LikelihoodTerms

KEY, MEAN, LEARNED, SLOT = range(4)
PRIORITY = LEARNED  # The row in which it is least is evicted.
_BUCKETS = 2**17
_PROBES = 4
# A weight's prior variance grows by this times its squared mean, up to this many times over.
_TAIL_WEIGHT = 2.0
_MAX_WIDENING = 8.0
# Some variance always stays, so that a token's weight can follow a change.
_MAX_LEARNED = 0.9999


def new_table(slots: int, columns: int = SLOT + 1) -> Matrix:
    return np.zeros((_BUCKETS + _PROBES if slots else 0, columns))


def to_state(table: Matrix) -> State:
    used = np.flatnonzero(table[:, KEY])
    return {"places": used.astype(np.int32), "rows": table[used]}


def from_state(state: State, slots: int, columns: int = SLOT + 1) -> Matrix:
    table = new_table(slots, columns)
    used = stored_array(state, "places", (None,), np.int32)
    if ((used < 0) | (used >= len(table))).any():
        raise AskpriceError("the saved table of categories is damaged")
    table[used] = stored_array(state, "rows", (used.size, columns))
    return table


def statistics_by_slot(table: Matrix, prior_sds: Vector) -> tuple[Vector, Vector]:
    """Sum over each slot's tokens the shares learned, and the squared means over the prior variance."""
    rows = table[table[:, KEY] != 0.0]
    slots = rows[:, SLOT].astype(np.int64)
    learned = np.bincount(slots, rows[:, LEARNED], prior_sds.size).astype(np.float64)
    return learned, np.bincount(slots, rows[:, MEAN] ** 2, prior_sds.size) / prior_sds**2


def contrast(
    table: Matrix, scales: Vector, noise_variance: float, A: Matrix, B: Matrix
) -> tuple[float, float]:
    """The mean and variance of (the weights of A's tokens less those of B's), averaged over the rows."""
    rows, slots = np.nonzero(A[:, : scales.size] != B[:, : scales.size])
    changed = np.concatenate([A[rows, slots], B[rows, slots]])
    distinct, first, which = np.unique(changed, return_index=True, return_inverse=True)
    shares = np.bincount(which, np.repeat([1.0, -1.0], rows.size)) / len(A)
    change = change_variance = 0.0
    for i, (share, slot) in enumerate(zip(shares, np.tile(slots, 2)[first], strict=True)):
        mean, variance = token_moments(table, scales[slot : slot + 1], distinct[i:], noise_variance)
        change, change_variance = change + share * mean, change_variance + share * share * variance
    return float(change), float(change_variance)


@kernel
def row_of(table: Matrix, token: float) -> int:
    """The row that holds `token`, or else the one that it would take."""
    first = least = int(token) & (_BUCKETS - 1)
    for row in range(first, first + _PROBES):
        if table[row, KEY] == token or table[row, KEY] == 0.0:
            return row
        if table[row, PRIORITY] < table[least, PRIORITY]:
            least = row
    return least


@kernel
def _variance(table: Matrix, row: int, prior_variance: float) -> float:
    """The variance of a row's weight. It is larger for a large weight, as under a prior with heavy tails."""
    widening = min(_TAIL_WEIGHT * table[row, MEAN] * table[row, MEAN], _MAX_WIDENING * prior_variance)
    return float((1.0 - table[row, LEARNED]) * (prior_variance + widening))


@kernel
def token_moments(
    table: Matrix, scales: Vector, tokens: Vector, noise_variance: float
) -> tuple[float, float]:
    """The mean and variance of the summed weights of `tokens`, one for each slot."""
    mean = variance = 0.0
    for slot in range(scales.size):
        token = tokens[slot]
        if token != 0.0:
            row, prior_variance = row_of(table, token), scales[slot] * scales[slot] * noise_variance
            if table[row, KEY] == token:
                mean += table[row, MEAN]
                variance += _variance(table, row, prior_variance)
            else:
                variance += prior_variance
    return mean, variance


@kernel
def update_tokens(
    table: Matrix, scales: Vector, tokens: Vector, noise_variance: float, fit: LikelihoodTerms
) -> None:
    """Condition the weight of each of `tokens` on an answer, by matching its mean and variance."""
    for slot in range(scales.size):
        token = tokens[slot]
        if token != 0.0:
            row = row_of(table, token)
            if table[row, KEY] != token:
                table[row, KEY], table[row, MEAN], table[row, LEARNED] = token, 0.0, 0.0
                table[row, SLOT] = slot
            unknown = 1.0 - table[row, LEARNED]
            variance = _variance(table, row, scales[slot] * scales[slot] * noise_variance)
            table[row, MEAN] += fit.slope * variance
            learned = 1.0 - unknown * (1.0 - fit.curvature * variance)
            table[row, LEARNED] = min(learned, _MAX_LEARNED)
