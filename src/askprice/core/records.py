"""The records that cross the layers whole: a request, the decision on it, and its outcome.

The fourth record, `DemandCurve`, is in `policies/common/demand.py`. Pass a record on as it is and read it by
name, so that a new field touches only the code that uses it. They are not frozen, because freezing would
triple the cost of making one, but no code changes one.
"""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from askprice.core.checks import SMALLEST_AMOUNT, check_amount, check_answer, check_whole
from askprice.core.errors import AskpriceError

Item = Mapping[str, Any]
# What a randomised policy must be handed back with the outcome. Plain numbers, so that it can be stored.
Ticket = tuple[float, ...]

MOST_VIEWS = 10**9
MIN_PAST_VIEWS = 10  # A history with fewer says too little of where prices were.


@dataclass(slots=True)
class Request:
    """An item to price, and the options that hold for this quote alone.

    Every field but `item` and `key` is an option, and None means that it was not given. A market keeps each
    option in the column of its name.
    """

    item: Item
    floor: float | None = None
    cap: float | None = None
    cost: float | None = None
    key: str | None = None  # An idempotency key: a market gives the same request the same quote again.
    subject: str | int | None = None  # Who is asking.
    stock: int | None = None
    views_left: float | None = None
    ends: Any = None  # A deadline, in place of `views_left`.
    salvage: float | None = None

    def options(self) -> dict[str, Any]:
        """Every option by name, given or not."""
        return {name: getattr(self, name) for name in REQUEST_OPTIONS}


REQUEST_OPTIONS = tuple(field.name for field in fields(Request) if field.name not in ("item", "key"))


class Lot(NamedTuple):
    """When a quote was made and answered, and its stock and deadline. History has only a stock."""

    quoted_at: float | None
    stock: int | None = None
    ends: float | None = None
    answered_at: float | None = None


class Assignment(NamedTuple):
    """A quote's place in a test against the list prices."""

    holdout: bool
    share: float  # The holdout's, when the quote was made. It is above 0 and below 1.
    group: int  # Of subjects.
    cost: float  # Of a sale.
    experiment: str


@dataclass(slots=True)
class Decision:
    """The price chosen for a request, and what the policy said of it. A figure that it left out is None.

    A market keeps each field but the last two in the column of its name.
    """

    price: float
    sale_probability: float | None = None
    value_low: float | None = None
    value_high: float | None = None
    exploring: bool = False
    ticket: Ticket = ()
    propensity: float | None = None  # The probability with which this price was drawn.
    holdout: bool = False  # Whether the price is the list price, and not the model's.
    suggested: float | None = None  # The model's price, in that case.
    assignment: Assignment | None = None
    lot: Lot | None = None


DECISION_FIELDS = tuple(field.name for field in fields(Decision) if field.name not in ("assignment", "lot"))


@dataclass(slots=True, unsafe_hash=True)
class Outcome:
    """What happened when an item was offered: `sold` sales in `views` views at `price`, or a known value.

    One sale or refusal is one view. Where `value_known`, `price` is the item's exact value, and it sold. With
    no views, all that is known is that the seller once asked `price`. An outcome that a seller reports for a
    quote has no price, unless it names one, until `at` gives it the quote's.
    """

    sold: int
    price: float = math.nan
    ticket: Ticket = ()
    value_known: bool = False
    views: int = 1
    from_history: bool = False  # The price was the seller's own, and not a quote's.
    lot: Lot | None = None

    @staticmethod
    def reported(sold: Any, views: Any = None, price: Any = None) -> "Outcome":
        """Check what a seller says of a quote: whether it sold, or with `views`, how many times."""
        if price is not None:
            counts = Outcome.reported(sold, views)
            return Outcome(counts.sold, check_amount("price", price, SMALLEST_AMOUNT), views=counts.views)
        if views is None:
            if sold is True or sold is False:
                return _SOLD if sold else _UNSOLD
            if isinstance(sold, numbers.Real) and not sold <= 1:
                raise AskpriceError(
                    "sold must be True or False; to give a count of sales, give views too", "sold"
                )
            return _SOLD if check_answer(sold) else _UNSOLD
        views = check_whole("views", views, least=1, most=MOST_VIEWS)
        sold = check_whole("sold", sold, least=0, most=MOST_VIEWS)
        if sold > views:
            raise AskpriceError(
                f"sold is {sold:,}, which is more than views, {views:,}; count each sale as a view too",
                "sold",
            )
        return Outcome(sold, views=views)

    def at(self, price: float, ticket: Ticket = (), lot: Lot | None = None) -> "Outcome":
        """This outcome, for the quote that had this price, ticket and lot. A price of its own stays."""
        price = self.price if self.price > 0 else price
        return Outcome(self.sold, price, ticket, self.value_known, self.views, self.from_history, lot)


_SOLD, _UNSOLD = Outcome(True), Outcome(False)
