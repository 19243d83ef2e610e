"""The routes of a sale: quotes out, and outcomes back."""

import hashlib
from collections.abc import Sequence

from fastapi import APIRouter, Request

from askprice.core.errors import AskpriceError
from askprice.service.http.bodies import JsonRoute
from askprice.service.http.error_fields import naming_batch_fields, naming_body_fields
from askprice.service.http.limits import MAX_KEY_LENGTH
from askprice.service.routes import request_models, response_models
from askprice.service.runtime.worker import worker_of
from askprice.store.results import Recorded, StoredQuote

router = APIRouter(prefix="/v1/markets/{market}", tags=["selling"], route_class=JsonRoute)

KEY_HEADER = "Idempotency-Key"
# Described by hand and read by hand: FastAPI's handling of a header costs as much as pricing the item.
_KEY_PARAMETER = {
    "name": KEY_HEADER,
    "in": "header",
    "schema": {"type": "string", "minLength": 1, "maxLength": MAX_KEY_LENGTH},
    "description": "The same request with the same key gets the same quote, for ever.",
}


@router.post("/quotes", openapi_extra={"parameters": [_KEY_PARAMETER]})
async def quote(market: str, body: request_models.QuoteRequest, request: Request) -> response_models.Quote:
    """Name a price for an item. The quote is on disk before it is returned."""
    asked = body.to_record(request.headers.get(KEY_HEADER))
    try:
        with naming_body_fields(body):
            made = await worker_of(request).dispatcher.quote(market, asked)
    except AskpriceError as error:
        if error.field == "key":
            error.field = KEY_HEADER
        raise
    return response_models.Quote.of(made)


@router.post("/quotes/batch", openapi_extra={"parameters": [_KEY_PARAMETER]})
async def quote_batch(
    market: str, body: request_models.QuoteBatch, request: Request
) -> response_models.Quotes:
    """Price many items, in order: all of them, or none."""
    keys = _keys_of_batch(request.headers.get(KEY_HEADER), len(body.quotes))
    asked = [one.to_record(one.key or key) for one, key in zip(body.quotes, keys, strict=True)]
    with naming_batch_fields("quotes", body.quotes):
        made = await worker_of(request).quoting.on(market, lambda it: it.quote_many(asked))
    return response_models.Quotes.of(made)


def _keys_of_batch(header: str | None, count: int) -> Sequence[str | None]:
    """A key for each position in a batch that has one key for the whole."""
    if header is None:
        return [None] * count
    if not 1 <= len(header) <= MAX_KEY_LENGTH:
        raise AskpriceError(f"{KEY_HEADER} must have 1 to {MAX_KEY_LENGTH} characters", KEY_HEADER)
    # Shortened to leave room for the index. The NUL, which no client can send, keeps these apart from theirs.
    digest = hashlib.sha256(header.encode()).hexdigest()
    return [f"\0{digest}:{index}" for index in range(count)]


@router.get("/quotes/{id}")
async def find_quote(market: str, id: str, request: Request) -> StoredQuote:
    """A quote, its item, and what became of it."""
    return await worker_of(request).recording.on(market, lambda it: it.find(id))


@router.delete("/quotes/{id}")
async def withdraw_quote(market: str, id: str, request: Request) -> response_models.Settled:
    """Withdraw a quote that was never shown. Nothing is learned from it."""
    await worker_of(request).recording.on(market, lambda it: it.withdraw(id))
    return response_models.Settled(id=id, state="withdrawn")


@router.put("/quotes/{id}/outcome")
async def record_outcome(
    market: str, id: str, body: request_models.Outcome, request: Request
) -> response_models.Settled:
    """Say whether the item sold, or how often. The same answer again does no harm; another is a conflict."""
    await worker_of(request).dispatcher.record(market, (id, body.to_record()))
    return response_models.Settled(id=id, state="sold" if body.sold else "unsold")


@router.post("/outcomes")
async def record_batch(market: str, body: request_models.OutcomeBatch, request: Request) -> Recorded:
    """Record many outcomes: all of them, or none."""
    outcomes = [(one.id, one.to_record()) for one in body.outcomes]
    with naming_batch_fields("outcomes", body.outcomes):
        return await worker_of(request).dispatcher.record_many(market, outcomes)


@router.put("/quotes/{id}/correction")
async def correct_outcome(
    market: str, id: str, body: request_models.Outcome, request: Request
) -> response_models.Settled:
    """Replace a quote's outcome, after a mistake or a refund. The same correction again does no harm."""
    outcome = body.to_record()
    await worker_of(request).recording.on(market, lambda it: it.correct(id, outcome))
    return response_models.Settled(id=id, state="sold" if body.sold else "unsold")


@router.post("/corrections")
async def correct_batch(market: str, body: request_models.OutcomeBatch, request: Request) -> Recorded:
    """Replace many outcomes: all of them, or none."""
    outcomes = [(one.id, one.to_record()) for one in body.outcomes]
    with naming_batch_fields("outcomes", body.outcomes):
        return await worker_of(request).recording.on(market, lambda it: it.correct_many(outcomes))


BUSIEST = (quote, record_outcome)  # For `Shortcut`.
