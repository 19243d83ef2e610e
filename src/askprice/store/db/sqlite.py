"""An SQLite file: opening it, also where it can't be written, and keeping its write-ahead log short."""

import contextlib
import functools
import os
import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, NotFoundError, UnavailableError
from askprice.core.interfaces import option
from askprice.store.db.pool import TIMEOUT_SECONDS, make_engine

OLDEST_VERSION = (3, 24)  # The first with ON CONFLICT DO UPDATE, which a stored trigger uses.
SIDE_FILES = ("-wal", "-shm", "-journal")

# SQLite cuts the log back to this size whenever it starts it over. So a longer one is due for a checkpoint.
_LOG_BYTES = 4 * 2**20
_LONG_WRITE_SECONDS, _PUT_OFF_SECONDS = 0.1, 1.0
_ATTEMPTS_TO_EMPTY, _SECONDS_BETWEEN_ATTEMPTS = 60, 0.05

# Without `fullfsync`, macOS leaves a commit in the drive's cache.
_SESSION = f"""
    PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON;
    PRAGMA wal_autocheckpoint = 0; PRAGMA journal_size_limit = {_LOG_BYTES};
"""


class _Connection(sqlite3.Connection):
    """A read-only one notes the state in which it found the files."""

    found: object = None


class SqliteFile:
    def __init__(self, path: Path, shown: str, create: bool) -> None:
        if sqlite3.sqlite_version_info < OLDEST_VERSION:
            raise AskpriceError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and askprice needs "
                f"{'.'.join(map(str, OLDEST_VERSION))} or later; use a newer Python, or PostgreSQL",
                "db",
            )
        _check_file(path, shown, create)
        self.path, self._shown, self._create = path, shown, create
        self._log = f"{path}-wal"
        # SQLite has one writer at a time, and makes the others poll. Threads queue here instead.
        self._write_lock = threading.RLock()
        self._folder_of_copy: tempfile.TemporaryDirectory[str] | None = None
        self._copy_is_sealed = False
        self._put_off_until: float | None = None

    def engine(self, connections: int) -> sa.Engine:
        engine = make_engine("sqlite://", connections, creator=self.connect)

        @sa.event.listens_for(engine, "checkout")
        def reopen_if_changed(connection: _Connection, *_: object) -> None:
            if connection.found is not None and connection.found != self._state():
                raise sa.exc.DisconnectionError

        return engine

    @property
    def read_only(self) -> bool:
        if self._copy_is_sealed:
            return True
        return not all(
            _may_write(f"{self.path}{suffix}", self.path.parent) for suffix in ("", "-wal", "-shm")
        )

    def connect(self, timeout: float = TIMEOUT_SECONDS) -> sqlite3.Connection:
        found, mode = None, "rwc" if self._create else "rw"
        if self.read_only:
            found = self._state()
            # With nothing in a log, the file is the whole database. SQLite would still make a log and its
            # index, which fails in a read-only folder, and elsewhere leaves files that bar the next writer.
            mode = "ro" if _size(self._log) or _size(f"{self.path}-journal") else "ro&immutable=1"
        connection = sqlite3.connect(
            f"{self.path.as_uri()}?mode={mode}",
            uri=True,
            timeout=timeout,
            isolation_level=None,
            check_same_thread=False,
            factory=_Connection,
        )
        connection.found = found
        self._create = False  # If the file is deleted later, don't go on in an empty one.
        try:
            connection.executescript(_SESSION)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _state(self) -> object:
        """What changes when someone else writes the file, or lets us write it."""
        try:
            status = self.path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, _size(self._log) > 0

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Take this process's turn to write."""
        started = time.monotonic()
        if not self._write_lock.acquire(timeout=TIMEOUT_SECONDS):
            raise UnavailableError(f"{self._shown} is busy with a long write; try again", "db")
        try:
            yield
            if self._checkpoint_is_due(started):
                self._checkpoint()
        finally:
            self._write_lock.release()

    def _checkpoint_is_due(self, started: float) -> bool:
        """After a long write it is put off, so that those who waited for the write don't wait for both."""
        if _size(self._log) <= _LOG_BYTES:
            self._put_off_until = None
            return False
        now = time.monotonic()
        if self._put_off_until is None and now - started > _LONG_WRITE_SECONDS:
            self._put_off_until = now + _PUT_OFF_SECONDS
        if self._put_off_until is not None and now < self._put_off_until:
            return False
        self._put_off_until = None
        return True

    def _checkpoint(self) -> None:
        """Move the log into the file, while a second connection holds the lock that every writer needs.

        Most releases before 3.51.3 can lose a commit that races a checkpoint: sqlite.org/wal.html, "The
        WAL-Reset Bug". So automatic checkpoints are off. The one on closing is safe, because SQLite runs it
        only for the last connection, under an exclusive lock. A FULL checkpoint would not do: if it can't
        get the writers' lock, it goes ahead without.
        """
        with (
            contextlib.suppress(sqlite3.Error),  # The commit is safe in the log. The next writer tries again.
            contextlib.closing(self.connect(timeout=0)) as mover,
            contextlib.closing(self.connect(timeout=0)) as holder,
        ):
            holder.execute("BEGIN IMMEDIATE")
            mover.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def empty_log(self) -> bool:
        """Move the log into the file and cut it off. False means that other connections were in the way.

        A TRUNCATE checkpoint is as unsafe as a FULL one. But the first commit after a whole checkpoint starts
        the log over, and cuts it to the committer's limit.
        """
        for _ in range(_ATTEMPTS_TO_EMPTY):
            with (
                self.writing(),
                contextlib.suppress(sqlite3.Error),
                contextlib.closing(self.connect(timeout=0)) as writer,
            ):
                [(page_bytes,)] = writer.execute("PRAGMA page_size")
                [(version,)] = writer.execute("PRAGMA user_version")
                writer.execute("PRAGMA journal_size_limit = 0").fetchall()
                self._checkpoint()
                writer.execute(f"PRAGMA user_version = {version}")  # It writes one page.
                if _size(self._log) < 2 * page_bytes:
                    return True
            time.sleep(_SECONDS_BETWEEN_ATTEMPTS)
        return False

    def use_write_ahead_log(self, connection: sa.Connection) -> None:
        """Let readers and a writer share the file. This marks it, so be sure that it is ours."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not self.read_only:
            try:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except sa.exc.OperationalError as error:  # SQLite doesn't wait for this lock by itself.
                if error_name(error.orig) != "SQLITE_BUSY" or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def move_to_a_copy(self, connection: sa.Connection) -> None:
        """Have new connections open a temporary copy in the file's place."""
        self._folder_of_copy = tempfile.TemporaryDirectory(prefix="askprice-")
        path = Path(self._folder_of_copy.name, "copy.db")
        copy_database(connection, path)
        self.path, self._log = path, f"{path}-wal"

    def seal_the_copy(self) -> None:
        """Have new connections only read it. Whatever they wrote would be lost with it."""
        self._copy_is_sealed = True

    def close(self) -> None:
        # A checkpoint that was put off is run now, because those who keep the file open may be idle.
        if self._put_off_until is not None and _size(self._log) > _LOG_BYTES:
            self._checkpoint()
        if self._folder_of_copy is not None:
            self._folder_of_copy.cleanup()


def copy_database(connection: sa.Connection, path: Path) -> None:
    """Copy the database as it is at one moment into one file, which needs no log. Writers go on meanwhile."""
    source = connection.connection.dbapi_connection
    assert isinstance(source, sqlite3.Connection)
    with contextlib.closing(sqlite3.connect(path)) as copy:
        copy.execute("PRAGMA journal_mode = OFF")  # A copy that is cut short is thrown away.
        source.backup(copy)
    with contextlib.closing(sqlite3.connect(path)) as copy:
        copy.execute("PRAGMA journal_mode = DELETE")


def error_name(error: Any) -> str:
    """Such as SQLITE_BUSY, or nothing if the error is not SQLite's."""
    return getattr(error, "sqlite_errorname", None) or ""


def _may_write(path: str, folder: Path) -> bool:
    """Whether this process may write the file, or make it if it isn't there."""
    allows = functools.partial(os.access, effective_ids=os.access in os.supports_effective_ids)
    if allows(path, os.W_OK):
        return True
    # Another connection may have made it just now, so it is asked again.
    return allows(path, os.W_OK) if allows(path, os.F_OK) else allows(folder, os.W_OK)


def _size(path: str) -> int:
    try:
        return os.stat(path).st_size  # noqa: PTH116 (this follows every write, and a Path is slow to make)
    except OSError:
        return 0


def _check_file(path: Path, shown: str, create: bool) -> None:
    try:
        if path.exists() and not path.is_file():
            raise AskpriceError(f"{shown} is not a file; name one, such as askprice.db", "db")
        if not create and not path.exists():
            raise NotFoundError(
                f"there is no database at {shown}; name yours with {option('location', flag='--db')}, or "
                "make one with `askprice init`",
                "db",
            )
        if not path.parent.is_dir():
            raise AskpriceError(f"can't make {shown}: its folder doesn't exist", "db")
    except OSError as error:
        raise AskpriceError(f"can't open {shown}: {error.strerror}", "db") from None
