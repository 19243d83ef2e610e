"""A market's numbered entries: the one order in which every model learns."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from askprice.core.state import State
from askprice.store.db.database import Database
from askprice.store.db.schema import entries, markets, quotes


class Kind(StrEnum):
    SETTINGS = "settings"
    # What became of a quote.
    SOLD = "sold"
    UNSOLD = "unsold"
    WITHDRAWN = "withdrawn"
    SILENT = "silent"
    # An answer that came after silence had been counted as a refusal.
    SOLD_LATE = "sold_late"
    UNSOLD_LATE = "unsold_late"
    # Imported history.
    PAST_SOLD = "past_sold"
    PAST_UNSOLD = "past_unsold"
    PAST_VALUE = "past_value"


SALES = (Kind.SOLD, Kind.SOLD_LATE)
OUTCOMES = (Kind.SOLD, Kind.UNSOLD, Kind.SILENT)
HISTORY = (Kind.PAST_SOLD, Kind.PAST_UNSOLD, Kind.PAST_VALUE)


class Entry(NamedTuple):
    kind: Kind
    quote_id: str | None = None
    price: float | None = None
    body: str | None = None


class Totals(NamedTuple):
    """Where a ledger stands after its entry `number`."""

    number: int = 0
    outcomes: int = 0
    sold: int = 0
    withdrawn: int = 0
    history: int = 0
    revenue: float = 0.0
    settings_number: int = 0

    def after(self, entry: Entry) -> "Totals":
        kind, number = entry.kind, self.number + 1
        return Totals(
            number,
            self.outcomes + (kind in OUTCOMES),
            self.sold + (kind in SALES),
            self.withdrawn + (kind is Kind.WITHDRAWN),
            self.history + (kind in HISTORY),
            add_money(self.revenue, entry.price) if kind in SALES and entry.price else self.revenue,
            number if kind is Kind.SETTINGS else self.settings_number,
        )


def add_money(first: float, second: float) -> float:
    """Add as decimals, so that a sum of cents stays a number of cents."""
    return float(Decimal(repr(first)) + Decimal(repr(second)))


_here = entries.c.market_id == sa.bindparam("market")
_LOCK = sa.select(markets.c.id).where(markets.c.id == sa.bindparam("market")).with_for_update(key_share=True)
_HEAD = (
    sa.select(*(entries.c[name] for name in Totals._fields))
    .where(_here)
    .order_by(entries.c.number.desc())
    .limit(sa.literal_column("1"))
)
_TIME = sa.select(entries.c.at).where(_here, entries.c.number == sa.bindparam("number"))
_BODY = sa.select(entries.c.body).where(_here, entries.c.number == sa.bindparam("number"))

ENTRY_IS_OF_QUOTE = quotes.c.id == entries.c.quote_id
_PAGE = (
    sa.select(
        entries.c.number,
        entries.c.at,
        entries.c.kind,
        entries.c.price,
        sa.func.coalesce(quotes.c.item, entries.c.body).label("body"),
        quotes.c.ticket,
    )
    .outerjoin_from(entries, quotes, ENTRY_IS_OF_QUOTE)
    .where(_here, entries.c.number > sa.bindparam("after"), entries.c.number <= sa.bindparam("upto"))
    .order_by(entries.c.number)
)


@dataclass(frozen=True)
class Ledger:
    database: Database
    market_id: int
    name: str
    clock: Callable[[], float]

    def head(self, connection: sa.Connection) -> Totals:
        return Totals(*connection.execute(_HEAD, {"market": self.market_id}).one())

    def page(self, connection: sa.Connection, after: int, upto: int) -> Sequence[Any]:
        """Entries as a model needs them: number, time, kind, price, the item or settings, and the ticket."""
        return connection.execute(_PAGE, {"market": self.market_id, "after": after, "upto": upto}).all()

    def time_of(self, connection: sa.Connection, number: int) -> float | None:
        written: float | None = connection.scalar(_TIME, {"market": self.market_id, "number": number})
        return written

    def settings(self, connection: sa.Connection, number: int) -> State:
        """The settings that entry `number` put in force."""
        body = connection.execute(_BODY, {"market": self.market_id, "number": number}).scalar_one()
        return dict(json.loads(body))

    @contextlib.contextmanager
    def writing(self) -> Iterator["Writer"]:
        """Entries are numbered under the lock, so they appear in order, and a follower misses none."""
        with self.database.transaction() as connection:
            if not self.database.is_sqlite:  # There, the transaction has locked the whole file.
                connection.execute(_LOCK, {"market": self.market_id})
            yield Writer(self, connection, self.head(connection))


@dataclass
class Writer:
    ledger: Ledger
    connection: sa.Connection
    totals: Totals

    def append(self, new: Sequence[Entry]) -> None:
        common = {"market_id": self.ledger.market_id, "at": self.ledger.clock()}
        rows = []
        for entry in new:
            self.totals = self.totals.after(entry)
            rows.append({**common, **entry._asdict(), **self.totals._asdict(), "kind": entry.kind.value})
        self.ledger.database.insert_many(self.connection, entries, rows)
