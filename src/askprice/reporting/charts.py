"""The style of every chart."""

import contextlib
import io
import threading
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from askprice.core.currencies import in_currency
from askprice.reporting.formats import compact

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


def amount_ticks(currency: str | None = None) -> FuncFormatter:
    return FuncFormatter(lambda amount, _: in_currency(compact(amount), currency))


def percent_ticks() -> FuncFormatter:
    return FuncFormatter(lambda share, _: f"{100 * share:.3g}%")


def rate_axis_top(highest: float) -> float:
    """Where an axis of chances or sale rates ends: at 1, unless they are all far below it."""
    return 1.15 * highest if 0 < highest < 0.5 else 1.0
