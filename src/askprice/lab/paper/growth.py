"""Section 8.1: how EllipsoidPricing's regret grows with the rounds and the dimension."""

import math

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from askprice.lab.paper.design import Experiment, Row, Runner, groups, plot_against_log_rounds
from askprice.lab.simulation.scenarios import Scenario
from askprice.reporting import charts

_DIMS = (5, 10, 15, 20, 25, 30)
_HORIZONS = (100, 200, 500, 1_000, 2_000, 5_000, 10_000, 20_000, 50_000)
_PANEL_B_ROUNDS = 10_000
_OTHER_MARKETS = ("scaled-uniform", "exponential", "bernoulli")
_OTHER_MARKETS_DIM = 15


def _measure_figure8(runner: Runner) -> list[Row]:
    runs = runner.size(100, 5)
    return runner.tabulate(
        Scenario("ellipsoid", "halfnormal", dim, rounds, runs) for dim in _DIMS for rounds in _HORIZONS
    )


def _draw_figure8(drawn: Figure, table: pl.DataFrame) -> None:
    left, right = drawn.subplots(1, 2)
    plot_against_log_rounds(left, table)
    left.set_title("a. Against ln T")
    left.legend()
    rows = table.filter(rounds=_PANEL_B_ROUNDS)
    right.errorbar(rows["dim"], rows["regret"], rows["regret_sd"], marker="o", markersize=3.5, elinewidth=1)
    _label_dimension_panel(right)


def _label_dimension_panel(axes: Axes) -> None:
    axes.set(title=f"b. Against d, at T = {_PANEL_B_ROUNDS:,}", xlabel="d", ylabel="regret", ylim=0)
    axes.yaxis.set_major_formatter("{x:,g}")


def _measure_distributions(runner: Runner) -> list[Row]:
    runs = runner.size(100, 5)
    return runner.tabulate(
        Scenario("ellipsoid", market, dim, rounds, runs)
        for market in ("halfnormal", *_OTHER_MARKETS)
        for dim in _DIMS
        for rounds in _HORIZONS
        if dim == _OTHER_MARKETS_DIM or rounds == _PANEL_B_ROUNDS
    )


def _draw_distributions(drawn: Figure, table: pl.DataFrame) -> None:
    left, right = drawn.subplots(1, 2)
    for market, rows in groups(table, "market"):
        by_rounds, by_dim = rows.filter(dim=_OTHER_MARKETS_DIM), rows.filter(rounds=_PANEL_B_ROUNDS)
        left.plot(by_rounds["rounds"].log(), by_rounds["regret"], marker="o", markersize=3.5, label=market)
        right.plot(by_dim["dim"], by_dim["regret"], marker="o", markersize=3.5)
    left.set(title=f"a. Against ln T, at d = {_OTHER_MARKETS_DIM}", xlabel="ln T", ylabel="regret")
    left.yaxis.set_major_formatter("{x:,g}")
    left.legend()
    _label_dimension_panel(right)


def _measure_adversary(runner: Runner) -> list[Row]:
    dims, rounds, runs = runner.size(((2, 4, 6, 8, 10, 12), 10_000, 5), ((2, 4, 6), 2_000, 1))
    rows = runner.tabulate(
        Scenario("ellipsoid", market, dim, rounds, runs)
        for market in ("longest-axis", "halfnormal")
        for dim in dims
    )
    for row in rows:
        dim = row["dim"]
        epsilon = dim**2 / rounds
        row["explores_bound"] = 2 * dim**2 * math.log(20 * (dim + 1) / epsilon)
        row["regret_bound"] = row["explores_bound"] + rounds * epsilon
    return rows


def _draw_adversary(drawn: Figure, table: pl.DataFrame) -> None:
    panels = (("explores", "exploring rounds", "Lemma 1"), ("regret", "regret", "Theorem 2"))
    for axes, (column, label, claim) in zip(drawn.subplots(1, 2), panels, strict=True):
        for market, rows in groups(table, "market"):
            axes.plot(rows["dim"], rows[column], marker="o", markersize=3.5, label=market)
        axes.plot(rows["dim"], rows[f"{column}_bound"], "--", color=charts.GREY, label="the bound")
        axes.set(title=claim, xlabel="d", ylabel=label, ylim=0)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.legend()


FIGURE8 = Experiment(
    "Figure 8: regret against the rounds and the dimension",
    "EllipsoidPricing from the unit ball, with epsilon = d²/T. Weights and features are absolute normal "
    "draws scaled to norm 1. Whiskers are one standard deviation between runs.",
    _measure_figure8,
    _draw_figure8,
)
DISTRIBUTIONS = Experiment(
    "Figure 8 with other distributions",
    "The same, with weights and features drawn from a uniform, an exponential or a Bernoulli distribution "
    "and scaled to norm 1.",
    _measure_distributions,
    _draw_distributions,
)
ADVERSARY = Experiment(
    "The bounds, under an adversary",
    "Nature always shows the longest axis of the ellipsoid. Lemma 1 allows 2d² ln(20R(d+1)/epsilon) "
    "exploring rounds, and Theorem 2 a regret of R for each of them and epsilon for every round.",
    _measure_adversary,
    _draw_adversary,
)
