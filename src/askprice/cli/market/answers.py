"""`askprice record`, `correct` and `withdraw`: say what became of quotes."""

import contextlib
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from askprice.cli.market import text
from askprice.cli.market.options import DEFAULT_DATABASE, Database, MarketName, open_market
from askprice.cli.options import Command, with_conventions
from askprice.core.errors import AskpriceError, UnavailableError

if TYPE_CHECKING:
    from askprice.tables import Reading

IdColumn = Annotated[str, Option(metavar="COLUMN", help="The column of FILE that has the quotes' ids.")]


def _answering(summary: str, *, correcting: bool) -> Command:
    """The command that records answers, or the one that corrects them. They take the same flags."""

    def command(
        market: MarketName,
        reading: "Reading",
        file: Annotated[
            str | None,
            Argument(metavar="FILE", help="Columns id, sold and any views. A blank is no answer yet."),
        ] = None,
        id: Annotated[str | None, Option("--id", metavar="ID", help="One quote, instead of a file.")] = None,
        sold: Annotated[bool | None, Option("--sold/--unsold", help="What became of that one quote.")] = None,
        sales: Annotated[
            int | None, Option(metavar="N", help="Or how many times it sold, with --views.")
        ] = None,
        views: Annotated[
            int | None, Option(metavar="N", help="How many visitors saw that one quote.")
        ] = None,
        price: Annotated[
            float | None,
            Option("--price", metavar="PRICE", help="What was really shown or paid, if not its price."),
        ] = None,
        id_column: IdColumn = "id",
        sold_column: Annotated[
            str, Option(metavar="COLUMN", help="The column that has the answers.")
        ] = "sold",
        views_column: Annotated[
            str | None,
            Option(metavar="COLUMN", help="The column of views, for counts. Default: views, if any."),
        ] = None,
        price_column: Annotated[
            str | None, Option(metavar="COLUMN", help="The column of prices really shown or paid.")
        ] = None,
        db: Database = DEFAULT_DATABASE,
    ) -> None:
        if (file is None) == (id is None) or (sold is not None) + (sales is not None) != (id is not None):
            raise AskpriceError(
                "give either a FILE with columns id and sold, or --id ID with --sold or --unsold, "
                "or with --sales N --views N"
            )
        if sales is not None and views is None:
            raise AskpriceError("--sales needs --views: how many visitors saw the quote", "views")
        for name, given in {"views": views, "price": price}.items():
            if file is not None and given is not None:
                raise AskpriceError(
                    f"--{name} goes with --id; for a FILE, name its column with --{name}-column", name
                )
        if id is not None and price_column is not None:
            raise AskpriceError("--price-column goes with a FILE; with --id, give --price", "price")
        from askprice.store.model.follower import SNAPSHOT_ENTRIES
        from askprice.store.results import Recorded

        with open_market(db, market) as opened:
            if id is not None:
                answer = opened.correct if correcting else opened.record
                is_new = answer(id, bool(sold) if sales is None else sales, views, price=price)
                recorded = Recorded(int(is_new), int(not is_new))
            else:
                recorded = (opened.correct_table if correcting else opened.record_table)(
                    file,
                    id=id_column,
                    sold=sold_column,
                    views=views_column,
                    price=price_column,
                    reading=reading,
                )
            print(text.recorded(recorded, "Corrected" if correcting else "Recorded", "outcome"), flush=True)
            if recorded.recorded >= SNAPSHOT_ENTRIES:  # Learn it now, so that the next command is quick.
                with contextlib.suppress(UnavailableError):
                    opened.catch_up()

    command.__doc__ = summary
    return with_conventions(command)


record = _answering("Record which quotes sold, and which didn't.", correcting=False)
correct = _answering("Replace recorded answers, after a mistake or a refund.", correcting=True)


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
