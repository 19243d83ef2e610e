"""Successive cuts in two dimensions, as in the paper's Figures 2 to 6."""

from typing import cast

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from askprice.core.compiled import Matrix
from askprice.lab.paper.design import Experiment, Row, Runner
from askprice.policies.cutting.ellipsoid import EllipsoidPricing
from askprice.reporting import charts

# The picture is an illustration, so its weights and items are fixed.
_WEIGHTS = np.array([0.55, 0.3])
_ITEM_DEGREES = (0, 90, 45, 120, 0, 90, 30, 100)
_PANELS_IN_A_ROW = 4
_EPSILON = 0.01
_OUTLINE_POINTS = 720


def _measure(runner: Runner) -> list[Row]:
    policy, rows = EllipsoidPricing(2, 1.0, epsilon=_EPSILON), []
    for turn, angle in enumerate(np.radians(_ITEM_DEGREES), 1):
        x = np.array([np.cos(angle), np.sin(angle)])
        price, before = policy.offer(x).price, _ellipse(policy, "before")
        sold = bool(price <= _WEIGHTS @ x)
        policy.update(x, price, sold)
        answer = {"round": turn, "x1": x[0], "x2": x[1], "price": price, "sold": int(sold)}
        rows.append(answer | before | _ellipse(policy, "after"))
    return rows


def _ellipse(policy: EllipsoidPricing, when: str) -> Row:
    (a1, a2), ((a11, a12), (_, a22)) = policy.center, policy.shape
    entries = {"center1": a1, "center2": a2, "shape11": a11, "shape12": a12, "shape22": a22}
    return {f"{when}_{name}": entry for name, entry in entries.items()}


def _outline(row: Row, when: str) -> Matrix:
    center = np.array([row[f"{when}_center1"], row[f"{when}_center2"]])
    a11, a12, a22 = (row[f"{when}_shape{index}"] for index in ("11", "12", "22"))
    angles = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS)
    circle = np.array([np.cos(angles), np.sin(angles)])
    return cast(Matrix, center + (np.linalg.cholesky([[a11, a12], [a12, a22]]) @ circle).T)


def _draw(drawn: Figure, table: pl.DataFrame) -> None:
    panels = drawn.subplots(table.height // _PANELS_IN_A_ROW, _PANELS_IN_A_ROW, sharex=True, sharey=True)
    for axes, row in zip(panels.flat, table.iter_rows(named=True), strict=True):
        _draw_cut(axes, row)
    drawn.supxlabel("weight of feature 1", fontsize="medium")
    drawn.supylabel("weight of feature 2", fontsize="medium")
    drawn.legend(*drawn.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)


def _draw_cut(axes: Axes, row: Row) -> None:
    x, before = np.array([row["x1"], row["x2"]]), _outline(row, "before")
    kept = before[(before @ x >= row["price"]) == bool(row["sold"])]
    axes.plot(*before.T, color=charts.GREY, linewidth=1.2, label="before")
    axes.fill(*kept.T, color=charts.BLUE, alpha=0.2, linewidth=0, label="still possible")
    axes.plot(*_outline(row, "after").T, color=charts.BLUE, linewidth=1.5, label="after")
    foot = row["price"] * x
    axes.axline(foot, foot + x[::-1] * [-1, 1], color=charts.ORANGE, linewidth=1.2, label="value = price")
    axes.plot(*_WEIGHTS, "*", color=charts.INK, markersize=8, label="true weights")
    price = round(row["price"], 2) + 0.0  # The sum turns -0 into 0.
    axes.set_title(f"{row['round']}. {'sold' if row['sold'] else 'not sold'} at {price:.2f}")
    axes.set(aspect="equal", xlim=(-1.2, 1.45), ylim=(-1.2, 1.45), xticks=(-1, 0, 1), yticks=(-1, 0, 1))


CUTS = Experiment(
    "Eight cuts in two dimensions",
    "Each price is the value that the centre of the ellipse gives the item. The answer rules out one half, "
    "and the smallest ellipse round the other half takes its index.",
    _measure,
    _draw,
    size=(10.0, 5.8),
)
