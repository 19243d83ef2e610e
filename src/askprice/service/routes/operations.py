"""The routes for monitors: health and metrics."""

import asyncio

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.responses import PlainTextResponse

from askprice.core.errors import UnavailableError
from askprice.service.http.guard import HEALTH_PATH, METRICS_PATH
from askprice.service.routes import response_models
from askprice.service.runtime.worker import worker_of
from askprice.store import Store

HEALTH_SECONDS = 5.0  # A database that takes longer to answer is as good as away.

router = APIRouter(tags=["operations"])


@router.head(HEALTH_PATH, include_in_schema=False)  # What many monitors send.
@router.get(HEALTH_PATH, openapi_extra={"security": []})
async def health(request: Request) -> response_models.Health:
    """Whether this worker can reach the database. It needs no key."""
    try:
        await asyncio.wait_for(worker_of(request).health.run(Store.ping), HEALTH_SECONDS)
    except (UnavailableError, TimeoutError):
        # Anyone may ask, so the response doesn't say where the database is.
        raise UnavailableError("the database can't be reached", "db") from None
    return response_models.Health()


@router.get(METRICS_PATH, response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Figures in Prometheus's text format."""
    figures = await worker_of(request).other.run(lambda _: request.app.state.metrics.render())
    return Response(figures, media_type=CONTENT_TYPE_LATEST)
