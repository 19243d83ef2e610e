"""`askprice plan`: show how an item's price will move before its deadline."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from askprice.cli import console
from askprice.cli.market.options import (
    DEFAULT_DATABASE,
    Database,
    ItemFields,
    MarketName,
    open_market,
    read_fields,
)
from askprice.cli.options import AsJson
from askprice.reporting.formats import chance, counted, money

if TYPE_CHECKING:
    from askprice.pricer.planning import Plan

_SHARES_OF_VIEWS_SHOWN = (1.0, 0.75, 0.5, 0.25, 0.1, 0.05, 0.0)
_QUOTE_OPTIONS = ("stock", "views_left", "ends", "salvage", "floor", "cap", "cost")


def plan(
    market: MarketName,
    item: ItemFields = None,
    id: Annotated[
        str | None, Option("--id", metavar="ID", help="Start from this quote's item, stock and deadline.")
    ] = None,
    stock: Annotated[int | None, Option(metavar="N", help="The units that are left.")] = None,
    views_left: Annotated[float | None, Option(metavar="N", help="The views still to come.")] = None,
    ends: Annotated[str | None, Option(metavar="DATE", help="Or the deadline, such as 2030-12-31.")] = None,
    salvage: Annotated[float | None, Option(metavar="AMOUNT", help="What each leftover brings in.")] = None,
    cost: Annotated[float | None, Option(metavar="AMOUNT", help="What a sale costs.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw it in a png, svg or pdf file.")] = None,
    as_json: AsJson = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Show an item's price as its deadline nears, and its chance of selling out. No quote is made."""
    fields = read_fields(item)
    options: dict[str, Any] = {"stock": None}
    with open_market(db, market) as opened:
        if id is not None:
            quote = opened.find(id)
            fields, options = quote.item | fields, {name: getattr(quote, name) for name in _QUOTE_OPTIONS}
        if views_left is not None or ends is not None:
            options |= {"views_left": views_left, "ends": ends}
        given: dict[str, Any] = {"stock": stock, "salvage": salvage, "cost": cost}
        opened.catch_up()
        found = opened.plan(
            fields, **options | {name: each for name, each in given.items() if each is not None}
        )
    if plot is not None:
        from askprice.reporting.plan_chart import plot_plan

        plot_plan(found, plot)
    if as_json:
        console.print_json(found.as_dict())
    else:
        _print(found)


def _print(plan: "Plan") -> None:
    views = plan.views_left
    shown = dict.fromkeys(int(abs(views - share * views[0]).argmin()) for share in _SHARES_OF_VIEWS_SHOWN)
    rows = [[f"{views[at]:,.0f}", *map(money, plan.prices[:, at].tolist())] for at in shown]
    console.print_table([["views left", *(counted(stock, "unit") for stock in plan.stocks)], *rows])
    print(
        f"\nChance of selling out: {chance(plan.sell_out_probability)}. Expected: {plan.expected_sold:,.1f} "
        f"sold, for {money(plan.expected_revenue)}."
    )
