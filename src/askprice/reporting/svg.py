"""Simple charts written straight to SVG, which is far quicker than having Matplotlib lay them out.

The dashboard draws its charts again after every sale. Matplotlib still chooses the ticks.
"""

import html
from collections.abc import Callable, Sequence
from datetime import UTC
from typing import NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from askprice.reporting.charts import GREY, INK, RULE

# Lengths are in points.
WIDTH = 374.0
_FONT, _LETTER, _LINE, _GAP = 10, 6.0, 14.0, 5.0
_RIGHT = 16.0
# For ticks a year, a month, a day, an hour, a minute and a second apart.
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_TICKS_AT_A_BOUNDARY = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]


class Axis(NamedTuple):
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    title: str = ""


def number_axis(low: float, high: float, show: Callable[[float], str], title: str = "") -> Axis:
    """An axis with a few round numbers on it."""
    high = high if high > low else low + (abs(low) or 1.0)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    return Axis(low, high, [(tick, show(tick + 0.0)) for tick in ticks if low <= tick <= high], title)


def time_axis(low: float, high: float) -> Axis:
    """An axis of times in UTC, given in Matplotlib's days."""
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    ends = dates.num2date([low, high], UTC)  # type: ignore[no-untyped-call]
    ticks = [tick for tick in locator.tick_values(*ends) if low <= tick <= high]  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, UTC, formats=_TICKS, zero_formats=_TICKS_AT_A_BOUNDARY, show_offset=False
    )
    labels = formatter.format_ticks(ticks)  # type: ignore[no-untyped-call]
    return Axis(low, high, list(zip(ticks, labels, strict=True)))


class Panel:
    """One pair of axes, and the marks on it. A mark beyond an axis's end is drawn at that end."""

    def __init__(self, x: Axis, y: Axis, height: float) -> None:
        self.x, self.y, self.height = x, y, height
        self._marks: list[tuple[str, ArrayLike, ArrayLike, str]] = []
        self._legend: list[tuple[str, str]] = []

    def line(self, xs: ArrayLike, ys: ArrayLike, colour: str, width: float = 2, dashed: bool = False) -> None:
        dashes = ' stroke-dasharray="4 2"' if dashed else ""
        self._marks.append(("line", xs, ys, f'stroke="{colour}" stroke-width="{width}"{dashes}'))

    def dots(self, xs: ArrayLike, ys: ArrayLike, colour: str) -> None:
        self._marks.append(("dots", xs, ys, f'stroke="{colour}" stroke-width="6" stroke-linecap="round"'))

    def band(self, xs: ArrayLike, lows: ArrayLike, highs: ArrayLike, colour: str, opacity: float = 1) -> None:
        xs, lows, highs = np.broadcast_arrays(xs, lows, highs)
        outline = np.append(xs, xs[::-1]), np.append(lows, highs[::-1])
        self._marks.append(("line", *outline, f'fill="{colour}" fill-opacity="{opacity}"'))

    def name(self, label: str, colour: str) -> None:
        """Add an entry to the legend."""
        self._legend.append((label, colour))

    def draw(self, left: float, top: float) -> str:
        """The panel's elements, with its plot starting `left` from the edge."""
        x, y, right = self.x, self.y, WIDTH - _RIGHT
        bottom = top + self.height - _GAP - _LINE * (bool(x.ticks) + bool(x.title))
        parts, top = self._draw_legend(left, top), top + _GAP + (_LINE if self._legend else 2)

        def place(xs: ArrayLike, ys: ArrayLike) -> list[str]:
            across = np.interp(np.asarray(xs, float), x[:2], (left, right))
            up = np.interp(np.asarray(ys, float), y[:2], (bottom, top))
            return [f"{a:.1f} {b:.1f}" for a, b in zip(*np.broadcast_arrays(across, up), strict=True)]

        for tick, label in y.ticks:
            level = float(np.interp(tick, y[:2], (bottom, top)))
            parts.append(f'<path d="M{left:.1f} {level:.1f}H{right}" stroke="{RULE}" stroke-width=".8"/>')
            parts.append(_text(label, left - _GAP, level + 3.5, "end"))
        for tick, label in x.ticks:
            at = float(np.interp(tick, x[:2], (left, right)))
            parts.append(f'<path d="M{at:.1f} {bottom}v3" stroke="{GREY}" stroke-width=".8"/>')
            parts.append(_text(label, min(at, WIDTH - _LETTER * len(label) / 2), bottom + _LINE))
        parts.append(f'<path d="M{left:.1f} {bottom}H{right}" stroke="{GREY}" stroke-width=".8"/>')
        if x.title:
            parts.append(_text(x.title, (left + right) / 2, bottom + 2 * _LINE))
        if y.title:
            parts.append(f'<g transform="rotate(-90)">{_text(y.title, -(top + bottom) / 2, _FONT)}</g>')
        for kind, xs, ys, style in self._marks:
            points = place(xs, ys)
            path = "M" + "L".join(points) if kind == "line" else "".join(f"M{point}h0" for point in points)
            parts.append(f'<path d="{path}" {style}/>')
        return "".join(parts)

    def _draw_legend(self, left: float, top: float) -> list[str]:
        parts = []
        for label, colour in self._legend:
            parts.append(f'<path d="M{left:.1f} {top + 7}h12" stroke="{colour}" stroke-width="2"/>')
            parts.append(_text(label, left + 12 + _GAP, top + 10.5, "start"))
            left += 12 + 3 * _GAP + _LETTER * len(label)
        return parts


def chart(*panels: Panel) -> str:
    """The panels, one above another, as an element to put inside a page or in a file."""
    widest = max((len(label) for panel in panels for _, label in panel.y.ticks), default=0)
    left = _LETTER * widest + 2 * _GAP + _LINE * any(panel.y.title for panel in panels)
    *tops, height = np.cumsum([0, *(panel.height for panel in panels)]).tolist()
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}pt" height="{height}pt" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="system-ui, sans-serif" font-size="{_FONT}" fill="none" '
        f'stroke-linejoin="round">{"".join(map(Panel.draw, panels, [left] * len(panels), tops))}</svg>'
    )


def _text(words: str, x: float, y: float, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{INK}">{html.escape(words)}</text>'
