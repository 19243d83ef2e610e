"""Turn what a caller hands a market, in any of the accepted shapes, into records."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from askprice.core.errors import AskpriceError
from askprice.core.records import Item, Outcome, Request
from askprice.store.ledger.outcomes import Report
from askprice.store.quoting import in_batch
from askprice.store.results import QuoteRequest

_Each = TypeVar("_Each")


def listed(name: str, given: Iterable[_Each]) -> Iterable[_Each]:
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping):
        raise AskpriceError(f"{name} must be a list, not {type(given).__name__}", name)
    return given


def as_reports(answers: Iterable[Sequence[Any]]) -> list[Report]:
    checked = []
    for index, answer in enumerate(listed("answers", answers)):
        try:
            id, *reported = _unpacked(answer)
            checked.append(Report(id, as_outcome(*reported), f"request {index}: ", f"{index}."))
        except AskpriceError as error:
            raise in_batch(index, error) from None
    return checked


def _unpacked(answer: Any) -> tuple[Any, ...]:
    parts = tuple(answer) if isinstance(answer, Iterable) and not isinstance(answer, str) else ()
    if len(parts) not in (2, 3, 4):
        raise AskpriceError(
            "an answer must be a pair of a quote's id and whether it sold, or (id, sold, views, price)"
        )
    return parts


def as_request(given: QuoteRequest | Request | Item) -> Request:
    if isinstance(given, QuoteRequest):
        return Request(**given._asdict(), **vars(given))
    return given if isinstance(given, Request) else Request(given)


def as_outcome(sold: Any, views: Any = None, price: Any = None) -> Outcome:
    # The service hands in whole records, which are checked as any other report is.
    if isinstance(sold, Outcome):
        sold, views, price = sold.sold, sold.views, sold.price if sold.price > 0 else None
    return Outcome.reported(sold, views, price)
