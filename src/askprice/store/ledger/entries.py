"""A market's numbered entries: the one order in which every model learns."""

import contextlib
import dataclasses
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple, Self

import sqlalchemy as sa

from askprice.core.records import Outcome
from askprice.pricer.lifecycle import LEARNED, SALES, Event, Totals
from askprice.store.db.database import Database
from askprice.store.db.schema import entries, markets, quotes
from askprice.store.ledger.settings import MarketSettings


class Kind(StrEnum):
    """The kinds of entry that are not events of a quote: new settings, and rows of imported history."""

    SETTINGS = "settings"
    PAST_SOLD = "past_sold"
    PAST_UNSOLD = "past_unsold"
    PAST_VALUE = "past_value"


HISTORY = frozenset({Kind.PAST_SOLD, Kind.PAST_UNSOLD, Kind.PAST_VALUE})
_KINDS: dict[str, Event | Kind] = {**{each: each for each in Event}, **{each: each for each in Kind}}


class Entry(NamedTuple):
    """One entry. `body` is JSON: the settings, or the item. An event's item is stored with its quote."""

    kind: Event | Kind
    outcome: Outcome | None = None
    quote_id: str | None = None
    body: str | None = None

    @classmethod
    def of_history(cls, item: str, outcome: Outcome) -> Self:
        """The entry for a row of history."""
        kind = (
            Kind.PAST_VALUE if outcome.value_known else Kind.PAST_SOLD if outcome.sold else Kind.PAST_UNSOLD
        )
        return cls(kind, outcome, body=item)

    @classmethod
    def of_settings(cls, settings: MarketSettings) -> Self:
        """The entry that puts `settings` in force."""
        return cls(Kind.SETTINGS, body=settings.to_json())

    @property
    def is_learned(self) -> bool:
        """Whether a model learns from its outcome."""
        return self.kind in LEARNED or self.kind in HISTORY

    def to_row(self) -> dict[str, Any]:
        """Its columns. Whether an outcome sold, and whether its value is known, is told by the kind."""
        price = None if self.outcome is None else self.outcome.price
        return {"kind": self.kind.value, "quote_id": self.quote_id, "price": price, "body": self.body}

    @classmethod
    def from_row(cls, row: Any) -> Self:
        """The entry in a row of `ENTRIES_WITH_ITEMS`."""
        kind, outcome = _KINDS[row.kind], None
        if kind is not Kind.SETTINGS:
            outcome = Outcome(
                sold=kind in SALES or kind in (Kind.PAST_SOLD, Kind.PAST_VALUE),
                price=row.price,
                ticket=tuple(json.loads(row.ticket)) if row.ticket else (),
                value_known=kind is Kind.PAST_VALUE,
            )
        return cls(kind, outcome, row.quote_id, row.body)


def add_money(total: float, amount: float) -> float:
    """Add as decimals, so that a sum of cents stays a number of cents."""
    return float(Decimal(repr(total)) + Decimal(repr(amount)))


@dataclass
class RunningTotals(Totals):
    """Where a ledger stands after its entry `number`. Each entry stores these, in columns of their names."""

    number: int = 0
    history: int = 0
    settings_number: int = 0

    _add_money = staticmethod(add_money)

    def add_entry(self, entry: Entry) -> None:
        """Count the next entry."""
        self.number += 1
        if entry.outcome is None:
            self.settings_number = self.number
        elif isinstance(entry.kind, Event):
            self.add(entry.kind, entry.outcome)
        else:
            self.history += 1


_TOTALS = [field.name for field in dataclasses.fields(RunningTotals)]

_here = entries.c.market_id == sa.bindparam("market")
_LOCK = sa.select(markets.c.id).where(markets.c.id == sa.bindparam("market")).with_for_update(key_share=True)
_HEAD = (
    sa.select(*(entries.c[name] for name in _TOTALS))
    .where(_here)
    .order_by(entries.c.number.desc())
    .limit(sa.literal_column("1"))
)
_TIME = sa.select(entries.c.at).where(_here, entries.c.number == sa.bindparam("number"))
_BODY = sa.select(entries.c.body).where(_here, entries.c.number == sa.bindparam("number"))

ENTRY_IS_OF_QUOTE = quotes.c.id == entries.c.quote_id
ENTRIES_WITH_ITEMS = (
    sa.select(
        *(entries.c[name] for name in ("number", "at", "kind", "quote_id", "price")),
        sa.func.coalesce(quotes.c.item, entries.c.body).label("body"),
        quotes.c.ticket,
    )
    .outerjoin_from(entries, quotes, ENTRY_IS_OF_QUOTE)
    .where(_here)
)
_PAGE = ENTRIES_WITH_ITEMS.where(
    entries.c.number > sa.bindparam("after"), entries.c.number <= sa.bindparam("upto")
).order_by(entries.c.number)


class NumberedEntry(NamedTuple):
    """An entry as it is read back, with the time at which it was written."""

    number: int
    at: float
    entry: Entry


@dataclass(frozen=True)
class Ledger:
    """One market's entries in a database. It holds no state of its own."""

    database: Database
    market_id: int
    name: str
    clock: Callable[[], float]

    def head(self, connection: sa.Connection) -> RunningTotals:
        """The totals after the latest entry."""
        return RunningTotals(*connection.execute(_HEAD, {"market": self.market_id}).one())

    def page(self, connection: sa.Connection, after: int, upto: int) -> list[NumberedEntry]:
        """The entries with numbers above `after`, up to `upto`."""
        rows = connection.execute(_PAGE, {"market": self.market_id, "after": after, "upto": upto})
        return [NumberedEntry(row.number, row.at, Entry.from_row(row)) for row in rows.all()]

    def time_of(self, connection: sa.Connection, number: int) -> float | None:
        """When entry `number` was written, or None if there is no such entry."""
        written: float | None = connection.scalar(_TIME, {"market": self.market_id, "number": number})
        return written

    def settings(self, connection: sa.Connection, number: int) -> MarketSettings:
        """The settings that entry `number` put in force."""
        body = connection.execute(_BODY, {"market": self.market_id, "number": number}).scalar_one()
        return MarketSettings.from_json(body)

    def change_settings(self, changes: dict[str, Any]) -> MarketSettings:
        """Append the settings in force with `changes` made. It holds the lock, so that no change is lost."""
        with self.writing() as writer:
            old = self.settings(writer.connection, writer.totals.settings_number)
            new = old.changed(**changes)
            if new != old:
                writer.append([Entry.of_settings(new)])
        return new

    @contextlib.contextmanager
    def writing(self) -> Iterator["Writer"]:
        """Lock the market for one transaction. Entries then appear in order, and a follower misses none."""
        with self.database.transaction() as connection:
            if not self.database.is_sqlite:  # There, the transaction has locked the whole file.
                connection.execute(_LOCK, {"market": self.market_id})
            yield Writer(self, connection, self.head(connection))


@dataclass
class Writer:
    """Appends to a ledger, inside a transaction that holds its lock."""

    ledger: Ledger
    connection: sa.Connection
    totals: RunningTotals

    def append(self, new: Iterable[Entry]) -> None:
        """Number the entries, and write each with the running totals."""
        common = {"market_id": self.ledger.market_id, "at": self.ledger.clock()}
        rows = []
        for entry in new:
            self.totals.add_entry(entry)
            rows.append(common | entry.to_row() | {name: getattr(self.totals, name) for name in _TOTALS})
        self.ledger.database.insert_many(self.connection, entries, rows)
