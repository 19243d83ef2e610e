"""Read a request's body: JSON only, of a bounded size, and with one meaning."""

import json
from collections import Counter
from collections.abc import Callable, Coroutine
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

from askprice.service.http.error_responses import HttpError
from askprice.service.http.limits import MAX_BODY_BYTES


class JsonRoute(APIRoute):
    """A route whose body, if it takes one, is read by `JsonRequest`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_json(request: Request) -> Response:
            return await handle(JsonRequest(request.scope, request.receive))

        return handle_json


class JsonRequest(Request):
    async def body(self) -> bytes:
        if not hasattr(self, "_body"):
            # A page on another site can post a form or plain text unasked, but never JSON.
            media_type = self.headers.get("content-type", "").partition(";")[0]
            if media_type.strip().lower() != "application/json":
                message = "send the body as JSON, with the header Content-Type: application/json"
                raise HttpError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, message, "Content-Type")
            self._body = await read_within_limit(self)
        return self._body

    async def json(self) -> Any:
        try:
            return DECODER.decode((await self.body()).decode("utf-8-sig"))
        except json.JSONDecodeError as error:
            reason = f"is not JSON (line {error.lineno}, column {error.colno}: {error.msg})"
        except UnicodeDecodeError:
            reason = "is not UTF-8"
        except ValueError:
            reason = "holds a number with too many digits"
        except RecursionError:
            reason = "is nested too deeply"
        raise HttpError(HTTPStatus.BAD_REQUEST, f"the body {reason}", "body")


async def read_within_limit(request: Request) -> bytes:
    _check_size(int(request.headers.get("content-length", 0)))
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        _check_size(len(body))
    return bytes(body)


def _check_size(size: int) -> None:
    if size > MAX_BODY_BYTES:
        message = f"the body is larger than {MAX_BODY_BYTES:,} bytes; send it in smaller batches"
        raise HttpError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message, "body")


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise HttpError(HTTPStatus.BAD_REQUEST, f"{name}: this is given twice in one object", name)
    return fields


# NaN and Infinity get through here so that the schema, which knows the field's name, can refuse them.
DECODER = json.JSONDecoder(object_pairs_hook=_refuse_repeats)
