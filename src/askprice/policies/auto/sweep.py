"""One pass over the history in order, which learns the tokens and the drift afresh."""

from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.policies.auto.history import Answers
from askprice.policies.belief.drift import learn_drift, new_drift, recall_drift
from askprice.policies.belief.evidence import weigh
from askprice.policies.belief.tokens import learn_tokens, new_table, recall_tokens


class Sweep(NamedTuple):
    """The tokens and drift at the end, and each answer's Evidence and variance along the way."""

    table: Matrix
    drift: Matrix
    slopes: Vector
    curvatures: Vector
    gaps: Vector
    variances: Vector
    shares: Vector  # Of each variance, the part that grows with the noise size.


def sweep(history: Answers, levels: Vector, doubts: Vector, noises: Vector, widths: Vector) -> Sweep:
    """`levels` and `doubts` are the mean and variance of weights'x, with each row's own answer left out."""
    found = Sweep(new_table(widths.size), new_drift(), *np.empty((5, levels.size)))
    tokens = history.tokens.astype(np.float64)
    _sweep(tokens, history.scores - levels, history.answers, doubts, noises, widths, found)
    return found


@kernel
def _sweep(
    tokens: Matrix,
    gaps: Vector,
    answers: Vector,
    doubts: Vector,
    noises: Vector,
    widths: Vector,
    found: Sweep,
) -> None:
    for row in range(gaps.size):
        own, own_doubt = recall_tokens(found.table, widths, tokens[row], noises[row])
        move, move_doubt = recall_drift(found.drift)
        gap, variance = gaps[row] - own, doubts[row] + own_doubt + noises[row]
        evidence = weigh(gap - move, variance + move_doubt, answers[row])
        learn_tokens(found.table, widths, tokens[row], noises[row], evidence)
        learn_drift(found.drift, gap, variance, noises[row], answers[row])
        found.slopes[row], found.curvatures[row] = evidence.slope, evidence.curvature
        found.gaps[row], found.variances[row] = evidence.gap, variance + move_doubt
        found.shares[row] = (own_doubt + noises[row]) / found.variances[row]
