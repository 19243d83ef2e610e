"""Turn the field that a market's error names into its path in the request's body."""

import contextlib
from collections.abc import Iterator, Sequence

from pydantic import BaseModel

from askprice.core.errors import AskpriceError


@contextlib.contextmanager
def naming_body_fields(body: BaseModel) -> Iterator[None]:
    """Within the block, an error's field `carat` becomes `item.carat`."""
    try:
        yield
    except AskpriceError as error:
        error.field = error.field and _path_in_body(error, error.field, body)
        raise


@contextlib.contextmanager
def naming_batch_fields(name: str, entries: Sequence[BaseModel]) -> Iterator[None]:
    """Within the block, an error's field `3.carat` becomes `quotes[3].item.carat`."""
    try:
        yield
    except AskpriceError as error:
        index, _, field = (error.field or "").partition(".")
        if index.isdecimal():
            inner = f".{_path_in_body(error, field, entries[int(index)])}" if field else ""
            error.field = f"{name}[{index}]{inner}"
        raise


def _path_in_body(error: AskpriceError, field: str, body: BaseModel) -> str:
    # An item may have a column called `market` or `key`, but the subclasses of error are never about one.
    item = getattr(body, "item", None)
    # A list price is at fault by being absent.
    is_column = item is not None and (
        field in item or field not in (*type(body).model_fields, "key", "policy")
    )
    of_item = type(error) is AskpriceError and is_column
    return f"item.{field}" if of_item and field not in body.model_fields_set else field
