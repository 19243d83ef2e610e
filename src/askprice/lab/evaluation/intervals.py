"""95% intervals from the rows' influences on an estimate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from askprice.core.compiled import Vector
from askprice.lab.evaluation.subjects import Codes


@dataclass(frozen=True)
class Estimate:
    """A figure, and the ends of its 95% interval."""

    estimate: float
    low: float
    high: float


def half_width(influences: Vector, subjects: Codes, least_variance: float, bias: float) -> float:
    """Half the length of the interval, with standard errors clustered by subject.

    Where a few dear items carry the variance, the sample's own is often too small. So it is at least
    `least_variance`, that of the model, and Student's t has Satterthwaite's degrees of freedom. `bias` is
    the standard deviation of the error that averaging doesn't remove.
    """
    squares = np.bincount(subjects, influences) ** 2
    variance = float(squares.sum())
    if not variance:
        return 0.0
    freedom = max(min(2 * float(1 / ((squares / variance) ** 2).sum()), np.count_nonzero(squares) - 1), 2)
    return float(stdtrit(freedom, 0.975) * np.sqrt(max(variance, least_variance) + bias**2))
