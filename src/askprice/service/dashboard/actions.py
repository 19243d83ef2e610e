"""The dashboard's buttons. Each of these routes writes, and then sends the browser back to the page."""

from collections.abc import Callable, Mapping
from http import HTTPStatus
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from askprice.core.errors import AskpriceError, NotFoundError, UnavailableError
from askprice.core.records import Outcome
from askprice.service.dashboard import refusals
from askprice.service.dashboard.forms import posted_form, read_number, read_options, typed_fields
from askprice.service.dashboard.rendering import error_page
from askprice.service.runtime.worker import worker_of
from askprice.store import Market

router = APIRouter(include_in_schema=False)

_ANSWER_FIELDS = ("price", "sales", "views")


@router.post("/switch")
async def switch(market: str, paused: bool, request: Request) -> Response:
    """Pause a market, or resume it."""
    try:
        await worker_of(request).recording.on(market, lambda it: it.configure(paused=paused))
    except AskpriceError as error:
        return error_page(error)
    return _back_to(market)


@router.post("/quote")
async def make_quote(market: str, request: Request) -> Response:
    """Quote the item that was tried."""
    form: dict[str, str] = {}
    try:
        form = await posted_form(request)
        key, options = form.pop("key", None), read_options(form)
        item = {column: text for column, text in typed_fields(form).items() if text.strip()}
        quote = await worker_of(request).quoting.on(market, lambda it: it.quote(item, key=key, **options))
    except AskpriceError as error:
        return _refused(error, _back_to(market, form, "try"))
    return _back_to(market, {"quote": quote.id}, "sale")


@router.post("/outcome")
async def answer_quote(market: str, id: str, request: Request) -> Response:
    """Record what became of a quote, or withdraw it."""

    def answer(it: Market, form: Mapping[str, str]) -> None:
        if form.get("answer") == "withdrawn":
            it.withdraw(id)
        else:
            it.record(id, _outcome(form))

    return await _settle(market, id, request, answer)


@router.post("/correction")
async def correct_quote(market: str, id: str, request: Request) -> Response:
    """Replace a quote's outcome."""
    return await _settle(market, id, request, lambda it, form: it.correct(id, _outcome(form)))


async def _settle(
    market: str, id: str, request: Request, write: Callable[[Market, Mapping[str, str]], object]
) -> Response:
    form: dict[str, str] = {}
    try:
        form = await posted_form(request)
        await worker_of(request).recording.on(market, lambda it: write(it, form))
    except AskpriceError as error:
        typed = {name: form[name] for name in _ANSWER_FIELDS if form.get(name)}
        return _refused(error, _back_to(market, {"quote": id, **typed}, "sale"))
    return _back_to(market, {"quote": id}, "sale")


def _outcome(form: Mapping[str, str]) -> Outcome:
    answer, (price, sales, views) = form.get("answer"), (read_number(form, name) for name in _ANSWER_FIELDS)
    if answer in ("sold", "unsold") and sales is None and views is None:
        return Outcome.reported(answer == "sold", price=price)
    if sales is None or views is None:
        raise AskpriceError("say whether it sold, or give both its sales and its views", "answer")
    if answer not in ("count", "sold" if sales else "unsold"):
        raise AskpriceError("that button contradicts the count; record the count, or clear it", "answer")
    return Outcome.reported(sales, views, price)


def _back_to(market: str, shown: Mapping[str, str] | None = None, section: str = "") -> Response:
    query = urlencode({**(shown or {}), "market": market})
    return RedirectResponse(f"./?{query}{section and '#'}{section}", HTTPStatus.SEE_OTHER)


def _refused(error: AskpriceError, back: Response) -> Response:
    """Go back to the form, with the error beside it; or if there is no such page to show, to the error."""
    if isinstance(error, NotFoundError | UnavailableError):
        return error_page(error)
    refusals.leave(back, str(error))
    return back
