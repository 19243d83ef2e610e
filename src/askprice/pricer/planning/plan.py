"""An item's plan, for display."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from askprice.core.compiled import Matrix, Vector
from askprice.core.display import Displayed, View, percent
from askprice.core.line_chart import line_chart
from askprice.policies.common.base import Policy
from askprice.pricer.planning.outlook import outlook, prices_at
from askprice.pricer.planning.problem import StockProblem
from askprice.pricer.planning.programme import opportunity_cost

_POINTS = 60
_STOCK_SHARES = (1.0, 0.5, 0.25, 0.1)


@dataclass(frozen=True, repr=False)
class Plan(Displayed):
    """How an item's price will move before its deadline, and what its stock is expected to earn.

    It takes today's demand curve to be right. Real quotes also follow what is learned on the way, and some
    are drawn at other prices in order to learn.

    Attributes:
        views_left: Counts of views, from the present one down to 1.
        stocks: The present stock, and then up to three lower ones.
        prices: A row for each of `stocks`, with its best price at each of `views_left`.
        sell_out_probability: The chance that every unit sells before the deadline.
        expected_sold: How many units are expected to sell.
        expected_revenue: What those sales are expected to bring in. It counts neither cost nor salvage.
        warnings: What is amiss with the item, as for a `Quote`.

    Example:
        >>> from askprice import Pricer
        >>> plan = Pricer([{"beds": 1}, {"beds": 3}], (50, 500)).plan({"beds": 2}, stock=4, views_left=20)
        >>> plan.stocks, bool(plan.prices[0, 0] > plan.prices[0, -1])
        ((4, 2, 1), True)
    """

    views_left: Vector
    stocks: tuple[int, ...]
    prices: Matrix
    sell_out_probability: float
    expected_sold: float
    expected_revenue: float
    warnings: list[str] = field(default_factory=list)

    _shown = ("stocks", "prices", "sell_out_probability", "expected_sold", "expected_revenue")

    def to_frame(self) -> pl.DataFrame:
        """Tabulate the plan: the `price` for each `stock` and count of `views_left`."""
        stocks, views = np.meshgrid(self.stocks, self.views_left, indexing="ij")
        return pl.DataFrame(
            {"stock": stocks.ravel(), "views_left": views.ravel(), "price": self.prices.ravel()}
        )

    def _view(self) -> View:
        facts = {
            "stock": self.stocks[0],
            "views left": self.views_left[0],
            "price now": self.prices[0, 0],
            "chance of selling out": percent(self.sell_out_probability),
            "expected sales": self.expected_sold,
            "expected revenue": self.expected_revenue,
        }
        lines = {f"{stock:,} left": prices for stock, prices in zip(self.stocks, self.prices, strict=True)}
        return View(
            "Plan",
            facts,
            notes=self.warnings,
            chart=line_chart("views left", self.views_left, {"price": lines}, falling=True),
        )

    def as_dict(self) -> dict[str, Any]:
        """Give the attributes by name, as plain JSON values."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}


def plan_item(
    policy: Policy,
    x: Vector,
    constraints: Vector,
    stock: int,
    views_left: float,
    salvage: float | None = None,
) -> Plan:
    """The plan that quotes under `planned_constraints` follow. It takes the same arguments."""
    problem = StockProblem.of(policy, x, constraints, stock, views_left, salvage)
    most = problem.views_left
    # Even steps suit a large stock, and a small one is marked down mostly in its last views.
    between = np.floor(np.append(np.linspace(1, most, _POINTS), np.geomspace(1, most, _POINTS)))
    views = np.unique(np.append(between, most))[::-1].copy()
    stocks = tuple(dict.fromkeys(math.ceil(share * problem.stock) for share in _STOCK_SHARES))
    costs = [
        np.array([opportunity_cost(problem.envelope, problem.last_cost, units, left - 1.0) for left in views])
        for units in stocks
    ]
    return Plan(views, stocks, np.array([prices_at(problem, row) for row in costs]), *outlook(problem))
