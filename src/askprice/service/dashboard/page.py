"""Gather what the page shows, and serve it. These routes only read."""

import logging
import secrets
from collections.abc import Mapping
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from askprice.core.errors import AskpriceError
from askprice.reporting.calibration import Calibration, CalibrationCounter
from askprice.reporting.rules import describe_rules
from askprice.service.dashboard import refusals
from askprice.service.dashboard.forms import FIELD_PREFIX
from askprice.service.dashboard.preview import preview_item, sale_of
from askprice.service.dashboard.rendering import error_page, render
from askprice.service.http.permissions import allows, visible
from askprice.service.runtime.logs import log
from askprice.service.runtime.worker import worker_of
from askprice.store import Market, Store
from askprice.store.results import CalibrationBin

_OPEN_QUOTES_SHOWN = 8
# With fewer, each point of the calibration chart would be a handful of offers.
_FEWEST_TO_CALIBRATE = 100

router = APIRouter(include_in_schema=False)


@router.get("/")
async def dashboard(request: Request) -> HTMLResponse:
    refusal = refusals.left_for(request)
    try:
        page = await worker_of(request).other.run(lambda store: _page(store, request, refusal))
    except AskpriceError as error:
        page = error_page(error)
    if refusal:
        refusals.clear(page)
    return page


@router.get("/dashboard.css")
async def stylesheet() -> Response:
    return Response(render("dashboard.css"), media_type="text/css")


def _page(store: Store, request: Request, refusal: str) -> HTMLResponse:
    form, names = request.query_params, visible(request.scope, store.markets())
    if not names:
        return HTMLResponse(render("no_markets.html", location=store.location))
    shown = form.get("market", names[0])
    # Whatever is wrong with this market, the page still leads to the others.
    try:
        context = _market_context(store.market(shown), form)
        context |= {"may_quote": allows(request.scope, "quote"), "may_admin": allows(request.scope, "admin")}
        return HTMLResponse(render("market.html", names=names, shown=shown, refusal=refusal, **context))
    except AskpriceError as error:
        return error_page(error, names, shown)
    except Exception:
        log(logging.ERROR, "unexpected error", market=shown, exc_info=True)
        page = render("error.html", error="askprice failed; its log has the cause", names=names, shown=shown)
        return HTMLResponse(page, HTTPStatus.INTERNAL_SERVER_ERROR)


def _market_context(market: Market, form: Mapping[str, str]) -> dict[str, Any]:
    from askprice.service.dashboard import plots  # A worker that only quotes never loads Matplotlib.

    status = market.status()
    overview = market.overview(status)
    return {
        "now": datetime.now(UTC),
        "status": status,
        "rules": [
            *describe_rules(status.settings | {"currency": status.currency}),
            ("policy", status.settings["policy"]),
        ],
        "periods": overview.periods,
        "uplifts": overview.uplifts,
        "calibration": _calibration(overview.calibration),
        "effects": overview.effects,
        "open_quotes": market.open_quotes(_OPEN_QUOTES_SHOWN),
        "sale": sale_of(market, form),
        "preview": preview_item(market, status, form),
        "field_prefix": FIELD_PREFIX,
        "quote_key": secrets.token_hex(16),  # The form gets one quote, however often it is sent.
        "plots": plots,
    }


def _calibration(bins: list[CalibrationBin]) -> Calibration | None:
    if sum(each.count for each in bins) < _FEWEST_TO_CALIBRATE:
        return None
    counter = CalibrationCounter()
    counter.add(*np.array([(each.predicted, each.observed, each.count) for each in bins]).T)
    return counter.in_equal_groups()
