"""Section 8.2: when EllipsoidPricing explores, and what a change in the features costs it."""

import functools
from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from askprice.lab.paper.design import Experiment, Row, Runner, groups
from askprice.lab.simulation.scenarios import Scenario
from askprice.reporting import charts

_DIM, _ROUNDS = 15, 10_000
_TITLES = {
    "halfnormal": "The features never change",
    "sign-change": "a. Features turn from positive to either sign",
    "new-features": "b. Half of the features appear",
}
_CHANGES = ("sign-change", "new-features")


def _measure(runner: Runner, markets: Sequence[str], windows: int) -> list[Row]:
    """A row for each window: the regret up to its end, and the share of its rounds that explored."""
    scenarios = {
        market: Scenario("ellipsoid", market, _DIM, _ROUNDS, runner.size(100, 10)) for market in markets
    }
    rows = []
    for market, result in runner.run(scenarios).items():
        stride = len(result.checkpoints) // windows
        ends = slice(stride - 1, None, stride)
        regrets = result.regret_curves.mean(axis=0)[ends]
        shares = np.diff(result.explore_curves.mean(axis=0)[ends], prepend=0.0) / (_ROUNDS // windows)
        rows += [
            runner.setting(scenarios[market]) | {"round": end, "regret": regret, "exploring_share": share}
            for end, regret, share in zip(result.checkpoints[ends], regrets, shares, strict=True)
        ]
    return rows


def _panels(drawn: Figure, table: pl.DataFrame) -> list[tuple[Axes, pl.DataFrame]]:
    markets = groups(table, "market")
    panels = drawn.subplots(1, len(markets), sharey=True, squeeze=False)[0]
    for axes, (market, _) in zip(panels, markets, strict=True):
        axes.set(title=_TITLES[market], xlabel="round", xlim=(0, _ROUNDS))
        axes.xaxis.set_major_formatter("{x:,g}")
        if market in _CHANGES:
            axes.axvline(_ROUNDS / 2, color=charts.INK, linewidth=1, linestyle="--")
    return [(axes, rows) for axes, (_, rows) in zip(panels, markets, strict=True)]


def _draw_regret(drawn: Figure, table: pl.DataFrame) -> None:
    for axes, rows in _panels(drawn, table):
        axes.plot([0, *rows["round"]], [0, *rows["regret"]])
    drawn.axes[0].set(ylabel="regret so far", ylim=0)


def _draw_shares(drawn: Figure, table: pl.DataFrame) -> None:
    for axes, rows in _panels(drawn, table):
        width, share = _ROUNDS / rows.height, rows["exploring_share"]
        middles = rows["round"] - width / 2
        axes.bar(middles, share, 0.9 * width, color=charts.ORANGE, label="explore")
        axes.bar(middles, 1 - share, 0.9 * width, share, color=charts.BLUE, alpha=0.3, label="exploit")
        axes.grid(visible=False)
    drawn.axes[0].set(ylabel="share of rounds", ylim=(0, 1))
    drawn.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    drawn.legend(*drawn.axes[0].get_legend_handles_labels(), loc="outside right upper")


FIGURE9 = Experiment(
    "Figure 9: exploring and exploiting",
    "Figure 8's market at d = 15, in twenty equal windows. With features from one distribution, "
    "the exploring all comes first.",
    functools.partial(_measure, markets=["halfnormal"], windows=20),
    _draw_shares,
    size=(10.0, 3.0),
)
FIGURE10 = Experiment(
    "Figure 10: regret when the features change halfway",
    "At d = 15. In a, features turn from absolute normal draws to uniform ones on [-1, 1]; an item whose "
    "value is then negative adds no regret. In b, the last seven features are zero until halfway.",
    functools.partial(_measure, markets=_CHANGES, windows=100),
    _draw_regret,
    size=(10.0, 3.4),
)
FIGURE11 = Experiment(
    "Figure 11: exploring starts again after the change",
    "The runs of Figure 10, in twenty equal windows.",
    functools.partial(_measure, markets=_CHANGES, windows=20),
    _draw_shares,
    size=(10.0, 3.0),
)
