"""Put the service together: routes, middleware, error handlers and the OpenAPI schema."""

import contextlib
from collections.abc import AsyncIterator
from http import HTTPStatus
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse

import askprice
from askprice.core.errors import AskpriceError, UnavailableError
from askprice.service import dashboard
from askprice.service.http import error_responses
from askprice.service.http.guard import HEALTH_PATH, Guard
from askprice.service.http.request_log import Observer
from askprice.service.routes import markets, quotes, response_models
from askprice.service.runtime.metrics import Metrics
from askprice.service.runtime.worker import Worker, worker_of
from askprice.store import Store

_FAILURES: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "model": error_responses.Problem,
        "description": "The request is at fault, and nothing has changed.",
    },
    503: {
        "model": error_responses.Problem,
        "description": "The database is away or full. Trying again is safe.",
    },
}
_KEY_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}

operations = APIRouter(tags=["operations"])


@operations.head(HEALTH_PATH, include_in_schema=False)  # What many monitors send.
@operations.get(HEALTH_PATH, openapi_extra={"security": []})
async def health(request: Request) -> response_models.Health:
    """Whether this worker can reach the database. It needs no key."""
    try:
        await worker_of(request).recording.run(Store.ping)
    except UnavailableError:
        # Anyone may ask, so the answer doesn't say where the database is.
        raise UnavailableError("the database can't be reached", "db") from None
    return response_models.Health()


@operations.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Figures in Prometheus's text format."""
    figures = await worker_of(request).other.run(lambda _: request.app.state.metrics.render())
    return Response(figures, media_type=CONTENT_TYPE_LATEST)


def create_app(store: Store, api_key: str | None = None) -> FastAPI:
    """The ASGI application, with its markets loaded and ready. It closes the store when it stops."""
    worker = Worker(store)
    worker.warm()

    @contextlib.asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        with store:
            worker.start()
            yield
            worker.stop()

    app = FastAPI(
        title="askprice",
        summary="Name a price for each item, and learn from sold or not sold.",
        version=str(askprice.__version__),
        lifespan=lifespan,
        responses=_FAILURES,
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        # These two pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
    )
    app.state.worker, app.state.metrics = worker, Metrics(store)
    for router in (quotes.router, markets.router, operations, dashboard.router):
        app.include_router(router)
    for kind in (AskpriceError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer_failure)
    app.add_middleware(Guard, api_key=api_key)
    app.add_middleware(Observer, metrics=app.state.metrics)
    if api_key:
        schema = app.openapi()
        schema["components"]["securitySchemes"] = _KEY_SCHEMES
        schema["security"] = [{name: []} for name in _KEY_SCHEMES]
    return app


async def _answer_failure(request: Request, error: Exception) -> Response:
    if isinstance(error, AskpriceError):
        error = error_responses.from_error(error)
    elif isinstance(error, RequestValidationError):
        error = error_responses.from_validation(error.errors())
    assert isinstance(error, HTTPException)
    if error.detail == HTTPStatus.NOT_FOUND.phrase:
        error.detail = "there is no such route; /openapi.json lists them"
    elif error.detail == HTTPStatus.METHOD_NOT_ALLOWED.phrase:
        error.detail = f"this route doesn't take {request.method}; /openapi.json lists each route's methods"
    request.scope["askprice.error"] = error.detail
    return error_responses.respond(error)
