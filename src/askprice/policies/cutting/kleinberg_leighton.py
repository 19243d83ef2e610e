"""Kleinberg and Leighton's search (2003), which section 4.1 cites: regret O(log log T) for a single weight.

A sale that is a little too cheap loses little, and a refusal loses everything. So step up from the bottom of
the interval until an offer is refused, and then square the step. A refusal leaves an interval one step wide,
so the step in use is always the longest that fits, and nothing but the interval need be remembered.
"""

import numpy as np

from askprice.core.compiled import Vector
from askprice.policies.cutting.bisection import BisectionPricing

_SQUARINGS = 6  # One more would be finer than a float.


class KleinbergLeightonPricing(BisectionPricing):
    """Climb through an interval round one weight, for values link(theta * x) with no noise.

    The arguments are BisectionPricing's.
    """

    name = "kleinberg-leighton"

    def _list_steps(self, width: float) -> Vector:
        """1/2, 1/4, 1/16, 1/256, ... of the first interval."""
        return np.array([width * 0.5 ** (2**k) for k in range(_SQUARINGS)])
