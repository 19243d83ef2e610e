"""The plot of several policies' regret."""

from typing import TYPE_CHECKING, BinaryIO

import polars as pl

from askprice.core.errors import AskpriceError
from askprice.core.files import PathLike, as_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_STYLES = ("-", "--", ":")
_WIDEST_LINEAR = 30  # With a greater ratio of regrets, the best would lie flat along the bottom.


def picture_format(path: PathLike) -> str:
    """The format that a picture's name asks for."""
    format = as_path(path).suffix.lower().removeprefix(".")
    if format not in ("png", "svg", "pdf"):
        raise AskpriceError(f"can't tell a format from the name {path}; end it in .png, .svg or .pdf", "path")
    return format


def write_curves(stream: BinaryIO, curves: pl.DataFrame, title: str, format: str) -> None:
    """Draw the table of `Simulations.to_frame`."""
    from askprice.reporting import charts

    with charts.figure(8.0, 4.2) as drawn:
        draw_curves(drawn.subplots(), curves, title)
        drawn.savefig(stream, format=format, dpi=150)


def draw_curves(axes: "Axes", curves: pl.DataFrame, title: str) -> None:
    from askprice.reporting import charts

    labels, finals = [], []
    for index, ((label,), rows) in enumerate(curves.group_by("policy", maintain_order=True)):
        rounds, mean, error = rows["rounds"], rows["regret"], 2 * rows["regret_sd"] / rows["runs"].sqrt()
        style = _LINE_STYLES[index // len(charts.PALETTE) % len(_LINE_STYLES)]
        (line,) = axes.plot(rounds, mean, linestyle=style)
        axes.fill_between(rounds, mean - error, mean + error, color=line.get_color(), alpha=0.15, lw=0)
        labels.append(str(label))
        finals.append(mean[-1])
    axes.set(xlabel="rounds", ylabel="regret", xlim=0)
    if 0 < _WIDEST_LINEAR * min(finals) < max(finals):
        axes.set(yscale="log", ylim=min(finals) / 5, ylabel="regret, on a log scale")
    else:
        axes.set_ylim(bottom=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.10g}")
    axes.set_title(title, parse_math=False)
    for text in axes.figure.legend(axes.get_lines(), labels, loc="outside right center").get_texts():
        text.set_parse_math(False)
