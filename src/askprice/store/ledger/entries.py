"""A market's numbered entries: the one order in which every model learns."""

import contextlib
import dataclasses
import json
import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple, Self

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, UnavailableError
from askprice.core.records import Lot, Outcome
from askprice.pricer.lifecycle import LATE_OUTCOMES, SALES, Event, Totals, to_learn
from askprice.store.db.database import Database, MarketGoneError
from askprice.store.db.schema import entries, is_amendment, markets, quotes, total_views
from askprice.store.ledger.settings import MarketSettings


class Kind(StrEnum):
    """The kinds of entry that are not events of a quote: changes, and rows of imported history."""

    SETTINGS = "settings"
    # These two tell a worker that is about to quote to look at the market's row.
    REVISED = "revised"
    RENAMED = "renamed"
    PAST_SOLD = "past_sold"
    PAST_UNSOLD = "past_unsold"
    PAST_VALUE = "past_value"
    PAST_PRICE = "past_price"  # From a table of sales alone: only the price is learned.


HISTORY = frozenset({Kind.PAST_SOLD, Kind.PAST_UNSOLD, Kind.PAST_VALUE, Kind.PAST_PRICE})
_CHANGES = frozenset({Kind.SETTINGS, Kind.REVISED, Kind.RENAMED})
_ONE_SALE = SALES | {Kind.PAST_SOLD, Kind.PAST_VALUE}
_KINDS: dict[str, Event | Kind] = {**{each: each for each in Event}, **{each: each for each in Kind}}

# What decoding raises on JSON or gzip that isn't what was stored.
UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, OSError, EOFError, zlib.error)


class Entry(NamedTuple):
    """One entry. `body` is JSON: the settings, or the item. An event's item is stored with its quote."""

    kind: Event | Kind
    outcome: Outcome | None = None
    quote_id: str | None = None
    body: str | None = None
    amends: int | None = None  # The entry in whose place this outcome is to be learned.
    replaced: Outcome | None = None  # What it takes out of the totals. That is not stored.
    revision: int = 0  # Its quote's.

    @classmethod
    def of_history(cls, item: str, outcome: Outcome) -> Self:
        """The entry for a row of history."""
        if outcome.value_known:
            kind = Kind.PAST_VALUE
        else:
            kind = Kind.PAST_SOLD if outcome.sold else Kind.PAST_UNSOLD if outcome.views else Kind.PAST_PRICE
        return cls(kind, outcome, body=item)

    @classmethod
    def of_settings(cls, settings: MarketSettings) -> Self:
        """The entry that puts `settings` in force."""
        return cls(Kind.SETTINGS, body=settings.to_json())

    @property
    def to_learn(self) -> Outcome | None:
        """What a model learns from it, if anything."""
        if self.outcome is not None and isinstance(self.kind, Event):
            return to_learn(self.kind, self.outcome)
        return self.outcome

    def to_row(self) -> dict[str, Any]:
        """Its columns. Whether one view sold, and whether a value is known, is told by the kind."""
        outcome = self.outcome
        count = outcome if outcome is not None and outcome.views != 1 else None
        return {
            "kind": self.kind.value,
            "quote_id": self.quote_id,
            "price": None if outcome is None else outcome.price,
            "body": self.body,
            "outcome_sold": None if count is None else int(count.sold),
            "outcome_views": None if count is None else count.views,
            "amends": self.amends,
            "stock": outcome.lot.stock if outcome and outcome.lot else None,
        }

    @classmethod
    def from_row(cls, row: Any) -> Self:
        """The entry in a row of `ENTRIES_WITH_ITEMS`."""
        kind, outcome = _KINDS[row.kind], None
        if kind not in _CHANGES:
            sold, views = counts_of(row)
            ticket = tuple(json.loads(row.ticket)) if row.ticket else ()
            lot = (
                Lot(row.quoted_at, row.stock, row.ends, None if row.quoted_at is None else row.at)
                if row.quoted_at is not None or row.stock is not None
                else None
            )
            outcome = Outcome(sold, row.price, ticket, kind is Kind.PAST_VALUE, views, kind in HISTORY, lot)
        return cls(kind, outcome, row.quote_id, row.body, row.amends, None, row.revision or 0)


def counts_of(row: Any) -> tuple[int, int]:
    """The sales and views of the outcome in a row that has an entry's kind and `OUTCOME_COUNTS`."""
    if row.outcome_views is None:
        return int(row.kind in _ONE_SALE), 1
    return row.outcome_sold, row.outcome_views


def add_money(total: float, amount: float, times: int = 1) -> float:
    """Add as decimals, so that a sum of cents stays a number of cents."""
    return float(Decimal(repr(total)) + Decimal(repr(amount)) * times)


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
            if entry.kind is Kind.SETTINGS:
                self.settings_number = self.number
        elif isinstance(entry.kind, Event):
            self.add(entry.kind, entry.outcome, entry.replaced)
        else:
            self.history += 1


_TOTALS = [field.name for field in dataclasses.fields(RunningTotals)]

_here = entries.c.market_id == sa.bindparam("market")
# A query that every quote or outcome makes anyway also finds out whether the market still has its name.
_is_named = (markets.c.id == sa.bindparam("market")) & (markets.c.name == sa.bindparam("name"))
_REVISION = sa.select(sa.func.coalesce(markets.c.revision, 0)).where(_is_named)
_HEAD = (
    sa.select(*(total_views if name == "views" else entries.c[name] for name in _TOTALS))
    .where(_here, sa.exists().where(_is_named))
    .order_by(entries.c.number.desc())
    .limit(sa.literal_column("1"))
)
_TIME = sa.select(entries.c.at).where(_here, entries.c.number == sa.bindparam("number"))
_BODY = sa.select(entries.c.body).where(_here, entries.c.number == sa.bindparam("number"))

OUTCOME_COUNTS = (entries.c.outcome_sold, entries.c.outcome_views)
ENTRY_IS_OF_QUOTE = quotes.c.id == entries.c.quote_id
ENTRIES_WITH_ITEMS = (
    sa.select(
        *(entries.c[name] for name in ("number", "at", "kind", "quote_id", "price", "amends")),
        *OUTCOME_COUNTS,
        sa.func.coalesce(quotes.c.item, entries.c.body).label("body"),
        quotes.c.ticket,
        quotes.c.at.label("quoted_at"),
        sa.func.coalesce(quotes.c.stock, entries.c.stock).label("stock"),
        quotes.c.ends,
        quotes.c.revision,
    )
    .outerjoin_from(entries, quotes, ENTRY_IS_OF_QUOTE)
    .where(_here)
)
_in_page = _here & (entries.c.number > sa.bindparam("after")) & (entries.c.number <= sa.bindparam("upto"))
_PAGE = (  # An empty page is one row of nulls.
    sa.select(*ENTRIES_WITH_ITEMS.selected_columns)
    .select_from(markets.outerjoin(entries, _in_page).outerjoin(quotes, ENTRY_IS_OF_QUOTE))
    .where(_is_named)
    .order_by(entries.c.number)
)
_AMENDMENTS = ENTRIES_WITH_ITEMS.where(
    entries.c.amends > sa.bindparam("after"), entries.c.amends <= sa.bindparam("upto")
)
_AMENDED = sa.select(sa.func.min(entries.c.amends)).where(
    entries.c.quote_id == sa.bindparam("id"), entries.c.number <= sa.bindparam("as_of")
)
_FIRST_AMENDED = sa.select(sa.func.min(entries.c.amends + 0)).where(  # The sum picks the index by number.
    _here, is_amendment, entries.c.number > sa.bindparam("after")
)


class NumberedEntry(NamedTuple):
    """An entry as it is read back, with the time at which it was written."""

    number: int
    at: float
    entry: Entry


@dataclass(frozen=True)
class Ledger:
    """One market's entries in a database. It holds no state of its own.

    Once the market has lost its `name`, reading the head, a page or the revision raises `MarketGoneError`.
    """

    database: Database
    market_id: int
    name: str
    clock: Callable[[], float]

    def head(self, connection: sa.Connection) -> RunningTotals:
        """The totals after the latest entry."""
        row = connection.execute(_HEAD, {"market": self.market_id, "name": self.name}).first()
        if row is None:
            raise self._gone()
        return RunningTotals(*row)

    def revision(self, connection: sa.Connection) -> int:
        """The entry of the latest revision or erasure, or 0. A model from before it must be replaced."""
        revision: int | None = connection.scalar(_REVISION, {"market": self.market_id, "name": self.name})
        if revision is None:
            raise self._gone()
        return revision

    def _gone(self) -> MarketGoneError:
        return MarketGoneError(f"market {self.name} has been renamed or deleted", "market")

    def page(self, connection: sa.Connection, after: int, upto: int, as_of: int = 0) -> list[NumberedEntry]:
        """The entries with numbers above `after`, up to `upto`, as they had been amended by entry `as_of`."""
        wanted = {"market": self.market_id, "after": after, "upto": upto}
        rows, amended = connection.execute(_PAGE, wanted | {"name": self.name}).all(), {}
        if not rows:
            raise self._gone()
        if rows[0].number is None:
            return []
        if after < as_of:
            amendments = sorted(connection.execute(_AMENDMENTS, wanted), key=lambda row: row.number)
            amended = {row.amends: self._entry(row).outcome for row in amendments if row.number <= as_of}
        page = []
        for row in rows:
            entry = self._entry(row)
            if entry.outcome and (right := amended.get(row.number)):
                entry = entry._replace(outcome=right.at(right.price, right.ticket, entry.outcome.lot))
            elif after < as_of and entry.kind in LATE_OUTCOMES and entry.amends is None:
                # An earlier release's late answer is learned where it stands, unless it has been corrected.
                entry = entry._replace(
                    amends=connection.scalar(_AMENDED, {"id": row.quote_id, "as_of": as_of})
                )
            page.append(NumberedEntry(row.number, row.at, entry))
        return page

    def _entry(self, row: Any) -> Entry:
        try:
            return Entry.from_row(row)
        except UNREADABLE as error:
            raise self.damaged(f"entry {row.number:,}", error) from None

    def first_amended(self, connection: sa.Connection, after: int) -> float:
        """The earliest entry that is amended by one above `after`, or infinity."""
        return connection.scalar(_FIRST_AMENDED, {"market": self.market_id, "after": after}) or math.inf

    def time_of(self, connection: sa.Connection, number: int) -> float | None:
        """When entry `number` was written, or None if there is no such entry."""
        written: float | None = connection.scalar(_TIME, {"market": self.market_id, "number": number})
        return written

    def body(self, connection: sa.Connection, number: int) -> str:
        """The JSON of entry `number`."""
        try:
            body: str = connection.execute(_BODY, {"market": self.market_id, "number": number}).scalar_one()
        except sa.exc.NoResultFound:
            self.head(connection)  # It raises if the market has gone.
            raise
        return body

    def settings(self, connection: sa.Connection, number: int) -> MarketSettings:
        """The settings that entry `number` put in force."""
        body = self.body(connection, number)
        with self.reading(f"entry {number:,}"):
            return MarketSettings.from_json(body)

    @contextlib.contextmanager
    def reading(self, part: str) -> Iterator[None]:
        """Within the block, a failure to make sense of a stored `part` is the database's fault."""
        try:
            yield
        except UNREADABLE as error:
            raise self.damaged(part, error) from None

    def damaged(self, part: str, error: Exception) -> UnavailableError:
        """The error for a stored `part` that makes no sense."""
        if isinstance(error, AskpriceError):
            return UnavailableError(f"can't read {part} of market {self.name}: {error}", "db")
        return UnavailableError(f"{part} of market {self.name} is damaged; restore a backup", "db")

    @contextlib.contextmanager
    def writing(self) -> Iterator["Writer"]:
        """Lock the market for one transaction. Entries then appear in order, and a follower misses none."""
        lock = f"SELECT FROM {markets.name} WHERE id = {self.market_id:d} FOR NO KEY UPDATE"
        with self.database.transaction(lock=lock) as connection:
            yield Writer(self, connection, self.head(connection))


@dataclass
class Writer:
    """Appends to a ledger, inside a transaction that holds its lock."""

    ledger: Ledger
    connection: sa.Connection
    totals: RunningTotals

    def also(self, write: Callable[[], object]) -> None:
        """Have `write` write to other tables, in the same commit as the entries."""
        write()

    def unwritten(self, quote_ids: Sequence[str | None]) -> Sequence[Any]:
        """The rows that have been appended for these quotes, but that no query of the ledger sees yet."""
        return ()

    def append(self, new: Iterable[Entry]) -> None:
        """Number the entries, and write each with the running totals."""
        common = {"market_id": self.ledger.market_id, "at": self.ledger.clock()}
        rows = []
        for entry in new:
            self.totals.add_entry(entry)
            rows.append(common | entry.to_row() | {name: getattr(self.totals, name) for name in _TOTALS})
        self._insert(rows)

    def _insert(self, rows: list[dict[str, Any]]) -> None:
        self.ledger.database.insert_many(self.connection, entries, rows)
