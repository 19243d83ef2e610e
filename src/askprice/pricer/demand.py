"""An item's demand curve, at the prices that a seller would want to see."""

import functools
from typing import NamedTuple

import numpy as np
import polars as pl

from askprice.core.compiled import Vector
from askprice.core.display import Displayed, View, percent, readable
from askprice.core.errors import AskpriceError
from askprice.core.line_chart import line_chart
from askprice.policies.common.base import Offer, Policy
from askprice.policies.common.constraints import CAP, COST, FLOOR

_DEMAND_POINTS = 120
_FAINT_SHARE = 0.005
# A demand curve reaches at least this many times beyond a list price each way, and at most the second many.
_NEAR_LIST_PRICE, _FAR_FROM_LIST_PRICE = 2.0, 10.0


class _DemandFields(NamedTuple):
    prices: Vector
    sale_probabilities: Vector
    expected_revenues: Vector
    expected_profits: Vector


class Demand(Displayed, _DemandFields):
    """An item's demand curve, as arrays with one entry for each price.

    Attributes:
        prices: From low to high, and closest together where the chance of a sale falls.
        sale_probabilities: The chance of a sale at each price.
        expected_revenues: The price times that chance.
        expected_profits: The price less the cost, times that chance.
        interest: The share of the item's visitors who would buy it at a low enough price. It is one number,
            and not one of the tuple's four fields.
        warnings: What is amiss with the item, as for a `Quote`. It is not one of the fields either.
        price: The price that the item would be quoted, outside any holdout. Nor is this one of them.
    """

    interest: float = 1.0
    price: float | None = None

    _shown = ("prices", "sale_probabilities")

    def to_frame(self) -> pl.DataFrame:
        """Tabulate the curve: `price`, `sale_probability`, `expected_revenue` and `expected_profit`."""
        names = "price", "sale_probability", "expected_revenue", "expected_profit"
        return pl.DataFrame(dict(zip(names, self, strict=True)))

    def _view(self) -> View:
        prices, chances, revenues, profits = self
        earned = "expected revenue" if np.array_equal(revenues, profits) else "expected profit"
        price = prices[profits.argmax()] if self.price is None else self.price
        # Far above the quote nothing sells, and the curve would be squeezed into a corner.
        shown = (chances > _FAINT_SHARE * chances.max()) | (prices <= 1.1 * price)
        facts = {
            "quote": self.price,
            "chance of a sale": percent(np.interp(price, prices, chances)),
            earned: np.interp(price, prices, profits),
            "interested visitors": percent(self.interest) if self.interest < 1 else None,
        }
        panels = {"% who buy": {"": 100 * chances[shown]}, earned: {"": profits[shown]}}
        mark = None if self.price is None else (f"quote: {readable(price)}", price)
        return View(
            "Demand", facts, notes=self.warnings, chart=line_chart("price", prices[shown], panels, mark=mark)
        )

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
    demand.price = offer.price
    return demand
