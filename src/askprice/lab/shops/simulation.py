"""Run a pricer in a simulated shop, visitor by visitor or day by day."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from askprice.core.checks import check_count
from askprice.core.compiled import Vector
from askprice.core.display import Displayed, View, percent
from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.core.records import Outcome
from askprice.lab.shops.catalogue import read_catalogue
from askprice.lab.shops.design import Design
from askprice.lab.shops.opening import open_shop
from askprice.lab.shops.scoring import ScoreAccumulator, ShopCurve
from askprice.lab.shops.shop import Indices, Shop, visitors_generator
from askprice.pricer import Engine
from askprice.pricer.lifecycle import check_learnable
from askprice.pricer.settings import check_reading
from askprice.reporting.pictures import picture
from askprice.tables import Reading, open_table

_VISITORS = 100_000
_VIEWS = 40
_MOST_VISITORS = 10**12
_MOST_DAYS = 100_000
_MOST_VIEWS = 10**6
_PERIODS = 100

# Called after each batch with the visitors so far, the visitors in all, and the score so far.
Progress = Callable[[int, int, float], None]


@dataclass(frozen=True, repr=False)
class ShopSimulation(Displayed):
    """The result of `simulate_shop`: what one policy earned in a simulated shop.

    A *score* is expected revenue over that of a seller who knows every item's demand curve, and is bound by
    no price rule. It is exact: which visitors happened to buy matters only through what the policy learned.

    Attributes:
        score: The score of all the prices asked, learning included.
        final_score: The score over the last tenth of the visitors, or on the last day.
        best_fixed_price: The single price for all items that is expected to earn the most.
        best_fixed_score: Its score.
        list_score: The score of keeping the list prices, or None if there are none.
        revenue: The expected revenue of all the prices asked.
        best_revenue: The expected revenue of the seller who knows every demand curve.
        items: How many items the shop has.
        visitors: How many views there were.
        sold: How many of them led to a sale.
        days: How many days the shop was open, or None if each visitor had a price of their own.
        curve: The expected revenues by day, or in up to 100 consecutive periods, as the arrays `revenue`,
            `best_revenue`, `best_fixed_revenue` and `list_revenue`. `visitors` counts to the end of each.
        table: The name of the table.
        policy: The name of the policy.
        price_range: The range that was given, or taken from the list prices or from a few values.
        skipped: How many rows were left out for having no usable value.
        shop: The truth: the `taste`, and the arrays `values`, `interest`, `best_prices` and `list_prices`,
            with an entry for each item.
        cells: What the pricer saw of each item, as a Polars frame.
        engine: The pricing engine, with all that it has learned.

    Example:
        >>> from askprice.lab import simulate_shop
        >>> rooms = [{"town": "Ely", "worth": 60}, {"town": "Bath", "worth": 100}] * 10
        >>> result = simulate_shop(rooms, value="worth", price_range=(20, 200), visitors=500, interest=1)
        >>> round(result.best_fixed_price), round(result.best_fixed_score, 1), result.list_score
        (57, 0.9, None)
    """

    score: float
    final_score: float
    best_fixed_price: float
    best_fixed_score: float
    list_score: float | None
    revenue: float
    best_revenue: float
    items: int
    visitors: int
    sold: int
    days: int | None
    curve: ShopCurve
    table: str
    policy: str
    price_range: tuple[float, float]
    skipped: int
    shop: Shop
    cells: pl.DataFrame
    engine: Engine

    _shown = ("policy", "score", "final_score", "best_fixed_score", "list_score", "visitors")

    def to_frame(self) -> pl.DataFrame:
        """Tabulate the `curve`, with a row for each day or period and its `score`."""
        frame = pl.DataFrame(self.curve._asdict(), nan_to_null=True)
        return frame.with_columns(score=pl.col("revenue") / pl.col("best_revenue"))

    def _view(self) -> View:
        from askprice.lab.shops.report import draw_scores

        facts = {
            "policy": self.policy,
            "score": percent(self.score),
            "final score": percent(self.final_score),
            "keeping the list prices": percent(self.list_score),
            "best fixed price": percent(self.best_fixed_score),
            **{name: getattr(self, name) for name in ("items", "days", "visitors", "sold")},
        }
        return View(f"Simulated shop of {self.table}", facts, chart=picture(draw_scores, self))

    def summary(self) -> dict[str, Any]:
        """Return the figures as a dict, which is what `askprice shop --json` prints."""
        left_out = ("curve", "table", "shop", "cells", "engine")
        figures = {name: figure for name, figure in vars(self).items() if name not in left_out}
        by_day = None if self.days is None else (self.curve.revenue / self.curve.best_revenue).tolist()
        return figures | {"score_by_day": by_day}


def simulate_shop(
    source: Any,
    *,
    value: str,
    visitors: int | None = None,
    interest: float | None = None,
    interest_by: tuple[str, float, float] | None = None,
    taste: str = "lognormal",
    list_price: str | None = None,
    list_level: float | None = None,
    list_error: tuple[str, float] | None = None,
    items: int | None = None,
    days: int | None = None,
    views: int | None = None,
    seed: int = 0,
    reading: Reading | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> ShopSimulation:
    """Sell a table's items to made-up visitors, and score the prices against the best possible.

    Each visitor views an item drawn at random. With the probability `interest`, they would pay up to its
    value times a taste of their own; otherwise they buy at no price. The pricer sees the other columns, any
    list price, and what sold. The catalogue is held in memory, and memory does not grow with the visitors.

    Args:
        source: A file's path, "-" for standard input, an open file, a data frame or a list of dicts.
        value: The column with each item's value. A row with no usable value is skipped, with a warning.
        visitors: How many visitors come, each to a price of their own. The default is 100,000.
        interest: The share of visitors who would buy at a low enough price. The default is 0.03.
        interest_by: A column and two shares, in place of `interest`. Interest runs from the first share to
            the second, evenly on a log scale, over the column's sorted labels.
        taste: The distribution of tastes, with any parameters that differ from these:
            "lognormal:sd=0.3", "two-kinds:low=0.4,high=1.6,share=0.6,sd=0.15" (a `share` of visitors have the
            median `low`), "exponential:mean=1" or "log-logistic:shape=3" (a long tail).
        list_price: The column with your own list prices. It may be the column of values.
        list_level: Makes up list prices instead: each is the item's best price times this.
        list_error: A column and an error. Each made-up list price is also multiplied by exp(error * u), where
            u runs evenly from -1 to 1 over the column's sorted labels.
        items: The shop has this many of the rows, drawn at random. By default it has all of them.
        days: In place of `visitors`: on each of this many days, every item gets one price, and the pricer
            hears only the day's counts.
        views: With `days`, how many visitors view each item on each day. The default is 40.
        seed: The seed of the items, the visitors and the policy.
        reading: Overrides for how the table is read.
        progress: Called after each batch with the visitors so far, the visitors in all, and the score so far.
        **settings: As for `Pricer`, such as `price_range`, `max_change` and `policy`, but no `cost`. With
            neither a range nor list prices, a wide range is taken from ten rows at most, which are left out.

    Returns:
        The policy's score, beside those of the best fixed price and of the list prices.

    Raises:
        AskpriceError: If the table can't be read, a column is missing or has no usable value, a list price
            is not above zero, or an argument is invalid.

    Example:
        >>> from askprice.lab import simulate_shop
        >>> rooms = [{"town": "Ely", "worth": 60}, {"town": "Bath", "worth": 200}] * 10
        >>> result = simulate_shop(rooms, value="worth", price_range=(20, 400), visitors=5000, interest=1)
        >>> result.score > result.best_fixed_score
        True
    """
    reading = check_reading(reading)
    design = Design.of(interest, interest_by, taste, list_level, list_error)
    traffic = _Traffic.of(visitors, days, views)
    seed = check_count("seed", seed, least=0)
    items = None if items is None else check_count("items", items)
    if list_price is not None and design.list_level is not None:
        raise AskpriceError("give list_price or made-up list prices, not both", "list_price")
    if settings.get("cost") is not None:
        raise AskpriceError("a shop is scored by revenue, so it takes no cost", "cost")
    has_list = list_price is not None or design.list_level is not None
    needs_range = settings.get("price_range") is None and not has_list

    with open_table(source, reading) as table:
        column = table.find(value)
        catalogue = read_catalogue(
            table,
            column,
            design,
            reading,
            list_price=list_price,
            size=items,
            needs_range=needs_range,
            seed=seed,
        )
    if has_list:
        settings["list_price"] = catalogue.list_column
    engine, cells = open_shop(catalogue, column, reading, settings | {"seed": seed})
    shop = catalogue.shop

    if traffic.days is None:
        total, periods = traffic.visitors, min(traffic.visitors, _PERIODS)
        offers = _offers_by_visitor(engine, cells, shop, total, seed)
    else:
        total, periods = traffic.days * len(shop.values) * traffic.views, traffic.days
        offers = _offers_by_day(engine, cells, shop, traffic.days, traffic.views, seed)
    accumulator, sold = ScoreAccumulator(shop, total, periods), 0
    curve = accumulator.curve
    for batch in offers:
        accumulator.add(batch.items, batch.prices, traffic.views)
        sold += batch.sold
        if progress:
            progress(accumulator.visitors, total, curve.score(curve.revenue))

    if warning := engine.range_warning():
        warnings.warn(warning, AskpriceWarning, stacklevel=2)
    final_periods = 1 if traffic.days else math.ceil(periods / 10)
    return ShopSimulation(
        score=curve.score(curve.revenue),
        final_score=curve.score(curve.revenue, slice(-final_periods, None)),
        best_fixed_price=shop.best_fixed_price,
        best_fixed_score=curve.score(curve.best_fixed_revenue),
        list_score=curve.score(curve.list_revenue) if has_list else None,
        revenue=float(curve.revenue.sum()),
        best_revenue=float(curve.best_revenue.sum()),
        items=len(shop.values),
        visitors=total,
        sold=sold,
        days=traffic.days,
        curve=curve,
        table=table.name,
        policy=engine.policy.name,
        price_range=engine.price_range,
        skipped=catalogue.skipped,
        shop=shop,
        cells=cells,
        engine=engine,
    )


class _Traffic(NamedTuple):
    visitors: int  # Unused if there are `days`.
    days: int | None
    views: int  # Of each offer.

    @classmethod
    def of(cls, visitors: Any, days: Any, views: Any) -> "_Traffic":
        if days is None:
            if views is not None:
                raise AskpriceError("views is a count for each day, so give days too", "views")
            visitors = _VISITORS if visitors is None else visitors
            return cls(check_count("visitors", visitors, most=_MOST_VISITORS), None, 1)
        if visitors is not None:
            raise AskpriceError("give visitors or days, not both; with days, give views", "visitors")
        views = check_count("views", _VIEWS if views is None else views, most=_MOST_VIEWS)
        return cls(0, check_count("days", days, most=_MOST_DAYS), views)


class _Offers(NamedTuple):
    items: Indices
    prices: Vector
    sold: int


def _offers_by_visitor(
    engine: Engine, cells: pl.DataFrame, shop: Shop, visitors: int, seed: int
) -> Iterator[_Offers]:
    for items, values in shop.visitors(visitors, seed):
        # A frame with no columns has no rows to select.
        run = engine.play(cells[items] if cells.width else pl.DataFrame(height=len(items)), values)
        yield _Offers(items, run.prices, int(run.sold.sum()))


def _offers_by_day(
    engine: Engine, cells: pl.DataFrame, shop: Shop, days: int, views: int, seed: int
) -> Iterator[_Offers]:
    """All of a day's prices are set before any of its counts is heard."""
    check_learnable(engine.policy, Outcome(0, views=views))
    rng, items = visitors_generator(seed), np.arange(len(shop.values))
    rows = cells.rows() if cells.width else [()] * len(items)
    for _ in range(days):
        decisions = [engine.decide(row) for row in rows]
        prices = np.array([decision.price for decision in decisions])
        counts = rng.binomial(views, shop.sale_probabilities(items, prices))
        for row, decision, sold in zip(rows, decisions, counts.tolist(), strict=True):
            engine.learn(row, Outcome(sold, decision.price, decision.ticket, views=views))
        yield _Offers(items, prices, int(counts.sum()))
