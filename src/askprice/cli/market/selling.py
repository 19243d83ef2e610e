"""`askprice quote`: price a file of items."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from askprice.cli import console
from askprice.cli.market import text
from askprice.cli.market.options import DEFAULT_DATABASE, Database, MarketName, open_market
from askprice.cli.options import flag_group, with_conventions
from askprice.reporting.formats import counted

if TYPE_CHECKING:
    from askprice.tables import Reading


# A flag for each amount in a `Request`, by its name. Each takes an amount or the name of a column.
QUOTE_FLAGS = {
    "floor": Annotated[str | None, Option(metavar="COLUMN|PRICE", help="Each item's lowest price.")],
    "cap": Annotated[str | None, Option(metavar="COLUMN|PRICE", help="Each item's highest price.")],
    "cost": Annotated[str | None, Option(metavar="COLUMN|AMOUNT", help="What selling each item costs.")],
    "stock": Annotated[
        str | None, Option(metavar="COLUMN|N", help="Each item's units. The price plans ahead.")
    ],
    "views_left": Annotated[str | None, Option(metavar="COLUMN|N", help="The views that are still to come.")],
    "salvage": Annotated[str | None, Option(metavar="COLUMN|AMOUNT", help="What each leftover brings in.")],
}


@with_conventions
@flag_group("options", QUOTE_FLAGS)
def quote(
    *,
    market: MarketName,
    file: Annotated[str, Argument(metavar="FILE", help="The items to price, or - for standard input.")],
    reading: "Reading",
    out: Annotated[
        str | None,
        Option(metavar="FILE", help="Write a csv, xlsx, parquet or json file instead of printing."),
    ] = None,
    options: dict[str, str],
    ends: Annotated[
        str | None, Option(metavar="COLUMN|DATE", help="The deadline, if you don't know --views-left.")
    ] = None,
    subject: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Who is asking. Rows that share one stay in one arm of a test."),
    ] = None,
    new: Annotated[bool, Option("--new", help="Make new quotes for a file that was quoted before.")] = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Price each item in a file.

    The result has an id, a price and the item's own columns. Add a column `sold`, and `views` for counts,
    and give it to `record`.
    """
    with open_market(db, market) as opened:
        opened.catch_up()
        quoted = opened.quote_table(
            file,
            sys.stdout.buffer if out in (None, "-") else str(out),
            subject=subject,
            ends=ends,
            new=new,
            reading=reading,
            **{name: _amount_or_column(given) for name, given in options.items()},
        )
    if quoted.repeated:
        when = text.moment(quoted.quoted_at)
        console.note(
            f"These items were quoted on {when}, and these are the same quotes. For new ones, add --new."
        )
    elif out not in (None, "-"):
        console.note(f"Wrote {counted(quoted.rows, 'quote')} to {out}.")


def _amount_or_column(given: str) -> Any:
    try:
        return float(given)
    except ValueError:
        return given
