"""Explain a market, an item or a stored quote, on a copy of the model so that no quote waits."""

import contextlib
import dataclasses

import sqlalchemy as sa

from askprice.core.errors import AskpriceError
from askprice.core.records import REQUEST_OPTIONS, Request
from askprice.pricer import Engine, Quote
from askprice.pricer.explain.explanation import (
    Explanation,
    check_question,
    explain_erased,
    explain_market,
    explain_price,
)
from askprice.pricer.explain.reasons import Occasion
from askprice.pricer.item_warnings import read_with_warnings
from askprice.pricer.settings import CHANGEABLE
from askprice.store.ledger import queries
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.items import StoredItems
from askprice.store.ledger.last_quotes import last_price
from askprice.store.model.follower import Follower
from askprice.store.results import StoredQuote


def explain(ledger: Ledger, follower: Follower, request: Request, id: str | None, brief: bool) -> Explanation:
    """As `Market.explain`. The request's item is None for the market, and for the quote with this `id`."""
    check_question(request, id, id_takes_options=False)
    stored = None if id is None else queries.find(ledger, id)
    engine = follower.copy_of_engine()
    if stored is None and request.item is None:
        return explain_market(engine, brief)
    if stored is None:
        cells, now = engine.schema.read_item(request.item), ledger.clock()
    elif stored.erased == "wholly":
        return explain_erased(_as_quote(stored), engine.currency)
    else:
        cells, now = StoredItems(engine.schema).cells(stored.item), stored.quoted_at.timestamp()
        request = Request(stored.item, **{name: getattr(stored, name) for name in REQUEST_OPTIONS})
    quoted = None if stored is None else _as_quote(stored)
    with ledger.database.connect() as connection:
        if stored is not None:
            _use_rules_at(now, engine, ledger, connection)
        key, last = follower.item_key(cells), None
        if key is not None and engine.settings.limits_steps:
            last = last_price(connection, f"{ledger.market_id}:{key:x}", quoted.id if quoted else None)
    explanation = explain_price(engine, Occasion(cells, request, now, last), brief, quoted)
    if stored is not None:
        with contextlib.suppress(AskpriceError):  # Its columns may have changed since.
            explanation.warnings = read_with_warnings(engine.schema, stored.item)[1]
    return explanation


def _use_rules_at(time: float, engine: Engine, ledger: Ledger, connection: sa.Connection) -> None:
    """Give the engine the price rules that were in force at that time."""
    then = queries.settings_at(ledger, connection, time).pricer
    rules = {name: getattr(then, name) for name in CHANGEABLE if name != "currency"}
    with contextlib.suppress(AskpriceError):  # They may name a column that the market no longer has.
        engine.use_rules(dataclasses.replace(engine.settings, **rules))


def _as_quote(stored: StoredQuote) -> Quote:
    quote = Quote(*(getattr(stored, name) for name in Quote._fields))
    quote.propensity, quote.holdout = stored.propensity, stored.holdout
    quote.suggested = stored.suggested or stored.price
    return quote
