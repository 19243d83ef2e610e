"""One process's model of a market: loaded when first needed, and kept up to date in the background."""

import contextlib
import logging
import threading
import time

from askprice.core.errors import UnavailableError
from askprice.store.db.database import MarketGoneError, ReadOnlyError
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.outcomes import settle
from askprice.store.model import snapshots
from askprice.store.model.follower import SNAPSHOT_ENTRIES, Follower

# While a market is in use, silence is counted and a snapshot considered this often.
INTERVAL_SECONDS = 5.0
_READS_UNTIL_IDLE = 4
# After learning amended answers, it rests this many times as long, so that a stream of them costs little.
_REST_PER_RELEARNING = 4.0
_RELEARNED_AT_START = 20_000  # Entries. More are left to the background.

_log = logging.getLogger("askprice.store")


class ModelManager:
    """Owns the follower, and a short-lived thread that catches up, relearns, settles and saves snapshots."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._follower: Follower | None = None
        self._loading, self._starting = threading.Lock(), threading.Lock()
        self._thread: threading.Thread | None = None
        self._stop = threading.Event()
        self._due = time.monotonic() + INTERVAL_SECONDS
        self._idle_reads = 0
        self._relearning, self._may_relearn_at = threading.Lock(), 0.0

    def current(self) -> Follower:
        """The model, with all that it can learn without waiting for a refit."""
        follower = self.loaded()
        before = follower.position
        with self._ledger.database.connect() as connection:
            caught_up = follower.follow(connection)
        if follower.superseded:
            self._load()
            return self.current()
        self._idle_reads = self._idle_reads + 1 if caught_up and follower.position == before else 0
        if not caught_up or time.monotonic() >= self._due or self._should_relearn(follower):
            self._start_in_background()
        return follower

    def loaded(self) -> Follower:
        """The model as it is. Once it is loaded, the ledger is not read."""
        return self._follower or self._load_for_quotes()

    def if_idle(self) -> Follower | None:
        """The model, if the last few reads of the ledger found nothing new. The ledger is not read again."""
        if self._idle_reads >= _READS_UNTIL_IDLE and time.monotonic() < self._due:
            follower = self._follower
            return None if follower is None or follower.superseded else follower
        return None

    @property
    def busy(self) -> bool:
        """Whether the model, if it is loaded, is waiting for a refit."""
        if (follower := self._follower) is None:
            return False
        with follower.engine() as engine:
            return engine.busy

    def catch_up(self) -> None:
        """Count silence, learn the whole ledger as amended, and save a snapshot if one is due."""
        follower = self._checked()
        settle(self._ledger)
        follower.catch_up()
        while follower.superseded:
            (follower := self._load()).catch_up()
        if follower.outdated:
            # Another thread's new model may have begun before the latest amendment.
            (follower := self._relearned(follower)).catch_up()
        self._save(self._relearned(follower))
        with contextlib.suppress(ReadOnlyError):
            follower.finish_erasure(self._stop)

    def rebuild(self) -> None:
        """Replace the model and its snapshots with one learned from the first entry on."""
        with self._relearning:
            with self._ledger.database.connect() as connection:
                follower = Follower(
                    self._ledger, connection, set(snapshots.numbers(self._ledger, connection))
                )
            follower.catch_up()
            follower.save_if_due()
            self._follower = follower

    def _should_relearn(self, follower: Follower) -> bool:
        return follower.outdated and time.monotonic() >= self._may_relearn_at

    def _relearned(self, follower: Follower, stop: threading.Event | None = None) -> Follower:
        """The model, replaced by one that has learned the amended answers if it was outdated."""
        if not follower.outdated:
            return follower
        with self._relearning:
            follower = self._follower or follower  # Another thread may have just done it.
            if not follower.outdated:
                return follower
            started = time.monotonic()
            with self._ledger.database.connect() as connection:
                fresh = Follower(self._ledger, connection, snapshots.outdated(self._ledger, connection))
            fresh.relearn(stop)
            if stop and stop.is_set():
                return follower
            self._may_relearn_at = time.monotonic() + _REST_PER_RELEARNING * (time.monotonic() - started)
            self._follower = fresh
            return fresh

    def close(self) -> None:
        """Stop the thread, and save a last snapshot."""
        with self._starting:
            self._stop.set()
        if self._thread is not None:
            self._thread.join()
        if self._follower is not None:
            # Even one entry can set off a refit, which every later command would start again.
            self._save(self._follower, entries=1)

    def _load_for_quotes(self) -> Follower:
        """A short program would end before the background had learned an amendment, so it waits for that."""
        follower = self._load()
        with self._ledger.database.connect() as connection:
            follower.follow(connection)
            if not follower.outdated:
                return follower
            sound = set(snapshots.numbers(self._ledger, connection)) - snapshots.outdated(
                self._ledger, connection
            )
            entries = self._ledger.head(connection).number - max(sound, default=0)
        return self._relearned(follower) if entries <= _RELEARNED_AT_START else follower

    def _load(self) -> Follower:
        with self._loading:
            if self._follower is None or self._follower.superseded:
                with contextlib.suppress(UnavailableError):  # A full disk needn't stop the reading.
                    settle(self._ledger)
                with self._ledger.database.connect() as connection:
                    self._follower = Follower(self._ledger, connection)
            return self._follower

    def _checked(self) -> Follower:
        """The model, loaded afresh if the ledger is no longer the one that it followed."""
        with self._loading:
            if self._follower is not None and self._follower.has_diverged():
                _log.warning("the ledger of market %s has gone back in time; reloading it", self._ledger.name)
                self._follower = None
        return self._load()

    def _save(self, follower: Follower, entries: int = SNAPSHOT_ENTRIES) -> None:
        try:
            follower.save_if_due(entries)
        except (ReadOnlyError, MarketGoneError):
            pass
        except UnavailableError as error:  # The next start only takes longer.
            _log.warning("no snapshot of market %s was saved: %s", self._ledger.name, error)

    def _start_in_background(self) -> None:
        with self._starting:
            if not self._stop.is_set() and not (self._thread and self._thread.is_alive()):
                self._due = time.monotonic() + INTERVAL_SECONDS
                self._thread = threading.Thread(target=self._run, name="askprice-upkeep", daemon=True)
                self._thread.start()

    def _run(self) -> None:
        try:
            follower = self._checked()
            follower.catch_up(self._stop)  # First, because it needs no write, and the disk may be full.
            if follower.superseded:
                follower = self._load()
            settle(self._ledger)
            self._save(self._relearned(follower, self._stop) if self._should_relearn(follower) else follower)
        except MarketGoneError:
            pass  # Whoever uses the market next is told.
        except UnavailableError as error:
            _log.warning("upkeep of market %s will be tried again: %s", self._ledger.name, error)
