"""Run a pricer through a season of lots, visitor by visitor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from askprice.core.checks import check_count, check_flag
from askprice.core.compiled import Vector
from askprice.core.display import Displayed, View, percent
from askprice.core.errors import AskpriceError
from askprice.core.records import Outcome, Request
from askprice.lab.lots.row_ids import with_row_ids
from askprice.lab.lots.season import Lot, Season
from askprice.lab.shops.catalogue import read_catalogue
from askprice.lab.shops.design import Design
from askprice.lab.shops.opening import open_shop
from askprice.pricer import Engine
from askprice.pricer.settings import check_reading
from askprice.tables import Cells, Reading, open_table

# The best plan is found exactly, which takes time in proportion to the product of these.
_MOST_STOCK, _MOST_VIEWS = 1_000, 10_000
_MOST_LOTS = 10**7


@dataclass(frozen=True, repr=False)
class LotsSimulation(Displayed):
    """The result of `simulate_lots`: what one policy earned in a season of lots.

    A *score* is expected revenue over that of a seller who knows every item's demand curve, plans by dynamic
    programming, and is bound by no price rule.

    Attributes:
        score: The score of all the prices asked, learning included. Each counts as the price times its true
            chance of a sale. A lot that happens to sell late is asked more prices, so it varies by luck.
        adjusted_score: The same score with most of that luck removed: 1 less the share of revenue that the
            prices gave up, each against the best one for its stock and views left.
        final_score: The adjusted score of the last tenth of the lots.
        revenue: The expected revenue of all the prices asked.
        best_revenue: The expected revenue of the seller who knows demand.
        lots: How many lots there were.
        units: How many units they had.
        sold: How many of those sold.
        visitors: How many visitors saw a price. Those who come after a lot has sold out do not.
        engine: The pricing engine, with all that it has learned.

    Example:
        >>> rooms = [{"town": "Ely", "worth": 60}, {"town": "Bath", "worth": 100}] * 10
        >>> result = simulate_lots(rooms, value="worth", price_range=(20, 400), lots=10, stock=2)
        >>> result.lots, result.units
        (10, 20)
    """

    score: float
    adjusted_score: float
    final_score: float
    revenue: float
    best_revenue: float
    lots: int
    units: int
    sold: int
    visitors: int
    engine: Engine

    _shown = ("score", "adjusted_score", "final_score", "lots", "units", "sold")

    def to_frame(self) -> pl.DataFrame:
        """Give the figures as one row."""
        return pl.DataFrame([{name: figure for name, figure in vars(self).items() if name != "engine"}])

    def _view(self) -> View:
        figures = self.to_frame().row(0, named=True).items()
        facts = {
            name.replace("_", " "): percent(it) if name.endswith("score") else it for name, it in figures
        }
        return View("Simulated season of lots", facts)


def simulate_lots(
    source: Any,
    *,
    value: str,
    lots: int = 1000,
    stock: int | Sequence[int] = 1,
    views: int = 60,
    interest: float | None = None,
    interest_by: tuple[str, float, float] | None = None,
    taste: str = "lognormal",
    plan: bool = True,
    item_id: bool = False,
    seed: int = 0,
    reading: Reading | None = None,
    **settings: Any,
) -> LotsSimulation:
    """Sell a table's items in lots to made-up visitors, and score the prices against the best plan.

    Lots come one after another, each a row drawn at random. Visitors are as in `simulate_shop`, and each buys
    at most one unit. What is left after the last of them is worth nothing.

    Args:
        source: A file's path, "-" for standard input, an open file, a data frame or a list of dicts.
        value: The column with each item's value. The pricer never sees it.
        lots: How many lots there are.
        stock: The units in a lot, or several such counts, of which each lot draws one.
        views: How many visitors come to each lot before it must go.
        interest: The share of visitors who would buy at a low enough price. The default is 0.03.
        interest_by: A column and two shares, in place of `interest`, as for `simulate_shop`.
        taste: The distribution of tastes, as for `simulate_shop`.
        plan: Whether the pricer is told the stock and the views left.
        item_id: Whether the pricer is told which row a lot is, so that each row has an offset of its own.
        seed: The seed of the lots, the visitors and the policy.
        reading: Overrides for how the table is read.
        **settings: As for `Pricer`, but no `cost` or `list_price`. With no `price_range`, a wide one is taken
            from ten rows at most, which are left out.

    Returns:
        The policy's score.

    Raises:
        AskpriceError: If the table can't be read, an argument is invalid, or the policy can't plan.

    Example:
        >>> rooms = [{"town": "Ely", "worth": 60}, {"town": "Bath", "worth": 100}] * 10
        >>> season = dict(value="worth", price_range=(20, 400), lots=100, views=30, interest=0.5)
        >>> simulate_lots(rooms, **season).revenue > simulate_lots(rooms, plan=False, **season).revenue
        True
    """
    reading, design = check_reading(reading), Design.of(interest, interest_by, taste)
    counts = stock if isinstance(stock, list | tuple) and stock else [stock]
    stocks = tuple(check_count("stock", count, most=_MOST_STOCK) for count in counts)
    lots, views = check_count("lots", lots, most=_MOST_LOTS), check_count("views", views, most=_MOST_VIEWS)
    seed = check_count("seed", seed, least=0)
    for name in ("cost", "list_price"):
        if settings.get(name) is not None:
            raise AskpriceError(f"a season of lots takes no {name}", name)

    needs_range = settings.get("price_range") is None
    with open_table(source, reading) as table:
        column = table.find(value)
        catalogue = read_catalogue(table, column, design, reading, needs_range=needs_range, seed=seed)
    if check_flag("item_id", item_id):
        items, settings["item_id"] = with_row_ids(catalogue.items)
        catalogue = catalogue._replace(items=items)
    engine, cells = open_shop(catalogue, column, reading, settings | {"seed": seed})

    season, earnings = Season(catalogue.shop, stocks, views), np.empty((lots, 3))
    units = sold = visitors = 0
    for number, lot in enumerate(season.lots(lots, seed)):
        prices, sales = _sell(engine, cells.row(lot.item) if cells.width else (), lot, plan)
        earnings[number] = season.earnings(lot, prices)
        units, sold, visitors = units + lot.stock, sold + sales, visitors + prices.size
    revenue, best_revenue, regret = earnings.sum(axis=0).tolist()
    _, final_best_revenue, final_regret = earnings[-math.ceil(lots / 10) :].sum(axis=0).tolist()
    return LotsSimulation(
        score=revenue / best_revenue,
        adjusted_score=1.0 - regret / best_revenue,
        final_score=1.0 - final_regret / final_best_revenue,
        revenue=revenue,
        best_revenue=best_revenue,
        lots=lots,
        units=units,
        sold=sold,
        visitors=visitors,
        engine=engine,
    )


def _sell(engine: Engine, cells: Cells, lot: Lot, plan: bool) -> tuple[Vector, int]:
    """Offer a lot to its visitors in turn. Return the prices that they saw, and the sales."""
    prices, stock = [], lot.stock
    for seen, value in enumerate(lot.values.tolist()):
        decision = engine.decide(
            cells, Request({}, stock=stock, views_left=lot.values.size - seen) if plan else None
        )
        sold = decision.price <= value
        engine.learn(cells, Outcome(sold, decision.price, decision.ticket))
        prices.append(decision.price)
        stock -= sold
        if not stock:
            break
    return np.array(prices), lot.stock - stock
