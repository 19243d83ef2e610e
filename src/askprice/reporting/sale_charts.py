"""The charts of the chance of a sale, which the reports and the dashboard share. Each is SVG text."""

from typing import TYPE_CHECKING

import numpy as np

from askprice.core.currencies import in_currency
from askprice.reporting.charts import BLUE, GREEN, GREY, ORANGE, rate_axis_top
from askprice.reporting.formats import chance, compact, money
from askprice.reporting.svg import Axis, Panel, chart, number_axis

if TYPE_CHECKING:
    from askprice.pricer import Demand
    from askprice.reporting.calibration import Calibration

_HEIGHT = 266.0


def percent_axis(low: float, high: float, title: str = "") -> Axis:
    return number_axis(low, high, lambda share: f"{100 * share:.3g}%", title)


def money_axis(low: float, high: float, currency: str | None, title: str = "") -> Axis:
    return number_axis(low, high, lambda amount: in_currency(compact(amount), currency), title)


def calibration_chart(calibration: "Calibration") -> str:
    """The share that sold against the stated chance of a sale. Whiskers are two standard errors."""
    stated, observed, counts = calibration
    whiskers = 2 * np.sqrt(stated * (1 - stated) / counts)
    most = rate_axis_top(max(stated.max(), (observed + whiskers).max()))
    least = max(0.0, min(stated.min(), observed.min()) - 0.08 * most)
    x, y = (
        percent_axis(least, 1.01 * most, title) for title in ("stated chance of a sale", "share that sold")
    )
    panel = Panel(x, y, _HEIGHT)
    panel.line([least, most], [least, most], GREY, 1, dashed=True)
    for at, share, whisker in zip(stated, observed, whiskers, strict=True):
        panel.line([at, at], [share - whisker, share + whisker], BLUE, 1)
    panel.dots(stated, observed, BLUE)
    panel.name("exactly as stated", GREY)
    panel.name("a group of offers", BLUE)
    return chart(panel)


def demand_chart(demand: "Demand", price: float, currency: str | None) -> str:
    """The chance of a sale above, and what each price is expected to earn below, round the quoted `price`."""
    prices, chances, revenues, profits = demand
    earned = "expected revenue" if np.array_equal(revenues, profits) else "expected profit"
    matters = prices[(chances > 0.005 * chances.max()) & (chances < 0.995 * demand.interest)]
    left, right = min(matters.min(initial=price), price), max(matters.max(initial=price), price)
    shown = (prices >= left * 0.8) & (prices <= right * 1.1)
    prices, chances, profits = prices[shown], chances[shown], profits[shown]
    x = money_axis(prices.min(initial=0.97 * price), prices.max(initial=1.03 * price), currency, "price")
    highest = 1.05 * rate_axis_top(demand.interest)
    top = Panel(x._replace(ticks=(), title=""), percent_axis(0, highest, "chance of a sale"), 0.48 * _HEIGHT)
    y = money_axis(profits.min(initial=0), 1.08 * profits.max(initial=0), currency, earned)
    bottom = Panel(x, y, 0.52 * _HEIGHT)
    for panel, heights, colour in ((top, chances, BLUE), (bottom, profits, GREEN)):
        panel.line(prices, heights, colour)
        panel.line([price, price], panel.y[:2], ORANGE, 1.2)
    top.name(f"quote: {money(price, currency)}", ORANGE)
    if demand.interest < 1:
        top.line(x[:2], [demand.interest] * 2, GREY, 1, dashed=True)
        top.name(f"interested: {chance(demand.interest)}", GREY)
    return chart(top, bottom)
