"""A simulated shop as one HTML page that works offline."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from askprice.core.compiled import Vector
from askprice.lab.shops.simulation import ShopSimulation
from askprice.reporting import charts
from askprice.reporting.formats import money
from askprice.reporting.pages import render

_SAMPLE_ITEMS = 300
_MOST_INTEREST_GROUPS = 12
# An item's demand is drawn between these multiples of its best price.
_DEMAND_REACH = (0.3, 2.5)


def shop_page(result: ShopSimulation, *, title: str, warnings: Sequence[str] = ()) -> str:
    """Render the report."""
    return render("askprice.lab", "shop.html", title=title, warnings=warnings, shop=shop_section(result))


def shop_section(result: ShopSimulation) -> dict[str, Any]:
    """What the template `shop_section.html` shows."""
    with charts.figure(11, 3.6) as drawn:
        draw_scores(drawn.subplots(), result)
        section = {"result": result, "scores": charts.to_svg(drawn), "demand": "", "interest": ""}
    if np.isnan(result.engine.policy.sale_chances(_features(result, 0), result.shop.best_prices[:1])).any():
        return section  # The policy states no chance of a sale.
    for name, draw in (("demand", draw_demand), ("interest", _draw_interest)):
        with charts.figure(5.4, 4) as drawn:
            draw(drawn.subplots(), result)
            section[name] = charts.to_svg(drawn)
    return section


def _features(result: ShopSimulation, item: int) -> Vector:
    return result.engine.encode(result.cells.row(item) if result.cells.width else ())


def draw_scores(axes: Axes, result: ShopSimulation) -> None:
    """Plot the score in each period, and the baselines' scores over the whole run."""
    curve = result.curve
    times = np.arange(1, result.days + 1) if result.days else curve.visitors
    scores = curve.revenue / curve.best_revenue
    marker = "o" if len(times) <= 30 else ""
    axes.plot(times, scores, marker=marker, markersize=4, label=f"askprice: {result.score:.1%}")
    lowest = min(scores.min(), result.best_fixed_score)
    if result.list_score is not None:
        lowest = min(lowest, result.list_score)
        label = f"keeping the list prices: {result.list_score:.1%}"
        axes.axhline(result.list_score, color=charts.ORANGE, label=label)
    label = f"best fixed price: {result.best_fixed_score:.1%}"
    axes.axhline(result.best_fixed_score, color=charts.GREY, label=label)
    axes.set(xlabel="day" if result.days else "visitors", ylabel="share of the best revenue")
    axes.set(xlim=(0, times[-1] * 1.01), ylim=(max(lowest - 0.05, 0), 1.005))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(loc="best", frameon=True, edgecolor="none", framealpha=1)  # It may lie over a baseline.


def draw_demand(axes: Axes, result: ShopSimulation) -> None:
    """Plot the learned and the true demand for the item of median value."""
    shop, engine = result.shop, result.engine
    item = int(np.argsort(shop.values, kind="stable")[result.items // 2])
    best = shop.best_prices[item]
    prices = best * np.linspace(*_DEMAND_REACH, 200)
    truth = shop.sale_probabilities(np.array([item]), prices)
    learned = engine.policy.sale_chances(_features(result, item), prices)
    axes.plot(prices, truth, color=charts.INK, linewidth=1.2, linestyle="--", label="true")
    axes.plot(prices, learned, color=charts.BLUE, label="learned")
    axes.axvline(best, color=charts.GREEN, linewidth=1.2, label=f"best price: {money(round(best, 2))}")
    if shop.list_prices is not None:
        listed = shop.list_prices[item]
        axes.axvline(
            listed, color=charts.ORANGE, linewidth=1.2, label=f"list price: {money(round(listed, 2))}"
        )
    axes.set(xlabel="price", ylabel="chance that a visitor buys", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(charts.amount_ticks())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="upper right", handlelength=1.2)


def _draw_interest(axes: Axes, result: ShopSimulation) -> None:
    """Plot the learned interest beside the true, for groups of items in order of their true interest."""
    shop, engine = result.shop, result.engine
    order = np.argsort(shop.interest, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(shop.interest[order])) + 1)
    if len(groups) > _MOST_INTEREST_GROUPS:
        groups = np.array_split(order, _MOST_INTEREST_GROUPS)
    true, learned = [], []
    for group in groups:
        items = group[:: -(-len(group) // _SAMPLE_ITEMS)]
        true.append(shop.interest[items].mean())
        learned.append(
            engine.policy.interest_shares(np.array([_features(result, int(item)) for item in items])).mean()
        )
    places = np.arange(len(groups))
    for shift, shares, colour, label in (
        (-0.2, true, charts.GREY, "true"),
        (0.2, learned, charts.BLUE, "learned"),
    ):
        bars = axes.bar(places + shift, shares, 0.38, color=colour, label=label)
        if len(groups) <= 5:
            axes.bar_label(bars, fmt="{:.1%}", padding=2, fontsize=9)
    axes.set(xticks=[], xlim=(-1, len(groups)), ylabel="share of visitors")
    axes.set_xlabel(
        "all items" if len(groups) == 1 else "groups of items, from the least interest to the most"
    )
    axes.margins(y=0.15)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="upper left")
