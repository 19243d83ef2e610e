"""Take the two requests of a sale straight to their routes' functions.

FastAPI's routing and its solving of dependencies cost more than the sale itself. Only a request that is in
good order is taken. Any other goes on to FastAPI as it came, so its error is the one that every route gives.
"""

from collections.abc import Awaitable, Callable, Collection, Iterable
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from askprice.core.errors import AskpriceError
from askprice.service.http.bodies import DECODER
from askprice.service.http.limits import MAX_BODY_BYTES

_PLAIN_TYPES = ("application/json", "application/json; charset=utf-8")


class Shortcut:
    """The innermost middleware. It serves those of the `routes` whose functions are among `endpoints`.

    Each takes the texts in its path, `body` and `request`, and returns a Pydantic model.
    """

    def __init__(
        self,
        app: ASGIApp,
        routes: Iterable[BaseRoute],
        endpoints: Collection[Callable[..., Any]],
        on_error: Callable[[Request, Exception], Awaitable[Response]],
    ) -> None:
        self.app, self._on_error = app, on_error
        self._by_method: dict[str, list[tuple[APIRoute, Any]]] = {}
        for route in routes:
            if isinstance(route, APIRoute) and route.endpoint in endpoints:
                assert route.body_field and not route.dependant.dependencies, f"{route.path} needs FastAPI"
                for method in route.methods or ():
                    model = route.body_field.field_info.annotation
                    self._by_method.setdefault(method, []).append((route, model))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self.app
        for route, model in self._by_method.get(scope.get("method", ""), ()):
            if match := route.path_regex.match(scope["path"]):
                scope["route"], scope["path_params"] = route, match.groupdict()
                request = Request(scope)
                body, receive = await _read(request, model, receive)
                if body is not None:
                    app = await self._respond(route, body, request)
                break
        await app(scope, receive, send)

    async def _respond(self, route: APIRoute, body: BaseModel, request: Request) -> Response:
        try:
            reply: BaseModel = await route.endpoint(**request.path_params, body=body, request=request)
        except (AskpriceError, HTTPException) as error:
            return await self._on_error(request, error)
        return Response(reply.model_dump_json(by_alias=True), media_type="application/json")


async def _read(
    request: Request, model: type[BaseModel], receive: Receive
) -> tuple[BaseModel | None, Receive]:
    """The body, if it is valid and came in one piece. Otherwise None, and a `receive` that starts again."""
    headers = request.headers
    length = headers.get("content-length", "")
    is_plain = headers.get("content-type", "").lower() in _PLAIN_TYPES and length.isdecimal()
    if not is_plain or int(length) > MAX_BODY_BYTES:
        return None, receive
    first = await receive()
    if not first.get("more_body") and len(first.get("body", b"")) == int(length):
        try:
            return model.model_validate(DECODER.decode(first.get("body", b"").decode())), receive
        except (HTTPException, ValueError, RecursionError):  # Pydantic's errors are ValueErrors.
            pass
    unread = [first]

    async def receive_again() -> Message:
        return unread.pop() if unread else await receive()

    return None, receive_again
