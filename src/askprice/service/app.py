"""Put the service together: routes, middleware, error handlers and the OpenAPI schema."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware

import askprice
from askprice.core.errors import AskpriceError
from askprice.service import dashboard
from askprice.service.http import error_responses
from askprice.service.http.guard import Access, Guard
from askprice.service.http.permissions import Targets
from askprice.service.http.request_log import RequestLog
from askprice.service.http.shortcut import Shortcut
from askprice.service.routes import changes, evaluation, keys, markets, operations, quotes
from askprice.service.runtime.keyring import Keyring
from askprice.service.runtime.metrics import ServiceMetrics
from askprice.service.runtime.worker import Worker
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


def create_app(store: Store, api_key: str | None = None, *, is_public: bool = False) -> FastAPI:
    """The ASGI application, with its markets loaded and ready. It closes the store when it stops.

    One that `is_public` needs a key even if the database has none.
    """
    worker = Worker(store)
    worker.warm()
    access = Access(Keyring(store), api_key, is_public)

    @contextlib.asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        with store:
            worker.start()
            async with access.keyring.kept_fresh():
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
        middleware=[Middleware(Shortcut, quotes.router.routes, quotes.BUSIEST, _error_response)],
        # These two pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
    )
    app.state.worker, app.state.metrics = worker, ServiceMetrics(store)
    app.state.evaluating, app.state.changing, app.state.access = asyncio.Lock(), asyncio.Lock(), access
    for routes in (quotes, markets, changes, evaluation, keys, operations, dashboard):
        app.include_router(routes.router)
    for kind in (AskpriceError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _error_response)
    app.add_middleware(Guard, access=access, targets=Targets(app.routes))
    app.add_middleware(RequestLog, metrics=app.state.metrics)
    app.openapi = lambda: _openapi(app, access)  # type: ignore[method-assign]
    return app


def _openapi(app: FastAPI, access: Access) -> dict[str, Any]:
    schema = FastAPI.openapi(app)
    if access.needs_key:
        schema["components"]["securitySchemes"] = _KEY_SCHEMES
        schema["security"] = [{name: []} for name in _KEY_SCHEMES]
    return schema


async def _error_response(request: Request, error: Exception) -> Response:
    if isinstance(error, AskpriceError):
        error = error_responses.from_error(error)
    elif isinstance(error, RequestValidationError):
        body = getattr(request.scope.get("route"), "body_field", None)
        error = error_responses.from_validation(error.errors(), body and body.field_info.annotation)
    assert isinstance(error, HTTPException)
    if error.detail == HTTPStatus.NOT_FOUND.phrase:
        error.detail = "there is no such route; /openapi.json lists them"
    elif error.detail == HTTPStatus.METHOD_NOT_ALLOWED.phrase:
        error.detail = f"this route doesn't take {request.method}; /openapi.json lists each route's methods"
    request.scope["askprice.error"] = error.detail
    return error_responses.respond(error)
