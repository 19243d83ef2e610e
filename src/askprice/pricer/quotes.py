"""Quotes, and the book of those that wait for an answer."""

import re
import reprlib
from collections import OrderedDict
from typing import NamedTuple, Self

from askprice.core.checks import check_count, check_number
from askprice.core.errors import ConflictError, NotFoundError
from askprice.core.records import Ticket
from askprice.core.state import State
from askprice.policies.common.base import Offer
from askprice.pricer.engine import schema_cells
from askprice.tables import Cells, Schema

MAX_OPEN_QUOTES = 100_000

_ID = re.compile(r"q([0-9]{1,18})-[0-9a-f]+")
_CHECK_MODULUS = 65_521


class Quote(NamedTuple):
    """A price for one item. A figure that the policy doesn't state is None."""

    id: str
    price: float
    sale_probability: float | None
    value_low: float | None
    value_high: float | None
    exploring: bool

    @classmethod
    def from_offer(cls, id: str, offer: Offer) -> Self:
        price, exploring, low, high, chance, _ = offer
        # Only a finite x has x - x == 0, and this runs for every quote.
        return cls(
            id,
            price,
            chance if chance - chance == 0 else None,
            low if low - low == 0 else None,
            high if high - high == 0 else None,
            exploring,
        )


OpenQuote = tuple[Cells, float, Ticket]


class QuoteBook:
    """The latest `limit` open quotes, and the latest `limit` answers, so that a repeat counts once."""

    def __init__(self, limit: int) -> None:
        self.limit = check_count("max_open_quotes", limit)
        self.issued = self.outcomes = self.sold = self.expired = 0
        self.revenue = 0.0
        self.open: OrderedDict[str, OpenQuote] = OrderedDict()
        self._answers: OrderedDict[str, bool] = OrderedDict()
        self._last_forgotten = 0

    def add(self, cells: Cells, offer: Offer) -> Quote:
        self.issued += 1
        # With the price in it, an id from another pricer, or issued after the last save, is refused.
        id = f"q{self.issued}-{hash(offer.price) % _CHECK_MODULUS:x}"
        self.open[id] = cells, offer.price, offer.ticket
        if len(self.open) > self.limit:
            self._forget(self.open.popitem(last=False)[0])
            self.expired += 1
        return Quote.from_offer(id, offer)

    def awaiting(self, id: str, sold: bool) -> OpenQuote | None:
        """The open quote, or None if it already has this same answer."""
        if not isinstance(id, str):
            raise NotFoundError(f"there is no quote {reprlib.repr(id)}; pass a quote's id, a string", "id")
        if (quote := self.open.get(id)) is not None:
            return quote
        if (earlier := self._answers.get(id)) is not None:
            if earlier != sold:
                answer = "sold" if earlier else "not sold"
                raise ConflictError(f"quote {id} is already recorded as {answer}", "sold")
            return None
        if (match := _ID.fullmatch(id)) and int(match[1]) <= self._last_forgotten:
            raise NotFoundError(
                f"quote {id} has expired, or was answered long ago: only the latest {self.limit:,} are kept "
                "(raise max_open_quotes)",
                "id",
            )
        raise NotFoundError(f"there is no quote {reprlib.repr(id)}", "id")

    def close(self, id: str, sold: bool) -> None:
        _, price, _ = self.open.pop(id)
        self.outcomes += 1
        if sold:
            self.sold += 1
            self.revenue += price
        self._answers[id] = sold
        if len(self._answers) > self.limit:
            self._forget(self._answers.popitem(last=False)[0])

    def _forget(self, id: str) -> None:
        self._last_forgotten = max(self._last_forgotten, int(id[1 : id.index("-")]))

    def state(self) -> State:
        return {
            "limit": self.limit,
            "counts": [self.issued, self.outcomes, self.sold, self.expired, self._last_forgotten],
            "revenue": self.revenue,
            "open": [[id, *quote] for id, quote in self.open.items()],
            "answers": dict(self._answers),
        }

    @classmethod
    def from_state(cls, state: State, schema: Schema) -> Self:
        book = cls(state["limit"])
        counts = [check_count("a count", count, least=0) for count in state["counts"]]
        book.issued, book.outcomes, book.sold, book.expired, book._last_forgotten = counts
        book.revenue = check_number("revenue", state["revenue"])
        for id, cells, price, ticket in state["open"]:
            book.open[id] = (
                schema_cells(schema, cells),
                check_number("price", price),
                tuple(map(float, ticket)),
            )
        book._answers.update((id, bool(sold)) for id, sold in state["answers"].items())
        if not all(map(_ID.fullmatch, [*book.open, *book._answers])):
            raise NotFoundError("a saved quote has no valid id")
        return book
