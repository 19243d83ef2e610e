"""The dashboard's charts, each as the `src` of an image, so that the page needs no inline style."""

import base64
import functools
from collections.abc import Sequence
from datetime import UTC, timedelta

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from askprice.pricer import Demand
from askprice.pricer.planning import Plan
from askprice.reporting import charts
from askprice.reporting.calibration import Calibration
from askprice.reporting.plan_chart import draw_plan
from askprice.store.results import Period, UpliftPoint

_WIDTH, _LOW, _TALL = 5.2, 2.5, 3.7
_BAR_SHARE = 0.78
# So that the first few outcomes are slim bars, and not one that fills the chart.
_FEWEST_SLOTS = 12
_MARKED_POINTS = 20
_SHORTEST_SPAN = timedelta(seconds=10)
# For ticks a year, a month, a day, an hour, a minute and a second apart.
_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_TICKS_AT_A_BOUNDARY = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]

# Trying item after item shouldn't redraw what hasn't changed.
_cached = functools.lru_cache(maxsize=8)


@_cached
def revenue(periods: tuple[Period, ...]) -> str:
    with charts.figure(_WIDTH, _LOW) as drawn:
        axes = drawn.subplots()
        middles, step = _time_axis(axes, periods)
        axes.bar(middles, [period.revenue for period in periods], step * _BAR_SHARE, color=charts.BLUE)
        lowest = min(0, *(period.revenue for period in periods))  # Refunds may outweigh the sales.
        axes.set_ylim(lowest, None if any(period.revenue for period in periods) else 1)
        axes.yaxis.set_major_formatter(charts.amount_ticks())
        return _as_data_url(drawn)


@_cached
def sale_rate(periods: tuple[Period, ...]) -> str:
    with charts.figure(_WIDTH, _LOW) as drawn:
        axes = drawn.subplots()
        middles, _ = _time_axis(axes, periods)
        points = [
            (at, min(max(one.sold / one.views, 0), 1))
            for at, one in zip(middles, periods, strict=True)
            if one.views > 0
        ]
        times, rates = zip(*points, strict=True)
        marker = "o" if len(points) <= _MARKED_POINTS else ""
        axes.plot(times, rates, color=charts.GREEN, marker=marker, markersize=4, clip_on=False)
        axes.fill_between(times, rates, color=charts.GREEN, alpha=0.1, linewidth=0)
        axes.set_ylim(0, charts.rate_axis_top(max(rates)))
        axes.yaxis.set_major_formatter(charts.percent_ticks())
        return _as_data_url(drawn)


@_cached
def uplift(points: tuple[UpliftPoint, ...]) -> str:
    with charts.figure(_WIDTH, _LOW) as drawn:
        axes, last = drawn.subplots(), points[-1]
        times = dates.date2num([point.at for point in points])  # type: ignore[no-untyped-call]
        estimates, lows, highs = zip(*((each.estimate, each.low, each.high) for each in points), strict=True)
        axes.fill_between(times, lows, highs, color=charts.BLUE, alpha=0.15, linewidth=0)
        axes.plot(times, estimates, color=charts.BLUE, label="askprice")
        axes.vlines(times[-1], last.low, last.high, color=charts.BLUE, linewidth=1.2)
        axes.plot(times[-1], last.estimate, "o", color=charts.BLUE, markersize=5)
        axes.axhline(0, color=charts.INK, linewidth=1, label="your list prices")
        # The first intervals are so wide that they would flatten the rest.
        margin = max(last.high - last.low, abs(last.estimate) / 2)
        axes.set_ylim(max(min(last.low, 0) - margin, -1), max(last.high, 0) + margin)
        span = max(times[-1] - times[0], _SHORTEST_SPAN / timedelta(days=1))
        axes.set_xlim(times[-1] - span, times[-1] + span / 40)
        axes.yaxis.set_major_formatter(lambda gain, _: f"{100 * gain:+,.4g}%" if abs(gain) > 1e-9 else "0")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
        _show_dates(axes)
        return _as_data_url(drawn)


def calibration(groups: Calibration) -> str:
    with charts.figure(_WIDTH, _TALL) as drawn:
        charts.draw_calibration(drawn.subplots(), groups)
        return _as_data_url(drawn)


def demand(curve: Demand, price: float) -> str:
    with charts.figure(_WIDTH, _TALL) as drawn:
        charts.draw_demand(drawn, curve, price)
        return _as_data_url(drawn)


def plan(planned: Plan) -> str:
    with charts.figure(_WIDTH, _TALL) as drawn:
        draw_plan(axes := drawn.subplots(), planned)
        axes.set_title("")  # The page has those figures beside it.
        return _as_data_url(drawn)


def _time_axis(axes: Axes, periods: Sequence[Period]) -> tuple[list[float], float]:
    """The middle of each period, and the length of one, in Matplotlib's days."""
    starts = dates.date2num([period.start for period in periods])  # type: ignore[no-untyped-call]
    step = (periods[0].end - periods[0].start) / timedelta(days=1)
    axes.set_xlim(starts[0], starts[0] + step * max(len(periods), _FEWEST_SLOTS))
    _show_dates(axes)
    return list(starts + step / 2), step


def _show_dates(axes: Axes) -> None:
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
            locator, UTC, formats=_TICKS, zero_formats=_TICKS_AT_A_BOUNDARY, show_offset=False
        )
    )
    axes.grid(axis="x", visible=False)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="y", nbins=4)


def _as_data_url(drawn: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(charts.to_svg(drawn).encode()).decode()}"
