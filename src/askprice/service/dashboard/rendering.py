"""The dashboard's templates, and the page for an error."""

import functools
from collections.abc import Sequence
from typing import Any

import jinja2
from fastapi.responses import HTMLResponse

from askprice.core.errors import AskpriceError
from askprice.pricer.explain.explanation import as_table
from askprice.pricer.explain.reasons import show_money
from askprice.reporting import pages
from askprice.service.dashboard import wording
from askprice.service.http import error_responses


@functools.cache
def _templates() -> jinja2.Environment:
    templates = pages.environment("askprice.service.dashboard")
    templates.filters.update(
        as_table=as_table,
        duration=wording.duration,
        each_period=wording.each_period,
        price=show_money,
        signed_percent="{:+.1%}".format,
        roughly=wording.roughly,
    )
    return templates


def render(template: str, **context: Any) -> str:
    return _templates().get_template(template).render(**context)


def error_page(error: AskpriceError, names: Sequence[str] = (), shown: str | None = None) -> HTMLResponse:
    page = render("error.html", error=error, names=names, shown=shown)
    return HTMLResponse(page, error_responses.status_of(error))
