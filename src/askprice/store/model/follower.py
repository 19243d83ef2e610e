"""A model that follows a ledger: a snapshot, then every later entry in order."""

import contextlib
import copy
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence, Set
from typing import TypeVar

import sqlalchemy as sa

from askprice.core.errors import UnavailableError
from askprice.pricer import Engine, Settings
from askprice.pricer.history import HistoryTable
from askprice.store.ledger import erasures
from askprice.store.ledger.entries import UNREADABLE, Entry, Kind, Ledger, NumberedEntry
from askprice.store.ledger.items import StoredItems
from askprice.store.ledger.periods import ColumnPeriods
from askprice.store.ledger.settings import MarketSettings
from askprice.store.model import origin, snapshots

# A quote waits for the lock while another thread applies one page, so pages are short.
PAGE = 200
# A quote applies a backlog of fewer pages itself. All of a longer one is left to `catch_up`.
_PAGES_BEFORE_A_QUOTE = 10

# A snapshot is due when starting from the last one would repeat this much work.
SNAPSHOT_ENTRIES = 1_000
_SNAPSHOT_SECONDS = 0.25

_Body = TypeVar("_Body")


class Follower:
    """An engine, and the `position` in the ledger up to which it has learned.

    Many threads may share one. The lock is never held while waiting for the database or for a refit.

    It starts from the newest snapshot that isn't `passed_over`, and its first one replaces those. It is
    `outdated` once it has learned an answer that was amended later, and only a new follower can mend that.
    It is `superseded` once it has seen that the market was revised after its own `revision`.

    For a change that isn't committed yet, it starts from the engine `first`, takes the columns' `periods`,
    and reads items as `erasing` will leave them.
    """

    def __init__(
        self,
        ledger: Ledger,
        connection: sa.Connection,
        passed_over: Set[int] = frozenset(),
        *,
        first: Engine | None = None,
        periods: ColumnPeriods | None = None,
        erasing: erasures.Erasure | None = None,
    ) -> None:
        self._ledger = ledger
        self._lock = threading.Lock()
        self._stale_snapshots = set(passed_over)
        # First, so that whatever is read after it is of this revision, or shows itself to be of a later one.
        self.revision, self.superseded = ledger.revision(connection), False
        self._erasing = erasing or erasures.unfinished(ledger, connection)
        self._periods = periods or ColumnPeriods.read(ledger, connection, self.revision)
        saved = None if first else snapshots.load_newest(ledger, connection, self._stale_snapshots)
        self._engine, self.position, as_of = saved or (first or origin.first_engine(ledger, connection), 1, 1)
        head = ledger.head(connection).number  # First, so that no amendment up to it goes unseen.
        first_amended = ledger.first_amended(connection, as_of)
        self._first_wrong = first_amended if first_amended <= self.position else math.inf
        self._as_of = as_of if self.outdated else head  # Amendments up to here are learned in their places.
        self._last_written = ledger.time_of(connection, self.position)
        self.schema, self.list_prices = self._engine.schema, self._engine.list_prices
        self.item_key = self._engine.lots.item_key
        self._stored_items = StoredItems(self.schema)
        self._saved_at = self.position
        self._unsaved_seconds = 0.0 if saved else _SNAPSHOT_SECONDS
        self._far_behind = False
        self._rules_ahead: tuple[int, Settings] | None = None

    @property
    def outdated(self) -> bool:
        return self._first_wrong < math.inf

    @property
    def sound_up_to(self) -> int:
        """The position, or if it is outdated, the entry before the first that has been amended."""
        return int(min(self.position, self._first_wrong - 1))

    @contextlib.contextmanager
    def engine(self) -> Iterator[Engine]:
        """Lock the engine for reading. Even if it is behind the ledger, it has the newest price rules."""
        with self._lock:
            engine, ahead = self._engine, self._rules_ahead
            if ahead is None or ahead[0] <= self.position:
                yield engine
                return
            in_order = engine.settings
            engine.use_rules(ahead[1])
            try:
                yield engine
            finally:
                engine.use_rules(in_order)

    @property
    def limits_steps(self) -> bool:
        """Whether the newest rules tie an item's price to its last one."""
        ahead = self._rules_ahead
        return (ahead[1] if ahead and ahead[0] > self.position else self._engine.settings).limits_steps

    def copy_of_engine(self) -> Engine:
        """A private copy to price with, for work that takes so long that quotes must not wait for it."""
        with self.engine() as engine:
            private = copy.copy(engine)
            # The latest outcomes only serve the check on the range, and are slow to copy.
            learned = {"policy": engine.policy.state(), "lots": engine.lots.state(), "recent": ()}
        return private.rewound(learned)

    def check_history(self, history: HistoryTable) -> None:
        """Raise unless the model can learn all of `history`."""
        history.check(self._engine)  # It reads only what never changes, so quotes needn't wait for it.

    def follow(self, connection: sa.Connection) -> bool:
        """Apply what can be applied at once. False means that some is left for `catch_up`."""
        if not self._far_behind:
            most = self.position + _PAGES_BEFORE_A_QUOTE * PAGE
            while True:
                page = self._next_page(connection)
                if len(page) == PAGE and self._ledger.head(connection).number >= most:
                    break
                if page and not self._apply(page):
                    break
                if len(page) < PAGE:
                    return True
            self._far_behind = True
        self._look_ahead_for_rules(connection)
        return False

    def catch_up(self, stop: threading.Event | None = None, upto: int = sys.maxsize) -> None:
        """Apply every entry, or those `upto` a number, waiting for refits on the way."""
        while not (stop and stop.is_set()):
            with self._ledger.database.connect() as connection:
                page = self._next_page(connection, upto)
            while not self._apply(page):
                started = time.monotonic()
                self._engine.wait()
                self._unsaved_seconds += time.monotonic() - started
            if len(page) < PAGE:
                self._far_behind = False
                return

    def relearn(self, stop: threading.Event | None = None) -> None:
        """Catch up, and leave snapshots on the way, so that the next amendment costs less."""
        for number in snapshots.worth_keeping(self.position, self._as_of):
            self.catch_up(stop, number)
            with contextlib.suppress(UnavailableError):
                self._save(set())
        self.catch_up(stop)

    def has_diverged(self) -> bool:
        """Whether the model has learned entries that are gone, as after a backup is restored."""
        with self._lock:
            position, written = self.position, self._last_written
        with self._ledger.database.connect() as connection:
            found = self._ledger.time_of(connection, position)
            return self._ledger.revision(connection) < self.revision or found != written

    def finish_erasure(self, stop: threading.Event | None = None) -> None:
        """Rewrite the rows of an erasure that was unfinished when the model was loaded."""
        if self._erasing is not None and erasures.finish(self._ledger, stop):
            self._erasing = None

    def save_if_due(self, entries: int = SNAPSHOT_ENTRIES) -> None:
        """Save a snapshot if `entries` have been learned since the last, or if they were slow to learn."""
        if not self._snapshot_due(entries) or self.has_diverged():
            return
        with self._ledger.database.connect() as connection:
            sound = set(snapshots.numbers(self._ledger, connection)) - self._stale_snapshots
        if max(sound, default=0) > self._saved_at:  # Another worker has saved one meanwhile.
            self._saved_at, self._unsaved_seconds = max(sound), 0.0
            if not self._snapshot_due(entries):
                return
        self._save(self._stale_snapshots)

    def snapshot(self) -> tuple[int, int, bytes]:
        """The position, the entry up to which amendments are known, and the model."""
        with self._lock:
            return self.position, self._as_of, self._engine.to_bytes()

    def _save(self, replace: set[int]) -> None:
        position, as_of, model = self.snapshot()
        with self._ledger.writing() as writer:
            if self._ledger.revision(writer.connection) != self.revision:
                self.superseded = True  # Its snapshot would bring back old columns, or what was erased.
                return
            snapshots.save(writer, position, as_of, model, replace)
        self._saved_at, self._unsaved_seconds = position, 0.0
        self._stale_snapshots = self._stale_snapshots - replace - {position}

    def _snapshot_due(self, entries: int) -> bool:
        return (
            bool(self._stale_snapshots)
            or self.position - self._saved_at >= entries
            or self._unsaved_seconds >= _SNAPSHOT_SECONDS
        )

    def _next_page(self, connection: sa.Connection, upto: int = sys.maxsize) -> Sequence[NumberedEntry]:
        position, erasing = self.position, self._erasing
        page = self._ledger.page(connection, position, min(position + PAGE, upto), self._as_of)
        return page if erasing is None else list(map(erasing.applied_to, page))

    def _apply(self, page: Sequence[NumberedEntry]) -> bool:
        """Apply the entries that no other thread has yet. False means that a refit is in the way."""
        with self._lock:
            started = time.monotonic()
            try:
                for number, written_at, entry in page:
                    if number > self.position:
                        if self._engine.busy:
                            return False
                        self._learn(number, entry)
                        self.position, self._last_written = number, written_at
                return True
            finally:
                self._unsaved_seconds += time.monotonic() - started

    def _learn(self, number: int, entry: Entry) -> None:
        if entry.amends is not None:
            if number <= self._as_of:
                return
            self._first_wrong = min(self._first_wrong, entry.amends)
        if (outcome := entry.to_learn) is not None:
            cells = self._decoded(number, entry, self._stored_items.read)
            if cells is not None and not self._periods.leaves_out(number, entry):
                self._engine.learn(cells, outcome)
        elif entry.kind is Kind.SETTINGS:
            settings = self._decoded(number, entry, MarketSettings.from_json).pricer
            self._engine.use_rules(origin.for_columns(settings, self.schema))
        elif entry.kind is Kind.REVISED and number > self.revision:
            self.superseded = True

    def _decoded(self, number: int, entry: Entry, decode: Callable[[str], _Body]) -> _Body:
        try:
            return decode(str(entry.body))
        except UNREADABLE as error:
            raise self._ledger.damaged(f"entry {number:,}", error) from None

    def _look_ahead_for_rules(self, connection: sa.Connection) -> None:
        """A model may lag, but a new floor, range or column must bind the very next quote."""
        if self._ledger.revision(connection) > self.revision:
            self.superseded = True
        number = self._ledger.head(connection).settings_number
        if number > max(self.position, self._rules_ahead[0] if self._rules_ahead else 0):
            settings = origin.for_columns(self._ledger.settings(connection, number).pricer, self.schema)
            with self._lock:
                if self._rules_ahead is None or number > self._rules_ahead[0]:
                    self._rules_ahead = number, settings
