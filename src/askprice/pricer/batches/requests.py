"""Turn a list of requests, in any of the accepted shapes, into records."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple, Self, TypeVar

from askprice.core.errors import AskpriceError
from askprice.core.records import Item, Request

_Each = TypeVar("_Each")

# Given a position in a batch and its error, gives the error that names the place.
Placing = Callable[[int, AskpriceError], AskpriceError]


class _QuoteRequestFields(NamedTuple):
    item: Mapping[str, Any]
    floor: float | None = None
    cap: float | None = None
    cost: float | None = None
    key: str | None = None


class QuoteRequest(_QuoteRequestFields):
    """One request for `quote_many`: the arguments of `quote`.

    Attributes:
        item: The item's fields, by column name.
        floor: The lowest price for this quote.
        cap: The highest price for this quote.
        cost: What this sale would cost.
        key: An idempotency key, which only a market takes.
        subject: Who is asking. Give it and the rest by name: they are not among the tuple's five fields.
        stock: The units that are left.
        views_left: The views still to come.
        ends: Or the deadline.
        salvage: What each leftover brings in.

    Example:
        >>> QuoteRequest({"rooms": 3}, floor=80).cap is None
        True
    """

    subject: str | int | None = None
    stock: int | None = None
    views_left: float | None = None
    ends: date | str | float | None = None
    salvage: float | None = None

    def __new__(
        cls,
        item: Mapping[str, Any],
        floor: float | None = None,
        cap: float | None = None,
        cost: float | None = None,
        key: str | None = None,
        *,
        subject: str | int | None = None,
        stock: int | None = None,
        views_left: float | None = None,
        ends: date | str | float | None = None,
        salvage: float | None = None,
    ) -> Self:
        request = super().__new__(cls, item, floor, cap, cost, key)
        request.subject, request.stock, request.salvage = subject, stock, salvage
        request.views_left, request.ends = views_left, ends
        return request

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)


def as_requests(requests: Iterable[QuoteRequest | Request | Item]) -> list[Request]:
    return [_as_request(each) for each in listed("requests", requests)]


def _as_request(given: QuoteRequest | Request | Item) -> Request:
    if isinstance(given, QuoteRequest):
        return Request(**given._asdict(), **vars(given))
    return given if isinstance(given, Request) else Request(given)


def listed(name: str, given: Iterable[_Each]) -> Iterable[_Each]:
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping):
        raise AskpriceError(f"{name} must be a list, not {type(given).__name__}", name)
    return given


def in_batch(index: int, error: AskpriceError) -> AskpriceError:
    """The same error, naming the request's position in its batch."""
    return type(error)(f"request {index}: {error}", f"{index}.{error.field}" if error.field else str(index))
