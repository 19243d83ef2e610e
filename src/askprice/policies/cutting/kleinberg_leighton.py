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
    """Find a single weight by raising the price in ever smaller steps. For values with no noise.

    The value is link(theta * x). The price steps up until an offer is refused, and the step is then squared.
    Refusals are rarer than in binary search, and regret is O(log log T).

    Args:
        dim: The number of features, which must be 1.
        radius: R, where the weight lies between -R and R. It is 1 if there is no box either.
        horizon: T, the number of rounds expected. With None, the policy runs in phases of growing length.
        epsilon: The width of an interval of scores below which exploring stops. By default it is R / T.
        box: Bounds (low, high) on the weight.
        link: How a score becomes a value: a `Link`, the name of one, or an increasing function.
        forget: Whether each phase starts again from the initial set.

    Attributes:
        contradictions: The number of answers that no remaining weights could have given.

    Raises:
        AskpriceError: If `dim` is not 1, or another argument is out of range.

    Example:
        >>> policy = KleinbergLeightonPricing(box=(0, 16), horizon=100)
        >>> policy.run([[1]] * 5, [10.5] * 5).prices.tolist()
        [8.0, 12.0, 9.0, 10.0, 11.0]

    References:
        Kleinberg and Leighton (2003), The Value of Knowing a Demand Curve: Bounds on Regret for Online
        Posted-Price Auctions, FOCS.
    """

    name = "kleinberg-leighton"

    def _list_steps(self, width: float) -> Vector:
        """1/2, 1/4, 1/16, 1/256, ... of the first interval."""
        return np.array([width * 0.5 ** (2**k) for k in range(_SQUARINGS)])
