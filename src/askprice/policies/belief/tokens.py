"""A table of independent Gaussian weights, for rare categories and words.

A row holds a token, the mean of its weight, the share of the weight's prior variance that answers have
removed, and the slot that it came in. A row of zeros is free. A token that finds no free row takes the one
that knows least.

A token's prior width is a multiple of the noise size. Where most tokens never recur the two can't be told
apart, and this lets the answers shrink both.
"""

import numpy as np

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array
from askprice.policies.belief.evidence import Evidence

KEY, MEAN, LEARNED, SLOT = range(4)
_PLACES = 2**17
_PROBES = 4
# A weight's prior variance grows by this times its squared mean, up to this many times over.
_TAIL = 2.0
_MOST_WIDENING = 8.0
# Some doubt always stays, so that a token's weight can follow a change.
_MOST_LEARNED = 0.9999


def new_table(slots: int) -> Matrix:
    return np.zeros((_PLACES + _PROBES if slots else 0, SLOT + 1))


def to_state(table: Matrix) -> State:
    places = np.flatnonzero(table[:, KEY])
    return {"places": places.astype(np.int32), "rows": table[places]}


def from_state(state: State, slots: int) -> Matrix:
    table = new_table(slots)
    places = stored_array(state, "places", (None,), np.int32)
    if ((places < 0) | (places >= len(table))).any():
        raise AskpriceError("the saved table of categories is damaged")
    table[places] = stored_array(state, "rows", (places.size, SLOT + 1))
    return table


def usage_by_slot(table: Matrix, widths: Vector) -> tuple[Vector, Vector]:
    """Sums over each slot's tokens: of the shares learned, and of the squared means in prior variances."""
    rows = table[table[:, KEY] != 0.0]
    slots = rows[:, SLOT].astype(np.int64)
    learned = np.bincount(slots, rows[:, LEARNED], widths.size).astype(np.float64)
    return learned, np.bincount(slots, rows[:, MEAN] ** 2, widths.size) / widths**2


def contrast(table: Matrix, widths: Vector, noise: float, A: Matrix, B: Matrix) -> tuple[float, float]:
    """The mean and variance of (the weights of A's tokens less those of B's), averaged over the rows."""
    rows, slots = np.nonzero(A[:, : widths.size] != B[:, : widths.size])
    changed = np.concatenate([A[rows, slots], B[rows, slots]])
    distinct, first, which = np.unique(changed, return_index=True, return_inverse=True)
    shares = np.bincount(which, np.repeat([1.0, -1.0], rows.size)) / len(A)
    change = doubt = 0.0
    for place, (share, slot) in enumerate(zip(shares, np.tile(slots, 2)[first], strict=True)):
        mean, variance = recall_tokens(table, widths[slot : slot + 1], distinct[place:], noise)
        change, doubt = change + share * mean, doubt + share * share * variance
    return float(change), float(doubt)


@kernel
def _place_of(table: Matrix, token: float) -> int:
    """The row that holds `token`, or else the one that it would take."""
    first = weakest = int(token) & (_PLACES - 1)
    for place in range(first, first + _PROBES):
        if table[place, KEY] == token or table[place, KEY] == 0.0:
            return place
        if table[place, LEARNED] < table[weakest, LEARNED]:
            weakest = place
    return weakest


@kernel
def _variance(table: Matrix, place: int, prior: float) -> float:
    """A weight that has already moved far may well move further, as under a prior with heavy tails."""
    widening = min(_TAIL * table[place, MEAN] * table[place, MEAN], _MOST_WIDENING * prior)
    return float((1.0 - table[place, LEARNED]) * (prior + widening))


@kernel
def recall_tokens(table: Matrix, widths: Vector, tokens: Vector, noise: float) -> tuple[float, float]:
    """The mean and variance of the summed weights of `tokens`, one for each slot."""
    mean = variance = 0.0
    for slot in range(widths.size):
        token = tokens[slot]
        if token != 0.0:
            place, prior = _place_of(table, token), widths[slot] * widths[slot] * noise
            if table[place, KEY] == token:
                mean += table[place, MEAN]
                variance += _variance(table, place, prior)
            else:
                variance += prior
    return mean, variance


@kernel
def learn_tokens(table: Matrix, widths: Vector, tokens: Vector, noise: float, evidence: Evidence) -> None:
    for slot in range(widths.size):
        token = tokens[slot]
        if token != 0.0:
            place = _place_of(table, token)
            if table[place, KEY] != token:
                table[place, KEY], table[place, MEAN], table[place, LEARNED] = token, 0.0, 0.0
                table[place, SLOT] = slot
            unknown = 1.0 - table[place, LEARNED]
            variance = _variance(table, place, widths[slot] * widths[slot] * noise)
            table[place, MEAN] += evidence.slope * variance
            learned = 1.0 - unknown * (1.0 - evidence.curvature * variance)
            table[place, LEARNED] = min(learned, _MOST_LEARNED)
