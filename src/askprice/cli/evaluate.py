"""`askprice evaluate`."""

import contextlib
import dataclasses
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from askprice.cli import console
from askprice.cli.market.options import DEFAULT_DATABASE, Database, open_market
from askprice.cli.options import AsJson, Report, Seed, with_reading
from askprice.core.errors import AskpriceError
from askprice.core.files import refuse_to_overwrite, replacing

if TYPE_CHECKING:
    from askprice.tables import Reading

_WIDTH = 100


def _column(help: str) -> Any:
    return Option(metavar="COLUMN", help=help)


@with_reading
def evaluate(
    *,
    log: Annotated[
        str | None, Argument(metavar="[LOG]", help="A table of past offers; - for standard input.")
    ] = None,
    price: Annotated[str | None, _column("The price offered.")] = None,
    sold: Annotated[str | None, _column("Whether it sold; or, with --views, how many times.")] = None,
    views: Annotated[str | None, _column("How many visitors saw the offer.")] = None,
    candidate: Annotated[str | None, _column("The prices to judge. Default: askprice's.")] = None,
    subject: Annotated[str | None, _column("Who saw the offer, if the same subject may return.")] = None,
    propensity: Annotated[str | None, _column("The probability with which the price was drawn.")] = None,
    list_price: Annotated[str | None, _column("The list price, from which askprice starts.")] = None,
    market: Annotated[
        str | None, Option(metavar="NAME", help="Evaluate this market's ledger, instead of a table.")
    ] = None,
    db: Database = DEFAULT_DATABASE,
    seed: Seed = 0,
    report: Report = None,
    as_json: AsJson = False,
    reading: "Reading",
) -> None:
    """Tell the price elasticity, and the gain from other prices, from past offers.

    Each figure has a 95% interval. Where the log can't tell one, it says why, and what test would.
    """
    if (log is None) == (market is None):
        raise AskpriceError("give either a table of past offers, with --price and --sold, or --market NAME")
    if report is not None:
        refuse_to_overwrite(report, db if log is None else log)
    with (
        replacing(report) if report else contextlib.nullcontext() as page,
        contextlib.nullcontext(log) if market is None else open_market(db, market) as source,
        console.collected_warnings() as warned,
    ):
        from askprice.lab import evaluation

        result = evaluation.evaluate(
            source,
            price=price,
            sold=sold,
            views=views,
            candidate=candidate,
            subject=subject,
            propensity=propensity,
            list_price=list_price,
            reading=reading,
            seed=seed,
        )
        in_full = dataclasses.replace(result, warnings=[*result.warnings, *warned])
        if page is not None:
            from askprice.lab.evaluation.report import evaluation_page

            title = f"Evaluation of {result.source if log is None else Path(result.source).name}"
            page.write(evaluation_page(in_full, title=title).encode(errors="replace"))
    if as_json:
        console.print_json(in_full.summary())
        return
    paragraphs = [*result.sentences(), *(f"Warning: {warning}." for warning in result.warnings)]
    wrapper = textwrap.TextWrapper(_WIDTH, break_long_words=False, break_on_hyphens=False)
    print("\n\n".join(wrapper.fill(console.printable(paragraph)) for paragraph in paragraphs))
    console.name_report(report)
