"""Each item's own offset: a random effect on its score, kept by id in a table like the tokens'.

A row holds what the item's answers say of its offset as a Gaussian site, a precision and a shift, with the
shared weights at their mean. If those weights put the item higher by 1, its offset would be lower by the
share of its variance that has been learned. So only the rest, the item's *exposure*, reaches its forecast,
and however many answers it has, they tell the weights no more than one measurement of its level would.
The tokens' weights keep no covariances, so in that share their variance counts with the offset's.

The offsets' prior variance is a share of the noise that the model has learned, and is not added to it. An
item that is new is therefore forecast, and explored, just as one with no id.

The table is apart from that of the categories, and of a fixed size. An id that finds no free row evicts the
one that was answered longest ago, among the few rows that it may take.
"""

import math
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector, inline_kernel, kernel
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array
from askprice.policies.belief import tokens
from askprice.policies.belief.likelihood import LikelihoodTerms
from askprice.policies.belief.offset_prior import RATIOS, expected_ratio
from askprice.policies.belief.tokens import KEY, PRIORITY, row_of

# A row's priority is the clock at its last answer. Its run is minus the log probability of its refusals since
# it last sold. Its coupling is how far the shift would fall if the log odds of interest were higher by 1.
_SHIFT, _PRECISION, _RUN, _COUPLING = 1, 3, 4, 5
_COLUMNS = 6
# Entries of the totals, which end with the log likelihood of each of `RATIOS`.
RATIO, _CLOCK, _MARKET_RUN, _EVIDENCE = range(4)

# The prior probability that an item's refusals have a cause of its own, such as a broken photograph.
_FAULT_PROBABILITY = 0.05
_RUN_EVIDENCE = -math.log(_FAULT_PROBABILITY)  # So this is about all that one run can tell of the market.
_LONGEST_RUN = 20.0
# The exposure already limits what the shared weights take, so they distrust only a run this much less likely.
_WEIGHTS_PATIENCE = 100.0
# A site's precision is held under a multiple of the noise's, so that an offset can follow a change. The
# multiple is less once a run shows that there has been one.
_MAX_PRECISION, _MAX_PRECISION_IN_RUN, _CHANGED_RUN = 400.0, 20.0, 8.0
_FADING_PER_SALE = 1 / 3000  # Of the evidence on the offsets' size.


class Offset(NamedTuple):
    """What is known of one item's offset, given the shared weights."""

    mean: float
    variance: float
    exposure: float  # The share of the prior variance that is left, and of the tokens'.
    explained: float  # The prior variance that has gone, and so is no longer noise.
    by_interest: float  # How far the mean would fall if the log odds of interest were higher by 1.
    buyer_variance: float  # The noise between buyers of one item.
    trust: float  # The probability that the item's next answer speaks for the market.
    precision: float
    shift: float


def new_offsets(has_ids: bool, ratio: float | None = None) -> tuple[Matrix, Vector]:
    """An empty table, and its totals."""
    totals = np.zeros(_EVIDENCE + RATIOS.size if has_ids else 0)
    if has_ids:
        totals[RATIO] = ratio or expected_ratio(totals[_EVIDENCE:])
    return tokens.new_table(has_ids, _COLUMNS), totals


def to_state(table: Matrix, totals: Vector) -> State | None:
    return tokens.to_state(table) | {"totals": totals.copy()} if totals.size else None


def from_state(state: State | None) -> tuple[Matrix, Vector]:
    if state is None:
        return new_offsets(False)
    table = tokens.from_state(state, 1, _COLUMNS)
    totals = stored_array(state, "totals", (_EVIDENCE + RATIOS.size,))
    is_finite = np.isfinite(totals).all() and np.isfinite(state["rows"]).all()
    if not (is_finite and totals[RATIO] > 0 and (state["rows"][:, _PRECISION] >= 0).all()):
        raise AskpriceError("the saved offsets of items are damaged")
    return table, totals


def contrast(
    table: Matrix, totals: Vector, noise_variance: float, after: Vector, before: Vector
) -> tuple[float, float, Vector]:
    """The mean and variance of (the offsets of the ids `after` less those `before`), averaged over the rows.

    Last comes, for each row of both in turn, how much of a rise in its shared level that mean would lose.
    """
    keys, which = np.unique(np.append(after, before), return_inverse=True)
    signs = np.repeat([1.0, -1.0], after.size) / after.size
    shares = np.bincount(which, signs) * (keys != 0.0)
    found = [offset_of(table, totals, key, noise_variance, 0.0) for key in keys.tolist()]
    means, variances, exposures = np.array([(each.mean, each.variance, each.exposure) for each in found]).T
    losses = (shares * (1.0 - exposures) / np.bincount(which))[which]
    return float(shares @ means), float(shares**2 @ variances), losses


@inline_kernel
def offset_of(
    table: Matrix, totals: Vector, key: float, noise_variance: float, token_variance: float
) -> Offset:
    """The offset of the id `key`, which is 0 for none. `noise_variance` is a new item's, offset and all."""
    if key == 0.0:
        return Offset(0.0, 0.0, 1.0, 0.0, 0.0, noise_variance, 1.0, 0.0, 0.0)
    return _look_up(table, totals, key, noise_variance, token_variance)


@kernel
def _look_up(
    table: Matrix, totals: Vector, key: float, noise_variance: float, token_variance: float
) -> Offset:
    row, buyer_variance = row_of(table, key), noise_variance / (1.0 + totals[RATIO])
    prior_variance = totals[RATIO] * buyer_variance
    if table[row, KEY] != key:
        return Offset(0.0, prior_variance, 1.0, 0.0, 0.0, buyer_variance, 1.0, 0.0, 0.0)
    precision, shift, run = table[row, _PRECISION], table[row, _SHIFT], table[row, _RUN]
    exposure = 1.0 / (1.0 + (prior_variance + token_variance) * precision)
    mean, variance = shift / (1.0 / prior_variance + precision), exposure * prior_variance
    # A run is the item's own only as far as it outlasts that of the other items together.
    own_run = min(max(run - max(totals[_MARKET_RUN] - run, 0.0), 0.0), _LONGEST_RUN)
    trust = 1.0 / (1.0 + _FAULT_PROBABILITY * math.expm1(own_run))
    return Offset(
        mean, variance, exposure, prior_variance - variance, table[row, _COUPLING] * variance,
        buyer_variance, trust, precision, shift,
    )  # fmt: skip


@inline_kernel
def weights_exposure(offset: Offset) -> float:
    """The share of the item's features through which its next answer reaches the shared weights."""
    return offset.exposure * min(_WEIGHTS_PATIENCE * offset.trust, 1.0)


@inline_kernel
def for_tokens(offset: Offset, fit: LikelihoodTerms, trust: float) -> LikelihoodTerms:
    """What an answer tells the item's tokens. Few other items share them, so one run could swamp them."""
    share = trust * offset.exposure
    return LikelihoodTerms(fit.likelihood, share * fit.slope, share * offset.exposure * fit.curvature, fit.z)


@kernel
def trust_in_count(offset: Offset, surprise: float) -> float:
    """The trust in many refusals that come at once, and have the log probability -`surprise`."""
    return min(offset.trust, _RUN_EVIDENCE / max(surprise, _RUN_EVIDENCE))


@kernel
def under_ratio(offset: Offset, k: int) -> tuple[float, float]:
    """How much greater the offset's mean and variance would be, if its size were the k-th of `RATIOS`."""
    variance = 1.0 / (1.0 / (RATIOS[k] * offset.buyer_variance) + offset.precision)
    present = 1.0 / (1.0 / (offset.variance + offset.explained) + offset.precision)
    return offset.shift * variance - offset.mean, variance - present


@kernel
def add_evidence(totals: Vector, k: int, log_likelihood: float, sales: float) -> None:
    """Count the log likelihood of an answer to an item seen before, under the k-th of `RATIOS`."""
    fading = 1.0 / (1.0 + _FADING_PER_SALE * sales)
    totals[_EVIDENCE + k] = fading * totals[_EVIDENCE + k] + log_likelihood


@kernel
def renew_ratio(totals: Vector) -> None:
    totals[RATIO] = expected_ratio(totals[_EVIDENCE:])


@kernel
def update_offset(
    table: Matrix, key: float, offset: Offset, gradient: float, precision: float, coupling: float
) -> None:
    """Add an answer's site, whose log has this `gradient` at the offset's mean."""
    row = row_of(table, key)
    if table[row, KEY] != key:
        for column in range(_COLUMNS):
            table[row, column] = 0.0
        table[row, KEY] = key
    most = _MAX_PRECISION if table[row, _RUN] < _CHANGED_RUN else _MAX_PRECISION_IN_RUN
    kept = 1.0 / max(table[row, _PRECISION] * offset.buyer_variance / most, 1.0)
    table[row, _SHIFT] = kept * table[row, _SHIFT] + gradient + precision * offset.mean
    table[row, _PRECISION] = kept * table[row, _PRECISION] + precision
    table[row, _COUPLING] = kept * table[row, _COUPLING] + coupling


@kernel
def count_answer(
    table: Matrix, totals: Vector, key: float, sold: bool, surprise: float, trust: float
) -> None:
    """After `update_offset`: mark the item as the latest, and end its run of refusals or lengthen it."""
    row = row_of(table, key)
    totals[_CLOCK] += 1.0
    table[row, PRIORITY] = totals[_CLOCK]
    table[row, _RUN] = 0.0 if sold else table[row, _RUN] + surprise
    totals[_MARKET_RUN] = 0.0 if sold else totals[_MARKET_RUN] + trust * surprise


@kernel
def recenter(table: Matrix, key: float, level_move: float, log_odds_move: float) -> None:
    """Take out of an item's site what the shared weights have just taken up."""
    row = row_of(table, key)
    table[row, _SHIFT] -= table[row, _PRECISION] * level_move + table[row, _COUPLING] * log_odds_move


@kernel
def inherit(table: Matrix, old_table: Matrix, old_totals: Vector) -> None:
    """Copy into a refit's `table` the items that its answers did not include, as older than all of those."""
    for old in range(len(old_table)):
        key = old_table[old, KEY]
        if key != 0.0:
            row, priority = row_of(table, key), old_table[old, PRIORITY] - old_totals[_CLOCK]
            if table[row, KEY] == 0.0 or (table[row, KEY] != key and table[row, PRIORITY] < priority):
                for column in range(_COLUMNS):
                    table[row, column] = old_table[old, column]
                table[row, PRIORITY] = priority
