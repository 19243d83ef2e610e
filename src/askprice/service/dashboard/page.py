"""Gather what the page shows, and serve it."""

import functools
import logging
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode

import jinja2
import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from askprice.core.errors import AskpriceError
from askprice.reporting import pages
from askprice.reporting.calibration import FINE_BINS, Calibration, CalibrationCounter
from askprice.reporting.rules import describe_rules
from askprice.service.dashboard import wording
from askprice.service.dashboard.preview import FIELD_PREFIX, effects_if_any, preview_item
from askprice.service.http import error_responses
from askprice.service.http.permissions import visible
from askprice.service.runtime.logs import log
from askprice.service.runtime.worker import worker_of
from askprice.store import Market, Store

_OPEN_QUOTES_SHOWN = 8
_PERIODS = 60
# With fewer, each point of the calibration chart would be a handful of offers.
_FEWEST_TO_CALIBRATE = 100

router = APIRouter(include_in_schema=False)


@router.get("/")
async def dashboard(request: Request) -> HTMLResponse:
    try:
        return await worker_of(request).other.run(lambda store: _page(store, request))
    except AskpriceError as error:
        return _error_page(error)


@router.post("/switch")
async def switch(market: str, paused: bool, request: Request) -> Response:
    """The button that pauses a market, or resumes it."""
    try:
        await worker_of(request).recording.on(market, lambda it: it.configure(paused=paused))
    except AskpriceError as error:
        return _error_page(error)
    return RedirectResponse(f"./?{urlencode({'market': market})}", HTTPStatus.SEE_OTHER)


@router.get("/dashboard.css")
async def stylesheet() -> Response:
    return Response(_render("dashboard.css"), media_type="text/css")


def _error_page(error: AskpriceError, names: Sequence[str] = (), shown: str | None = None) -> HTMLResponse:
    page = _render("error.html", error=error, names=names, shown=shown)
    return HTMLResponse(page, error_responses.status_of(error))


def _page(store: Store, request: Request) -> HTMLResponse:
    form, names = request.query_params, visible(request.scope, store.markets())
    if not names:
        return HTMLResponse(_render("no_markets.html", location=store.location))
    shown = form.get("market", names[0])
    # Whatever is wrong with this market, the page still leads to the others.
    try:
        context = _market_context(store.market(shown), form)
        return HTMLResponse(_render("market.html", names=names, shown=shown, **context))
    except AskpriceError as error:
        return _error_page(error, names, shown)
    except Exception:
        log(logging.ERROR, "unexpected error", market=shown, exc_info=True)
        page = _render("error.html", error="askprice failed; its log has the cause", names=names, shown=shown)
        return HTMLResponse(page, HTTPStatus.INTERNAL_SERVER_ERROR)


def _market_context(market: Market, form: Mapping[str, str]) -> dict[str, Any]:
    from askprice.service.dashboard import plots  # A worker that only quotes never loads Matplotlib.

    status = market.status()
    return {
        "now": datetime.now(UTC),
        "status": status,
        "rules": [
            *describe_rules(status.settings | {"currency": status.currency}),
            ("policy", status.settings["policy"]),
        ],
        "periods": tuple(market.timeline(_PERIODS)),
        "uplifts": tuple(market.uplift_history()) if status.uplift else (),
        "calibration": _calibration(market),
        "effects": effects_if_any(market, status),
        "open_quotes": market.open_quotes(_OPEN_QUOTES_SHOWN),
        "preview": preview_item(market, status, form),
        "field_prefix": FIELD_PREFIX,
        "plots": plots,
    }


def _calibration(market: Market) -> Calibration | None:
    bins = market.calibration(FINE_BINS)
    if sum(each.count for each in bins) < _FEWEST_TO_CALIBRATE:
        return None
    counter = CalibrationCounter()
    counter.add(*np.array([(each.predicted, each.observed, each.count) for each in bins]).T)
    return counter.in_equal_groups()


@functools.cache
def _templates() -> jinja2.Environment:
    templates = pages.environment("askprice.service.dashboard")
    templates.filters.update(
        duration=wording.duration,
        each_period=wording.each_period,
        signed_percent="{:+.1%}".format,
        roughly=wording.roughly,
    )
    return templates


def _render(template: str, **context: Any) -> str:
    return _templates().get_template(template).render(**context)
