"""An evaluation as one HTML page that works offline."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from askprice.lab.evaluation.intervals import Estimate
from askprice.lab.evaluation.plot_data import PlotData, SaleRates
from askprice.lab.evaluation.result import Evaluation
from askprice.reporting import charts
from askprice.reporting.pages import render

_Z = 1.96


def evaluation_page(result: Evaluation, *, title: str) -> str:
    """Render the report."""
    plots, demand, overlap = result._plots, "", ""
    if plots is not None:
        with charts.figure(5.4, 3.8) as drawn:
            _draw_overlap(drawn.subplots(), plots)
            overlap = charts.to_svg(drawn)
        if plots.sale_rates is not None and result.elasticity is not None:
            with charts.figure(5.4, 3.8) as drawn:
                draw_sale_rates(drawn.subplots(), plots.sale_rates, result.elasticity)
                demand = charts.to_svg(drawn)
    return render(
        "askprice.lab", "evaluation.html", title=title, result=result, demand=demand, overlap=overlap
    )


def draw_sale_rates(axes: Axes, groups: SaleRates, elasticity: Estimate) -> None:
    reach = np.linspace(groups.deviations.min(), groups.deviations.max(), 50)
    level = groups.rates.sum() / np.exp(elasticity.estimate * groups.deviations).sum()
    low, line, high = (
        level * np.exp(each * reach) for each in (elasticity.low, elasticity.estimate, elasticity.high)
    )
    axes.fill_between(np.expm1(reach), low, high, color=charts.ORANGE, alpha=0.2, linewidth=0)
    axes.plot(np.expm1(reach), line, color=charts.ORANGE, label=f"elasticity {elasticity.estimate:.2f}")
    changes, whiskers = np.expm1(groups.deviations), _Z * groups.errors
    axes.errorbar(
        changes, groups.rates, whiskers, fmt="o", color=charts.BLUE, elinewidth=1, label="a group of offers"
    )
    axes.set(ylabel="share that sold")
    axes.yaxis.set_major_formatter(charts.percent_ticks())
    _finish(axes)


def _draw_overlap(axes: Axes, plots: PlotData) -> None:
    edges = np.expm1(plots.edges)
    axes.stairs(plots.old, edges, fill=True, color=charts.BLUE, alpha=0.45, label="old prices")
    if plots.new is not None:
        axes.stairs(plots.new, edges, color=charts.ORANGE, linewidth=2, label="new prices")
    axes.set(ylabel="share of offers")
    axes.yaxis.set_major_formatter(charts.percent_ticks())
    _finish(axes)


def _finish(axes: Axes) -> None:
    axes.set(xlabel="price, beside the usual price of like items")
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda change, _: f"{round(100 * change, 6):+g}%" if abs(change) > 1e-9 else "usual")
    )
    axes.legend(loc="best")
