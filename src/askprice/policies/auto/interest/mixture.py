"""The shape of demand: a mixture of up to three normal kinds of buyer.

Its parameters have a row for each kind: the offset of its mean, the log of its sd, and the log of its share
before the shares are scaled to sum to 1. The offsets sum to 0, and so do the log shares.
"""

import math

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.policies.common.demand import OFFSET, SD, SHARE

MAX_KINDS = 3
USUAL_SD = 0.35
# Prior standard deviations: of the mean log sd, and of each kind's distance from the mean of all.
_LOG_SD_SD = 0.5
_KIND_SDS = {OFFSET: 0.7, SD: 0.4, SHARE: 1.0}
_SUM_PRECISION = 1e4
_NARROW_SD, _BASE_WEIGHTS = 0.14, 10.0
# Where a new kind is tried, and how it starts.
_NEAR, _FAR = 0.6, 1.2
_NEW_OFFSETS = (-_FAR, -_NEAR, _NEAR, _FAR)
_NEW_SD = 0.25
_DISTINCT_SDS = 1.5


def one_kind(sd: float = USUAL_SD) -> Matrix:
    return np.array([[0.0, math.log(sd), 0.0]])


def two_kinds() -> Matrix:
    return np.array([[offset, math.log(USUAL_SD), 0.0] for offset in (-_NEAR, _NEAR)])


def kinds_of(parameters: Matrix) -> Matrix:
    """Each kind's offset, sd and share."""
    shares = np.exp(parameters[:, SHARE] - parameters[:, SHARE].max())
    return np.column_stack([parameters[:, OFFSET], np.exp(parameters[:, SD]), shares / shares.sum()])


def widened(parameters: Matrix, variance: float) -> Matrix:
    """The mixture with `variance` added to each kind's."""
    wide = parameters.copy()
    if variance:
        wide[:, SD] = 0.5 * np.log(np.exp(2.0 * parameters[:, SD]) + variance)
    return wide


def has_distinct_kinds(kinds: Matrix) -> bool:
    """Whether the cheapest kind and the dearest are far enough apart to hardly overlap."""
    cheap, dear = kinds[kinds[:, OFFSET].argmin()], kinds[kinds[:, OFFSET].argmax()]
    return bool(dear[OFFSET] - cheap[OFFSET] > _DISTINCT_SDS * (cheap[SD] + dear[SD]))


def prior(count: int) -> tuple[Vector, Matrix]:
    """The mean and precision of the flattened parameters of `count` kinds."""
    mean_of_all = np.full((count, count), 1.0 / count)
    precision = np.zeros((3 * count, 3 * count))
    for column, sd in _KIND_SDS.items():
        of_mean = 1.0 / (count * _LOG_SD_SD**2) if column == SD else _SUM_PRECISION
        precision[column::3, column::3] = (np.eye(count) - mean_of_all) / sd**2 + mean_of_all * of_mean
    return np.tile(one_kind()[0], count), precision


def prior_against_overfit(parameters: Matrix, determined: float) -> tuple[Vector, Matrix]:
    """`prior`, times a penalty on narrow kinds, which is expanded to second order at `parameters`.

    The mode underrates the noise, which the `determined` weights have partly fitted. Left alone it can put a
    cliff just above the prices shown, which then never rise to refute it.
    """
    (means, precision), kinds = prior(len(parameters)), kinds_of(parameters)
    # The penalty is half of each slope, and so an inverse gamma prior on the kind's variance.
    slopes = (determined + _BASE_WEIGHTS) * kinds[:, SHARE] * (_NARROW_SD / kinds[:, SD]) ** 2
    shift, curvatures = precision @ means, np.zeros_like(parameters)
    curvatures[:, SD] = 2.0 * slopes
    shift[SD::3] += slopes * (1.0 + 2.0 * parameters[:, SD])
    precision += np.diag(curvatures.ravel())
    return np.asarray(np.linalg.solve(precision, shift), dtype=np.float64), precision


def neighbours(parameters: Matrix) -> list[tuple[float, Matrix]]:
    """This mixture, and those with a kind fewer or one more. Each comes with the shift that centred it."""
    kinds, found = kinds_of(parameters), [parameters]
    if len(kinds) > 1:
        found += [np.delete(parameters, kind, axis=0) for kind in range(len(kinds))]
    if len(kinds) < MAX_KINDS:
        mean, log_share = kinds[:, OFFSET] @ kinds[:, SHARE], parameters[:, SHARE].max() - 1.0
        found += [np.vstack([parameters, [mean + far, math.log(_NEW_SD), log_share]]) for far in _NEW_OFFSETS]
    return [(float(each[:, OFFSET].mean()), each - each.mean(axis=0) * [1.0, 0.0, 1.0]) for each in found]
