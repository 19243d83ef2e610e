"""Explain a pricer's market, an item, or one of its open quotes."""

from askprice.core.errors import NotFoundError
from askprice.core.records import Request
from askprice.pricer.engine import Engine
from askprice.pricer.explain.explanation import Explanation, check_question, explain_market, explain_price
from askprice.pricer.explain.reasons import Occasion
from askprice.pricer.item_warnings import read_with_warnings
from askprice.pricer.quote_book import QuoteBook
from askprice.pricer.quotes import Quote

_NO_OPTIONS_KEPT = "If the quote had options, such as a cost, give them again: a pricer doesn't keep them."


def explain(
    engine: Engine, book: QuoteBook, request: Request, id: str | None, brief: bool, now: float
) -> Explanation:
    """As `Pricer.explain`. The request's item is None for the market, and for the quote with this `id`."""
    check_question(request, id, id_takes_options=True)
    if id is None:
        if request.item is None:
            return explain_market(engine, brief)
        cells, warnings = read_with_warnings(engine.schema, request.item)
        key = engine.lots.item_key(cells)
        last_price = None if key is None else book.last_prices.get(key)
        explanation = explain_price(engine, Occasion(cells, request, now, last_price), brief)
        explanation.warnings = warnings
        return explanation

    if book.latest(id)[0] is not None:
        raise NotFoundError(f"quote {id} is answered, so its item is no longer kept; explain the item", "id")
    cells, price, _, assignment, lot = book.open[id]
    quoted = Quote(id, price, None, None, None, False)
    if assignment is not None:
        quoted.holdout = assignment.holdout
    elif engine.list_prices is not None and engine.settings.holdout_share > 0:
        quoted.holdout = price == engine.list_prices.of_item(cells)
    explanation = explain_price(
        engine, Occasion(cells, request, (lot and lot.quoted_at) or now), brief, quoted
    )
    if any(reason.kind == "since" for reason in explanation.reasons):
        explanation.note = f"{explanation.note} {_NO_OPTIONS_KEPT}"
    return explanation
