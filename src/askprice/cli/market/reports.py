"""`askprice status`, `explain` and `export`: show what a market has done and learned."""

import dataclasses
import sys
from typing import Annotated, Any

from typer import Argument, Option

from askprice.cli import console
from askprice.cli.market import text
from askprice.cli.market.options import (
    DEFAULT_DATABASE,
    Database,
    ItemFields,
    MarketName,
    open_market,
    open_store,
    read_fields,
)
from askprice.cli.options import AsJson, flag_group
from askprice.reporting.formats import counted


def status(
    market: Annotated[
        str | None, Argument(metavar="MARKET", help="Leave it out to list the markets.")
    ] = None,
    as_json: AsJson = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Show a market's quotes, sales, revenue and settings, and its gain over the list prices."""
    with open_store(db) as store:
        if market is None:
            names = store.markets()
            if as_json:
                console.print_json({"markets": names})
            else:
                console.print_table([name] for name in names)
            return
        found = store.market(market).status()
    if as_json:
        console.print_json(
            {**dataclasses.asdict(found), "created_at": found.created_at.isoformat().replace("+00:00", "Z")}
        )
    else:
        console.print_table([*text.trade(found), *text.setup(found)], align="ll")
        text.print_verdict(found)
    if found.range_warning:
        console.note(
            f"warning: {found.range_warning}, with: askprice configure {market} --price-range LOW HIGH"
        )


# The options of a quote, for the item that is explained.
_ITEM_FLAGS = {
    "floor": Annotated[float | None, Option(metavar="PRICE", help="The item's lowest price.")],
    "cap": Annotated[float | None, Option(metavar="PRICE", help="The item's highest price.")],
    "cost": Annotated[float | None, Option(metavar="AMOUNT", help="What a sale costs.")],
    "subject": Annotated[str | None, Option(metavar="ID", help="Who is asking.")],
    "stock": Annotated[int | None, Option(metavar="N", help="The units that are left.")],
    "views_left": Annotated[float | None, Option(metavar="N", help="The views still to come.")],
    "ends": Annotated[str | None, Option(metavar="DATE", help="Or the deadline, such as 2030-12-31.")],
    "salvage": Annotated[float | None, Option(metavar="AMOUNT", help="What each leftover brings in.")],
}


@flag_group("options", _ITEM_FLAGS)
def explain(
    *,
    market: MarketName,
    id: Annotated[str | None, Option("--id", metavar="ID", help="Explain the price of this quote.")] = None,
    item: ItemFields = None,
    options: dict[str, Any],
    every: Annotated[bool, Option("--all", help="List every effect, and not only the main ones.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print every effect, as a JSON list.")] = False,
    reasons: Annotated[
        bool, Option("--reasons", help="With --json, print an object: the price, its reasons, and that list.")
    ] = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Show why a quote or an item has its price; or with neither, what matters most in the market."""
    from askprice.pricer.explain import explanation

    fields = read_fields(item) or None
    with open_market(db, market) as opened:
        opened.catch_up()
        found, status = (
            opened.explain(fields, id=id, brief=not (every or as_json), **options),
            opened.status(),
        )
    if not status.outcomes + status.history:
        console.note("This market has had no answers yet, so it has learned nothing.")
    elif status.interest < 1 and not as_json and (every or found.price is None):
        console.note(
            'Effects are on what a buyer would pay. Those marked "interest" are on how many visitors would '
            "buy at all."
        )
    if as_json:
        whole = explanation.as_json(found)
        console.print_json(whole if reasons else whole["effects"])
        return
    if found.price is not None or not every:
        title, rows = explanation.as_table(found)
        print(title)
        console.print_table([f"  {label}", *figures] for label, *figures in rows)
        if found.note:
            print(found.note)
    if every:
        if found.price is not None:
            print("\nWhat each field changes in what a buyer would pay:")
        for effect in found:
            print(console.printable(effect))
    elif found.main:
        print("For every effect, add --all.")


def export(
    market: MarketName,
    file: Annotated[
        str, Argument(metavar="FILE", help="A csv, xlsx, parquet or jsonl file, or - for standard output.")
    ],
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Write every quote, with its item and what became of it."""
    with open_market(db, market) as opened:
        count = opened.export(sys.stdout.buffer if file == "-" else file)
    if file != "-":
        print(console.printable(f"Wrote {counted(count, 'quote')} to {file}."))
