"""The style of every chart, and the charts that the reports and the dashboard share."""

import contextlib
import io
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from askprice.reporting.formats import chance, compact, money

if TYPE_CHECKING:
    from askprice.pricer import Demand
    from askprice.reporting.calibration import Calibration

BLUE, ORANGE, GREEN, PURPLE, RED, GOLD = "#1f63c6", "#e07b1a", "#17916b", "#8a56c9", "#cf3f4e", "#b59a10"
INK, GREY, RULE = "#1c2430", "#7b8594", "#e3e7ed"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, GOLD, GREY, INK)

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "font.size": 10,
    "grid.color": RULE,
    "legend.frameon": False,
    "lines.linewidth": 2,
    "svg.fonttype": "none",
    "svg.hashsalt": "askprice",
    "text.color": INK,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}

# Matplotlib's settings are global, so one chart is drawn at a time.
_drawing = threading.RLock()


@contextlib.contextmanager
def figure(width: float = 6.0, height: float = 3.6) -> Iterator[Figure]:
    """A figure in the house style. Draw it and save it inside the block."""
    with _drawing, mpl.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


def to_svg(drawn: Figure) -> str:
    """The figure as an element to put inside a page."""
    text = io.StringIO()
    drawn.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def amount_ticks() -> FuncFormatter:
    return FuncFormatter(lambda amount, _: compact(amount))


def percent_ticks() -> FuncFormatter:
    return FuncFormatter(lambda share, _: f"{100 * share:.3g}%")


def rate_axis_top(highest: float) -> float:
    """Where an axis of chances or sale rates ends: at 1, unless they are all far below it."""
    return 1.15 * highest if 0 < highest < 0.5 else 1.0


def draw_calibration(axes: Axes, calibration: "Calibration") -> None:
    """Plot the share that sold against the stated chance of a sale. Whiskers are two standard errors."""
    stated, observed, counts = calibration
    whiskers = 2 * np.sqrt(stated * (1 - stated) / counts)
    most = rate_axis_top(max(stated.max(), (observed + whiskers).max()))
    least = max(0.0, min(stated.min(), observed.min()) - 0.08 * most)
    ends, limits = [least, most], (least, 1.01 * most)
    axes.plot(ends, ends, color=GREY, linewidth=1, linestyle="--", label="exactly as stated")
    axes.errorbar(stated, observed, whiskers, fmt="o", color=BLUE, elinewidth=1, label="a group of offers")
    axes.set(xlabel="stated chance of a sale", ylabel="share that sold", xlim=limits, ylim=limits)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(percent_ticks())
    axes.legend(loc="best")


def draw_demand(drawn: Figure, demand: "Demand", price: float) -> None:
    """The chance of a sale above, and what each price is expected to earn below, round the quoted `price`."""
    prices, chances, revenues, profits = demand
    matters = prices[(chances > 0.005 * chances.max()) & (chances < 0.995 * demand.interest)]
    left, right = min(matters.min(initial=price), price), max(matters.max(initial=price), price)
    shown = (prices >= left * 0.8) & (prices <= right * 1.1)
    has_cost = not np.array_equal(revenues, profits)
    top, bottom = drawn.subplots(2, 1, sharex=True)
    top.plot(prices[shown], chances[shown], color=BLUE)
    top.set(ylabel="chance of a sale", ylim=(0, 1.05 * rate_axis_top(demand.interest)))
    top.yaxis.set_major_formatter(percent_ticks())
    if demand.interest < 1:
        label = f"interested: {chance(demand.interest)}"
        top.axhline(demand.interest, xmax=0.55, color=GREY, linewidth=1, linestyle="--", label=label)
    bottom.plot(prices[shown], profits[shown], color=GREEN)
    bottom.set(xlabel="price", ylabel="expected profit" if has_cost else "expected revenue")
    bottom.xaxis.set_major_formatter(amount_ticks())
    bottom.yaxis.set_major_formatter(amount_ticks())
    for axes in (top, bottom):
        axes.axvline(price, color=ORANGE, linewidth=1.2, label=f"quote: {money(price)}")
    top.legend(loc="best")
