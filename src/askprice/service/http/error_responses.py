"""Every failure as one shape of JSON: what is wrong, and the field at fault."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, get_args

from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.responses import Response

from askprice.core.errors import AskpriceError, ConflictError, NotFoundError, UnavailableError
from askprice.core.spelling import Speller

RETRY_AFTER_SECONDS = 1
# A message may quote what was sent, and a megabyte may have been sent.
MAX_MESSAGE_LENGTH = 1_000

_STATUSES = {
    NotFoundError: HTTPStatus.NOT_FOUND,
    ConflictError: HTTPStatus.CONFLICT,
    UnavailableError: HTTPStatus.SERVICE_UNAVAILABLE,
}
# Where Pydantic's own words are Python's and not JSON's.
_WORDING = {
    "missing": "this is required",
    "extra_forbidden": "there is no such field",
    "bool_type": "must be true or false",
    "dict_type": "must be a JSON object",
    "model_type": "must be a JSON object",
    "model_attributes_type": "must be a JSON object",
    "list_type": "must be a JSON array",
    "float_type": "must be a number",
}


class Problem(BaseModel):
    """The body of every response that is not 2xx."""

    error: str = Field(description="The cause and the way out, in one line.")
    field: str | None = Field(description="The field at fault, such as `item.carat`, if there is one.")


class HttpError(HTTPException):
    """An error with its status code, and the field at fault."""

    def __init__(
        self, status: int, message: str, field: str | None = None, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(status, message, headers)
        self.field = field


def status_of(error: AskpriceError) -> HTTPStatus:
    """The status code for one of the library's errors."""
    matches = (status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return next(matches, HTTPStatus.UNPROCESSABLE_ENTITY)


def from_error(error: AskpriceError) -> HttpError:
    """One of the library's errors, as HTTP reports it."""
    headers = {"Retry-After": str(RETRY_AFTER_SECONDS)} if isinstance(error, UnavailableError) else None
    return HttpError(status_of(error), str(error), error.field, headers)


def from_validation(errors: Sequence[Mapping[str, Any]], body: Any = None) -> HttpError:
    """The first of Pydantic's errors. An unknown field goes first: a misspelling causes the others."""
    error = min(errors, key=lambda found: found["type"] != "extra_forbidden")
    source, *steps = error["loc"]
    field = path_to(steps) or source
    reason = _WORDING.get(error["type"]) or error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden" and (nearest := _nearest_field(body, steps)):
        reason += f"; did you mean {nearest!r}?"
    elif error["type"] == "extra_forbidden" and (*error["loc"][:-1], "item") in [it["loc"] for it in errors]:
        reason += '; an item\'s fields go inside "item"'
    return HttpError(HTTPStatus.UNPROCESSABLE_ENTITY, f"{field}: {reason[:1].lower()}{reason[1:]}", field)


def _nearest_field(model: Any, steps: Sequence[str | int]) -> str | None:
    """The field that is most like the last of `steps`, which lead through `model` and its lists of models."""
    for step in steps[:-1]:
        field = getattr(model, "model_fields", {}).get(step)
        model = field.annotation if field else next(iter(get_args(model)), None)
    return Speller(getattr(model, "model_fields", ())).nearest(str(steps[-1]).lower())


def path_to(steps: Sequence[str | int]) -> str:
    """A path in a body, as in `quotes[3].item.carat`."""
    parts = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps if step != "[key]")
    return "".join(parts).removeprefix(".")


def respond(error: HTTPException) -> Response:
    """The response that reports `error`."""
    field = getattr(error, "field", None)
    one_line = " ".join(error.detail[:MAX_MESSAGE_LENGTH].splitlines())
    problem = {"error": one_line, "field": field and field[:MAX_MESSAGE_LENGTH]}
    # Escaped to ASCII, since what is quoted may not be valid Unicode.
    return Response(json.dumps(problem), error.status_code, error.headers, "application/json")
