"""`askprice status`, `explain` and `export`: show what a market has done and learned."""

import dataclasses
import sys
from typing import Annotated

from typer import Argument, Option

from askprice.cli import console
from askprice.cli.market import text
from askprice.cli.market.options import DEFAULT_DATABASE, Database, MarketName, open_market, open_store
from askprice.cli.options import AsJson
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


def explain(
    market: MarketName,
    id: Annotated[str | None, Option("--id", metavar="ID", help="Explain the item of this quote.")] = None,
    as_json: AsJson = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Show what each column is worth, as far as the market has learned."""
    with open_market(db, market) as opened:
        item = None if id is None else opened.find(id).item
        opened.catch_up()
        effects, found = opened.explain(item), opened.status()
    if not found.outcomes + found.history:
        console.note("This market has had no answers yet, so it has learned nothing.")
    elif found.interest < 1 and not as_json:
        console.note(
            'Effects are on what a buyer would pay. Those marked "interest" are on how many visitors would '
            "buy at all."
        )
    if as_json:
        console.print_json([dataclasses.asdict(effect) for effect in effects])
    else:
        for effect in effects:
            print(console.printable(effect))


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
