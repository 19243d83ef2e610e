"""The dashboard's charts, each as the `src` of an image, so that the page needs no inline style."""

import base64
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from matplotlib import dates

from askprice.core.compiled import Vector
from askprice.pricer import Demand
from askprice.pricer.planning import Plan
from askprice.reporting import charts, sale_charts
from askprice.reporting.calibration import Calibration
from askprice.reporting.plan_chart import draw_plan
from askprice.reporting.svg import Axis, Panel, chart, number_axis, time_axis
from askprice.store.results import Period, UpliftPoint

_HEIGHT = 180.0
_PLAN_INCHES = (5.2, 3.7)
_BAR_SHARE = 0.78
# So that the first few outcomes are slim bars, and not one that fills the chart.
_FEWEST_SLOTS = 12
_MARKED_POINTS = 20
_SHORTEST_SPAN = timedelta(seconds=10)


def revenue(periods: Sequence[Period], currency: str | None) -> str:
    x, middles, step = _time_axis(periods)
    amounts = np.array([period.revenue for period in periods])
    # Refunds may outweigh the sales.
    y = sale_charts.money_axis(1.05 * amounts.min(initial=0), 1.05 * amounts.max(initial=0), currency)
    panel = Panel(x, y, _HEIGHT)
    edges = middles[:, np.newaxis] + np.array([-0.5, -0.5, 0.5, 0.5]) * step * _BAR_SHARE
    panel.band(edges.ravel(), 0.0, np.outer(amounts, [0, 1, 1, 0]).ravel(), charts.BLUE)
    return _as_data_url(chart(panel))


def sale_rate(periods: Sequence[Period]) -> str:
    x, middles, _ = _time_axis(periods)
    sold, views = np.array([(period.sold, period.views) for period in periods]).T
    times, rates = middles[views > 0], (sold[views > 0] / views[views > 0]).clip(0, 1)
    panel = Panel(x, sale_charts.percent_axis(0, charts.rate_axis_top(rates.max(initial=0))), _HEIGHT)
    panel.band(times, 0.0, rates, charts.GREEN, 0.1)
    panel.line(times, rates, charts.GREEN)
    if len(times) <= _MARKED_POINTS:
        panel.dots(times, rates, charts.GREEN)
    return _as_data_url(chart(panel))


def uplift(points: Sequence[UpliftPoint]) -> str:
    times, last = _days([point.at for point in points]), points[-1]
    estimates, lows, highs = np.array([(each.estimate, each.low, each.high) for each in points]).T
    # The first intervals are so wide that they would flatten the rest.
    margin = max(last.high - last.low, abs(last.estimate) / 2)
    span = max(times[-1] - times[0], _SHORTEST_SPAN / timedelta(days=1))
    x = time_axis(times[-1] - span, times[-1] + span / 40)
    y = number_axis(max(min(last.low, 0) - margin, -1), max(last.high, 0) + margin, _gain)
    panel = Panel(x, y, _HEIGHT)
    panel.band(times, lows, highs, charts.BLUE, 0.15)
    panel.line(x[:2], [0, 0], charts.INK, 1)
    panel.line(times, estimates, charts.BLUE)
    panel.line([times[-1]] * 2, [last.low, last.high], charts.BLUE, 1.2)
    panel.dots(times[-1:], [last.estimate], charts.BLUE)
    panel.name("askprice", charts.BLUE)
    panel.name("your list prices", charts.INK)
    return _as_data_url(chart(panel))


def calibration(groups: Calibration) -> str:
    return _as_data_url(sale_charts.calibration_chart(groups))


def demand(curve: Demand, price: float, currency: str | None) -> str:
    return _as_data_url(sale_charts.demand_chart(curve, price, currency))


def plan(planned: Plan, currency: str | None) -> str:
    with charts.figure(*_PLAN_INCHES) as drawn:
        draw_plan(axes := drawn.subplots(), planned, currency)
        axes.set_title("")  # The page has those figures beside it.
        return _as_data_url(charts.to_svg(drawn))


def _gain(share: float) -> str:
    return f"{100 * share:+,.4g}%" if abs(share) > 1e-9 else "0"


def _days(times: Sequence[datetime]) -> Vector:
    return np.asarray(dates.date2num(times))  # type: ignore[no-untyped-call]


def _time_axis(periods: Sequence[Period]) -> tuple[Axis, Vector, float]:
    """The axis, the middle of each period, and the length of one, in Matplotlib's days."""
    starts = _days([period.start for period in periods])
    step = (periods[0].end - periods[0].start) / timedelta(days=1)
    return time_axis(starts[0], starts[0] + step * max(len(periods), _FEWEST_SLOTS)), starts + step / 2, step


def _as_data_url(svg: str) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
