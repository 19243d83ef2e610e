"""The outermost middleware: each request is counted and logged, and none ends without a response."""

import logging
import time
from http import HTTPMethod, HTTPStatus
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from askprice.service.http.error_responses import HttpError, respond
from askprice.service.http.permissions import KEY_IN_SCOPE
from askprice.service.runtime.logs import log
from askprice.service.runtime.metrics import ServiceMetrics

_METHODS = frozenset(HTTPMethod)
# A client chooses the path, so only the part of it that names a market is worth logging.
_LONGEST_LOGGED_NAME = 64


class RequestLog:
    """Middleware that logs and counts each request, and turns an unexpected error into a 500."""

    def __init__(self, app: ASGIApp, metrics: ServiceMetrics) -> None:
        self.app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started = time.perf_counter()
        status = 0

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self.app(scope, receive, send_noting_status)
        except Exception:
            log(logging.ERROR, "unexpected error", exc_info=True)
            if not status:
                failure = HttpError(
                    HTTPStatus.INTERNAL_SERVER_ERROR, "askprice failed; its log has the cause"
                )
                await respond(failure)(scope, receive, send_noting_status)
        self._note(scope, int(status), time.perf_counter() - started)

    def _note(self, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in _METHODS else "OTHER"
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.count(method, route, status, seconds)
        fields: dict[str, Any] = {
            "method": method,
            "route": route,
            "status": status,
            "ms": round(seconds * 1000, 2),
        }
        for name, value in scope.get("path_params", {}).items():
            fields[name] = value[:_LONGEST_LOGGED_NAME]
        if key := scope.get(KEY_IN_SCOPE):
            fields["key"] = key.name
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            log(logging.ERROR, "request", **fields, error=scope.get("askprice.error"))
        else:
            log(logging.INFO, "request", **fields)
