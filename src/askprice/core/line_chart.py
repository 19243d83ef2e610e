"""The chart of a `View`, as a PNG, which every viewer of notebooks shows."""

import io
from collections.abc import Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 5.6, 3.4  # In inches.


def line_chart(
    x_label: str, xs: ArrayLike, panels: Mapping[str, Mapping[str, ArrayLike]], *,
    mark: tuple[str, float] | None = None, falling: bool = False,
) -> bytes:  # fmt: skip
    """Plot `panels` one above another. Each has its lines by label; "" has no entry in the legend.

    `mark` is a labelled upright line. With `falling`, the x axis runs from high to low.
    """
    from matplotlib.figure import Figure

    drawn = Figure(SIZE, layout="constrained")
    column = drawn.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (y_label, lines) in zip(column, panels.items(), strict=True):
        for label, ys in lines.items():
            axes.plot(xs, ys, label=label)
        if mark is not None:
            axes.axvline(mark[1], color="C1", linewidth=1.2, label=mark[0] if axes is column[0] else "")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False)
        axes.set_ylabel(y_label)
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,.10g}")
    column[-1].set_xlabel(x_label)
    column[-1].xaxis.set_inverted(falling)
    return to_png(drawn)


def to_png(drawn: "Figure") -> bytes:
    picture = io.BytesIO()
    drawn.savefig(picture, format="png", dpi=150)
    return picture.getvalue()
