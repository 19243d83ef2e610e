"""Turn the field that a market's error names into its place in the request's body."""

import contextlib
from collections.abc import Iterator, Sequence

from askprice.core.errors import AskpriceError
from askprice.service.routes.request_models import Body


@contextlib.contextmanager
def placing_errors(body: Body) -> Iterator[None]:
    """The market's `carat` is the body's `item.carat`."""
    try:
        yield
    except AskpriceError as error:
        error.field = error.field and _place(error, error.field, body)
        raise


@contextlib.contextmanager
def placing_batch_errors(name: str, entries: Sequence[Body]) -> Iterator[None]:
    """The market's `3.carat` is the body's `quotes[3].item.carat`."""
    try:
        yield
    except AskpriceError as error:
        index, _, field = (error.field or "").partition(".")
        if index.isdecimal():
            inner = f".{_place(error, field, entries[int(index)])}" if field else ""
            error.field = f"{name}[{index}]{inner}"
        raise


def _place(error: AskpriceError, field: str, body: Body) -> str:
    # An item may have a column called `market` or `key`, but the subclasses of error are never about one.
    of_item = type(error) is AskpriceError and field in getattr(body, "item", ())
    return f"item.{field}" if of_item and field not in body.model_fields_set else field
