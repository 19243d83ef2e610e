"""Check many answers to a pricer's quotes, before any of them is learned."""

from collections.abc import Callable, Iterable
from typing import Any

from askprice.core.errors import AskpriceError
from askprice.core.records import Outcome
from askprice.policies.common.base import Policy
from askprice.pricer.batches.answer_table import AnswerColumns, AnswerTable, tell_apart
from askprice.pricer.batches.answers import Recorded, Report, as_reports, warn_of_edited_prices
from askprice.pricer.lifecycle import Event, check_learnable, next_event
from askprice.pricer.quote_book import QuoteBook
from askprice.tables import Reading, Schema, open_table
from askprice.tables.cells import fold


def record_answers(
    answers: Any, columns: AnswerColumns, schema: Schema, record: Callable[[list[Report]], Recorded]
) -> Recorded:
    """Read tuples or a table of answers, and hand them all to `record`."""
    answers, is_table = tell_apart(answers, columns)
    if not is_table:
        return record(as_reports(answers))
    with open_table(answers) as table:
        names, features = set(map(fold, table.columns)), {fold(column.name) for column in schema.columns}
        if columns.views is None and "views" in names & features and "item_views" not in names:
            raise AskpriceError(
                "'views' may be the items' own column, or count the quotes' views; leave it out, or pass "
                "views='views'",
                "views",
            )
        rows = AnswerTable(table, Reading(), columns, lambda _: ())
        return rows.finish(record([report for reports in rows.reports() for report in reports]))


def new_outcomes(book: QuoteBook, policy: Policy, reports: Iterable[Report]) -> dict[str, Outcome]:
    """The outcomes that are no repeats, by quote and in order. Raises if any would be refused."""
    new: dict[str, Outcome] = {}
    latest: dict[str, tuple[Event, Outcome]] = {}  # What the book will hold.
    edited: list[str] = []
    for report in reports:
        id: Any = report.quote_id
        assert report.outcome is not None
        try:
            check_learnable(policy, report.outcome)
            last, recorded = book.latest(id)
            if (event := next_event(id, *latest.get(id, (last, recorded)), report.outcome)) is not None:
                quoted = book.price_of(id)
                new[id], latest[id] = report.outcome, (event, report.outcome.at(quoted))
                edited += filter(None, [report.edited_price(quoted)])
        except AskpriceError as error:
            raise report.placed(error) from None
    if edited:
        warn_of_edited_prices(edited[0], len(edited), "correct them; another time, pass price='price'")
    return new
