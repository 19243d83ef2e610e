"""Learn how large items' own offsets are, from how well an item's earlier answers forecast its later ones.

The size is the ratio of the offsets' variance to that of the noise between buyers of one item. It has a
posterior on a grid. A first answer can't tell an offset from noise, so it leaves that posterior alone.
"""

import math

import numpy as np

from askprice.core.compiled import Vector, kernel

RATIOS = 2.0 ** np.arange(-7.0, 5.0)
_USUAL_RATIO, _LOG_RATIO_SD = 0.5, 2.0
_LOG_RATIOS = np.log(RATIOS)
_LOG_PRIOR = -0.5 * ((_LOG_RATIOS - math.log(_USUAL_RATIO)) / _LOG_RATIO_SD) ** 2


@kernel
def expected_ratio(log_likelihoods: Vector) -> float:
    """The posterior's geometric mean, given the log likelihood of each of `RATIOS`."""
    greatest = -math.inf
    for k in range(RATIOS.size):
        greatest = max(greatest, log_likelihoods[k] + _LOG_PRIOR[k])
    total = weighted = 0.0
    for k in range(RATIOS.size):
        probability = math.exp(log_likelihoods[k] + _LOG_PRIOR[k] - greatest)
        total, weighted = total + probability, weighted + probability * _LOG_RATIOS[k]
    return math.exp(weighted / total)
