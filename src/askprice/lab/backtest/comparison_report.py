"""A comparison as one HTML page that works offline."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from askprice.lab.backtest.comparison import Comparison
from askprice.lab.backtest.comparison_tables import policy_table, segment_table
from askprice.lab.backtest.ranking import CURVE_POINTS, Ranking
from askprice.reporting import charts
from askprice.reporting.pages import render

_LONGEST_LABEL = 32


def comparison_page(result: Comparison, *, title: str, warnings: Sequence[str] = ()) -> str:
    with charts.figure(5.4, 3.6) as drawn:
        draw_shares(drawn.subplots(), result.overall)
        shares = charts.to_svg(drawn)
    with charts.figure(5.4, 3.6) as drawn:
        _draw_curves(drawn.subplots(), result.overall)
        curves = charts.to_svg(drawn)
    return render(
        "askprice.lab",
        "comparison.html",
        title=title,
        result=result,
        warnings=warnings,
        shares=shares,
        curves=curves,
        policy_table=policy_table(result),
        segment_table=segment_table(result),
    )


def draw_shares(axes: Axes, ranking: Ranking) -> None:
    for position, each in enumerate(ranking.policies):
        whiskers = None if math.isnan(each.margin) else each.margin
        axes.barh(position, each.share, 0.6, xerr=whiskers, color=f"C{position}")
    axes.barh(len(ranking.policies), ranking.best_fixed_share, 0.6, color=charts.GREY, alpha=0.5)
    labels = [textwrap.fill(each.policy, _LONGEST_LABEL) for each in ranking.policies]
    axes.set_yticks(range(len(labels) + 1), [*labels, "best fixed price"], parse_math=False)
    axes.set(xlabel="share of value earned", xlim=(0, 1))
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")


def _draw_curves(axes: Axes, ranking: Ranking) -> None:
    middles = (np.arange(CURVE_POINTS) + 0.5) * ranking.rows / CURVE_POINTS
    for each in ranking.policies:
        axes.plot(middles, each.curve)
    axes.axhline(ranking.best_fixed_share, color=charts.GREY, linestyle="--", linewidth=1.2)
    axes.set(xlabel="items priced", ylabel="share of value earned", xlim=(0, ranking.rows), ylim=(0, 1))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:.0%}")
