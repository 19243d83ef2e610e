"""A replay as one HTML page that works offline."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError
from askprice.lab.backtest.metrics import Curve, PricedRows
from askprice.lab.backtest.replay_table import Replay
from askprice.pricer import Engine
from askprice.reporting import charts
from askprice.reporting.pages import render
from askprice.reporting.sale_charts import calibration_chart, demand_chart
from askprice.tables import Cells

if TYPE_CHECKING:
    from askprice.pricer.explain.effects import Effect

# Each point of the learning curve looks back over this share of the run, and at least this many rows.
_WINDOW_SHARE = 0.04
_WINDOW_ROWS = 100


def replay_page(result: Replay, *, title: str, warnings: Sequence[str] = ()) -> str:
    """Render the report."""
    return render("askprice.lab", "report.html", title=title, warnings=warnings, **replay_section(result))


def replay_section(result: Replay, others: Mapping[str, Replay] | None = None) -> dict[str, Any]:
    """What `report.html` shows. `others` are replays of the same rows, drawn beside `result` by name."""
    with charts.figure(11, 3.6) as drawn:
        draw_learning_curves(drawn.subplots(), {result.policy: result, **(others or {})})
        learning_curve = charts.to_svg(drawn)
    with charts.figure(5.4, 4) as drawn:
        draw_offers(drawn.subplots(), result.sample)
        offers = charts.to_svg(drawn)
    calibration = "" if result.calibration is None else calibration_chart(result.calibration)
    return {
        "result": result,
        "learning_curve": learning_curve,
        "offers": offers,
        "calibration": calibration,
        "effects": _effects(result.engine, None),
        "example": None if result.calibration is None else _example(result.engine),
    }


def draw_learning_curves(axes: Axes, results: Mapping[str, Replay]) -> None:
    for name, result in results.items():
        curve = result.curve
        axes.plot(curve.rows, _recent_share(curve, curve.revenue), label=f"{name}: {result.share:.1%}")
    axes.plot(
        curve.rows,
        _recent_share(curve, curve.best_fixed_revenue),
        color=charts.GREY,
        label=f"best fixed price: {result.best_fixed_share:.1%}",
    )
    axes.set(xlabel="items priced", ylabel="share of value earned", xlim=(0, result.rows), ylim=(0, 1))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right")


def _recent_share(curve: Curve, revenue: Vector) -> Vector:
    points = len(curve.rows)
    window = np.ones(round(points * max(_WINDOW_SHARE, _WINDOW_ROWS / curve.rows[-1])) or 1)
    return np.asarray(np.convolve(revenue, window)[:points] / np.convolve(curve.value, window)[:points])


def draw_offers(axes: Axes, sample: PricedRows) -> None:
    for sold, colour, label in ((True, charts.BLUE, "sold"), (False, charts.ORANGE, "not sold")):
        rows = sample[sample["sold"] == sold]
        axes.plot(rows["value"], rows["price"], ".", color=colour, alpha=0.5, markeredgewidth=0, label=label)
    ends = [sample["value"].min(), sample["value"].max()]
    axes.plot(ends, ends, color=charts.INK, linewidth=0.8, label="offer = value")
    axes.set(xlabel="value (hidden from the pricer)", ylabel="price offered")
    if ends[1] > 10 * ends[0]:
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3) if ends[1] < 1e4 * ends[0] else (1,)))
            axis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(charts.amount_ticks())
    axes.yaxis.set_major_formatter(charts.amount_ticks())
    axes.legend(loc="upper left", markerscale=2)


def _effects(engine: Engine, cells: Cells | None) -> "list[Effect]":
    try:
        return engine.explain(cells)
    except AskpriceError:  # Some of the paper's policies keep no estimate.
        return []


def _example(engine: Engine) -> dict[str, Any]:
    """An item a little dearer than most, so that there is something to explain."""
    by_price = sorted(engine.background, key=lambda cells: engine.decide(cells).price)
    cells = by_price[len(by_price) * 3 // 4]
    price = engine.decide(cells).price
    demand = demand_chart(engine.demand(cells), price, engine.currency)
    return {"price": price, "demand": demand, "effects": _effects(engine, cells)}
