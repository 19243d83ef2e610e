"""An item's demand curve, at the prices that a seller would want to see."""

import functools
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError
from askprice.policies.common.base import Offer, Policy
from askprice.policies.common.constraints import CAP, COST, FLOOR

_DEMAND_POINTS = 120
# A demand curve reaches at least this many times beyond a list price each way, and at most the second many.
_NEAR_LIST_PRICE, _FAR_FROM_LIST_PRICE = 2.0, 10.0


class _DemandFields(NamedTuple):
    prices: Vector
    sale_probabilities: Vector
    expected_revenues: Vector
    expected_profits: Vector


class Demand(_DemandFields):
    """An item's demand curve, as arrays with one entry for each price.

    Attributes:
        prices: From low to high, and closest together where the chance of a sale falls.
        sale_probabilities: The chance of a sale at each price.
        expected_revenues: The price times that chance.
        expected_profits: The price less the cost, times that chance.
        interest: The share of the item's visitors who would buy it at a low enough price. It is one number,
            and not one of the tuple's four fields.
        warnings: What is amiss with the item, as for a `Quote`. It is not one of the fields either.
    """

    interest: float = 1.0

    @functools.cached_property
    def warnings(self) -> list[str]:
        return []


def tabulate_demand(
    policy: Policy, x: Vector, offer: Offer, constraints: Vector, list_price: float | None
) -> Demand:
    """The demand at the prices that matter for this item, that of its `offer` included."""
    if np.isnan(offer.sale_probability):
        raise AskpriceError("this policy states no chance of a sale; use auto or belief", "policy")
    low, high = constraints[FLOOR], constraints[CAP]
    # The whole range coarsely, and the stretch where the chance of a sale falls finely.
    ends = np.clip([offer.low / 2, offer.high * 2], low, high)
    if list_price is None:
        coarse = np.geomspace(low, high, _DEMAND_POINTS // 4)
    else:
        coarse = list_price * _NEAR_LIST_PRICE ** (np.arange(-30, 31) / 30)
        ends = ends.clip(list_price / _FAR_FROM_LIST_PRICE, list_price * _FAR_FROM_LIST_PRICE)
    prices = np.concatenate([coarse, np.linspace(ends[0], ends[1], _DEMAND_POINTS), [offer.price]])
    prices = np.unique(prices[np.isfinite(prices)])
    chances = policy.sale_chances(x, prices)
    demand = Demand(prices, chances, prices * chances, (prices - constraints[COST]) * chances)
    demand.interest = float(policy.interest_shares(x[np.newaxis])[0])
    return demand
