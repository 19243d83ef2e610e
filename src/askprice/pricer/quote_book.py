"""A pricer's quotes, in memory: those that are open, the latest that are closed, and the totals."""

import math
import re
import reprlib
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import polars as pl

from askprice.core.checks import check_count, check_number
from askprice.core.errors import NotFoundError
from askprice.core.records import Assignment, Decision, Lot, Outcome, Ticket
from askprice.core.state import State
from askprice.pricer.engine import stored_cells
from askprice.pricer.lifecycle import Event, Totals
from askprice.pricer.lots.item_ids import LastPrices
from askprice.pricer.quotes import Quote, quote_of
from askprice.pricer.trial.comparison import Comparison
from askprice.tables import Cells, Schema

MAX_OPEN_QUOTES = 100_000

_ID = re.compile(r"q([0-9]{1,18})-[0-9a-f]+")
_CHECK_MODULUS = 65_521


class QuoteBook:
    """The latest `limit` open quotes, and as many closed ones, so that a repeated outcome counts once."""

    def __init__(self, limit: int) -> None:
        self.limit = check_count("max_open_quotes", limit)
        self.issued = self.expired = 0
        self.totals = Totals()
        self.comparisons: defaultdict[str, Comparison] = defaultdict(Comparison)  # By experiment.
        # Plain tuples, which the garbage collector need not visit.
        self.open: OrderedDict[str, tuple[Cells, float, Ticket, Assignment | None, Lot | None]] = (
            OrderedDict()
        )
        # The sales, the price, the views, and the answer's number. Formats 1 and 2 kept no price or number.
        self.closed: OrderedDict[str, tuple[int, float, int, int, Assignment | None]] = OrderedDict()
        self.last_prices = LastPrices()
        self._last_forgotten = 0

    def add(self, cells: Cells, decision: Decision) -> Quote:
        """Open a quote. If that makes too many, the oldest expires."""
        self.issued += 1
        # With the price in it, an id from another pricer, or issued after the last save, is refused.
        id = f"q{self.issued}-{hash(decision.price) % _CHECK_MODULUS:x}"
        self.open[id] = cells, decision.price, decision.ticket, decision.assignment, decision.lot
        if assignment := decision.assignment:
            self.comparisons[assignment.experiment].add_open(assignment)
        if len(self.open) > self.limit:
            self._forget(self.open.popitem(last=False)[0])
            self.expired += 1
        return quote_of(id, decision)

    def add_many(
        self,
        rows: Sequence[Cells],
        prices: Sequence[float],
        tickets: Sequence[Ticket],
        lots: Sequence[Lot | None],
        assignments: Sequence[Assignment | None] = (),
    ) -> list[str]:
        """Open quotes as `add` does, and return their ids. However many they are, none of them expires."""
        checks = np.fromiter(map(hash, prices), np.int64, len(prices)) % _CHECK_MODULUS
        ids = list(map("q%d-%x".__mod__, enumerate(checks.tolist(), self.issued + 1)))
        self.issued += len(ids)
        quotes = zip(rows, prices, tickets, assignments or [None] * len(ids), lots, strict=True)
        self.open.update(zip(ids, quotes, strict=True))
        for assignment in filter(None, assignments):
            self.comparisons[assignment.experiment].add_open(assignment)
        while ids and len(self.open) > max(self.limit, len(ids)):
            self._forget(self.open.popitem(last=False)[0])
            self.expired += 1
        return ids

    def price_of(self, id: str) -> float:
        """The price of an open quote."""
        return self.open[id][1]

    def latest(self, id: str) -> tuple[Event | None, Outcome | None]:
        """The event that closed a quote and its outcome, or None twice if it is open. Raises if neither."""
        if not isinstance(id, str):
            raise NotFoundError(f"there is no quote {reprlib.repr(id)}; pass a quote's id, a string", "id")
        if id in self.open:
            return None, None
        if (closed := self.closed.get(id)) is not None:
            return Event.SOLD if closed[0] else Event.UNSOLD, Outcome(closed[0], closed[1], views=closed[2])
        if (match := _ID.fullmatch(id)) and int(match[1]) <= self._last_forgotten:
            raise NotFoundError(
                f"quote {id} has expired, or was answered long ago: only the latest {self.limit:,} are kept "
                "(raise max_open_quotes)",
                "id",
            )
        raise NotFoundError(f"there is no quote {reprlib.repr(id)}", "id")

    def close(self, id: str, outcome: Outcome, number: int) -> None:
        """Close an open quote, and count it. `number` is the answer's, in the journal."""
        assignment = self.open.pop(id)[3]
        self.totals.add_first(outcome)
        if assignment:
            comparison = self.comparisons[assignment.experiment]
            comparison.add_open(assignment, -1)
            comparison.add(assignment, outcome)
        self.closed[id] = outcome.sold, outcome.price, outcome.views, number, assignment
        if len(self.closed) > self.limit:
            self._forget(self.closed.popitem(last=False)[0])

    def correct(self, id: str, event: Event, outcome: Outcome) -> None:
        """Count `outcome` in place of a closed quote's."""
        sold, price, views, number, assignment = self.closed[id]
        wrong = Outcome(sold, price, views=views)
        self.totals.add(event, outcome, wrong)
        if assignment:
            self.comparisons[assignment.experiment].add(assignment, outcome, wrong)
        self.closed[id] = outcome.sold, outcome.price, outcome.views, number, assignment

    def to_frame(self) -> pl.DataFrame:
        """The quotes that are remembered, oldest first."""
        rows: list[tuple[Any, ...]] = [(id, quote[1], None, None, "open") for id, quote in self.open.items()]
        for id, (sold, price, views, *_) in self.closed.items():
            rows.append((id, price, int(sold), views, "sold" if sold else "unsold"))
        rows.sort(key=lambda row: _serial_of(row[0]))
        schema = {"id": str, "price": float, "sold": int, "views": int, "state": str}
        return pl.DataFrame(rows, schema, orient="row").fill_nan(None)

    def _forget(self, id: str) -> None:
        self._last_forgotten = max(self._last_forgotten, _serial_of(id))

    def state(self) -> State:
        totals = self.totals
        return {
            "limit": self.limit,
            "counts": [self.issued, totals.outcomes, totals.sold, self.expired, self._last_forgotten],
            "revenue": totals.revenue,
            "views": totals.views,
            "open": [[id, *quote] for id, quote in self.open.items()],
            "closed": [[id, *answer] for id, answer in self.closed.items()],
            "comparisons": [[name, comparison.rows()] for name, comparison in self.comparisons.items()],
            "last_prices": self.last_prices.state(),
        }

    @classmethod
    def from_state(cls, state: State, schema: Schema) -> Self:
        book = cls(state["limit"])
        counts = [check_count("a count", count, least=0) for count in state["counts"]]
        book.issued, outcomes, sales, book.expired, book._last_forgotten = counts
        revenue = check_number("revenue", state["revenue"])
        views = check_count("views", state.get("views", outcomes), least=0)  # Format 1 has no counts.
        book.totals = Totals(outcomes=outcomes, sold=sales, revenue=revenue, views=views)
        for id, cells, price, ticket, *later in state["open"]:
            assignment, lot = later or (None, None)  # Formats 1 and 2 have neither.
            book.open[id] = (
                stored_cells(schema, cells),
                check_number("price", price),
                tuple(map(float, ticket)),
                _stored_assignment(assignment),
                stored_lot(lot),
            )
        for id, answer in state.get("answers", {}).items():  # Formats 1 and 2.
            old = Outcome.reported(*answer if isinstance(answer, list) else [answer])
            book.closed[id] = old.sold, math.nan, old.views, -1, None
        for id, sold, price, views, number, assignment in state.get("closed", []):
            book.closed[id] = int(sold), float(price), int(views), int(number), _stored_assignment(assignment)
        book.comparisons.update((name, Comparison(rows)) for name, rows in state.get("comparisons", []))
        book.last_prices = LastPrices(state.get("last_prices"))
        if not all(map(_ID.fullmatch, [*book.open, *book.closed])):
            raise NotFoundError("a saved quote has no valid id")
        return book


def _serial_of(id: str) -> int:
    return int(id[1 : id.index("-")])


def _stored_assignment(saved: Any) -> Assignment | None:
    if saved is None:
        return None
    holdout, share, group, cost, experiment = saved
    return Assignment(bool(holdout), float(share), int(group), float(cost), str(experiment))


def stored_lot(saved: Any) -> Lot | None:
    """A quote's lot as it comes back from a file."""
    if saved is None:
        return None
    quoted_at, stock, ends, answered_at = saved
    return Lot(
        quoted_at and float(quoted_at),
        stock and int(stock),
        ends and float(ends),
        answered_at and float(answered_at),
    )
