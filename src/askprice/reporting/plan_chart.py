"""The chart of an item's plan."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from askprice.core.errors import AskpriceError
from askprice.core.files import PathLike, as_path, replacing
from askprice.reporting.charts import BLUE, GREEN, ORANGE, PURPLE, amount_ticks, figure
from askprice.reporting.formats import chance, counted, money

if TYPE_CHECKING:
    from askprice.pricer.planning import Plan


def draw_plan(axes: Axes, plan: "Plan", currency: str | None = None) -> None:
    """Plot the price as the views run out, with a line for each stock. The deadline is on the right."""
    views, price = plan.views_left, plan.prices[0, 0]
    # From the lowest stock up, so that the legend has the order of the lines, and the present one is on top.
    lower = list(zip(plan.stocks[1:], plan.prices[1:], (GREEN, PURPLE, ORANGE), strict=False))
    for stock, prices, colour in reversed(lower):
        axes.plot(views, prices, color=colour, linewidth=1.2, label=f"{stock:,} left")
    axes.plot(views, plan.prices[0], color=BLUE, linewidth=2.4, label=f"{plan.stocks[0]:,} left")
    axes.plot(views[0], price, "o", color=BLUE, label=f"now: {money(price, currency)}")
    axes.set(xlabel="views left", ylabel="price", xlim=(1.03 * views[0], -0.02 * views[0]))
    axes.set_title(
        f"{counted(plan.stocks[0], 'unit')}: {chance(plan.sell_out_probability)} chance of selling out, "
        f"expected revenue {money(plan.expected_revenue, currency)}"
    )
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(amount_ticks())
    axes.yaxis.set_major_formatter(amount_ticks(currency))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def plot_plan(plan: "Plan", path: PathLike) -> None:
    """Draw a plan in a file.

    Args:
        plan: What `Pricer.plan` or `Market.plan` gave.
        path: The name of a png, svg or pdf file.

    Raises:
        AskpriceError: The name has another ending, or the file can't be written.
    """
    format = as_path(path).suffix.lower().removeprefix(".")
    if format not in ("png", "svg", "pdf"):
        raise AskpriceError(
            f"a plot's name must end in .png, .svg or .pdf, and {as_path(path).name!r} doesn't", "plot"
        )
    with replacing(path) as stream, figure(7.5, 3.8) as drawn:
        draw_plan(drawn.subplots(), plan)
        drawn.savefig(stream, format=format, dpi=130)
