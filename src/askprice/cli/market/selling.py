"""`askprice quote`, `record` and `withdraw`: make quotes, and say what became of them."""

import contextlib
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from askprice.cli import console
from askprice.cli.market import text
from askprice.cli.market.options import DEFAULT_DATABASE, Database, MarketName, open_market
from askprice.cli.options import flag_group, with_conventions
from askprice.core.errors import AskpriceError, UnavailableError
from askprice.reporting.formats import counted

if TYPE_CHECKING:
    from askprice.tables import Reading

IdColumn = Annotated[str, Option(metavar="COLUMN", help="The column of FILE that has the quotes' ids.")]

# A flag for each option of a `Request`, by the option's name. Each takes an amount or the name of a column.
QUOTE_FLAGS = {
    "floor": Annotated[str | None, Option(metavar="COLUMN|PRICE", help="Each item's lowest price.")],
    "cap": Annotated[str | None, Option(metavar="COLUMN|PRICE", help="Each item's highest price.")],
    "cost": Annotated[str | None, Option(metavar="COLUMN|AMOUNT", help="What selling each item costs.")],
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


def _amount_or_column(given: str) -> str | float:
    try:
        return float(given)
    except ValueError:
        return given


@with_conventions
def record(
    market: MarketName,
    reading: "Reading",
    file: Annotated[
        str | None, Argument(metavar="FILE", help="Columns id, sold and any views. A blank is no answer yet.")
    ] = None,
    id: Annotated[str | None, Option("--id", metavar="ID", help="One quote, instead of a file.")] = None,
    sold: Annotated[bool | None, Option("--sold/--unsold", help="What became of that one quote.")] = None,
    sales: Annotated[int | None, Option(metavar="N", help="Or how many times it sold, with --views.")] = None,
    views: Annotated[int | None, Option(metavar="N", help="How many visitors saw that one quote.")] = None,
    id_column: IdColumn = "id",
    sold_column: Annotated[str, Option(metavar="COLUMN", help="The column that has the answers.")] = "sold",
    views_column: Annotated[
        str | None, Option(metavar="COLUMN", help="The column of views, for counts. Default: views, if any.")
    ] = None,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Record which quotes sold, and which didn't."""
    if (file is None) == (id is None) or (sold is not None) + (sales is not None) != (id is not None):
        raise AskpriceError(
            "give either a FILE with columns id and sold, or --id ID with --sold or --unsold, "
            "or with --sales N --views N"
        )
    if sales is not None and views is None:
        raise AskpriceError("--sales needs --views: how many visitors saw the quote", "views")
    if file is not None and views is not None:
        raise AskpriceError(
            "--views goes with --id; for a FILE, name its column with --views-column", "views"
        )
    from askprice.store.model.follower import SNAPSHOT_ENTRIES
    from askprice.store.results import Recorded

    with open_market(db, market) as opened:
        if id is not None:
            is_new = opened.record(id, bool(sold) if sales is None else sales, views)
            recorded = Recorded(int(is_new), int(not is_new))
        else:
            recorded = opened.record_table(
                file, id=id_column, sold=sold_column, views=views_column, reading=reading
            )
        print(text.recorded(recorded, "Recorded", "outcome"), flush=True)
        if recorded.recorded >= SNAPSHOT_ENTRIES:  # Learn a long file now, so that the next command is quick.
            with contextlib.suppress(UnavailableError):
                opened.catch_up()


@with_conventions
def withdraw(
    market: MarketName,
    reading: "Reading",
    file: Annotated[str | None, Argument(metavar="FILE", help="A table with a column id.")] = None,
    ids: Annotated[
        list[str] | None, Option("--id", metavar="ID", help="A quote, instead of a file. May be repeated.")
    ] = None,
    id_column: IdColumn = "id",
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Take back quotes that no buyer saw, so that nothing is learned from them."""
    if (file is None) == (not ids):
        raise AskpriceError("give either a FILE with a column id, or --id ID")
    with open_market(db, market) as opened:
        done = (
            opened.withdraw_many(ids) if ids else opened.withdraw_table(file, id=id_column, reading=reading)
        )
    print(text.recorded(done, "Withdrew", "quote"))
