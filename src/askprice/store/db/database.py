"""Connections and transactions that are durable, and whose failures are all UnavailableError."""

import contextlib
import json
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, NotFoundError, UnavailableError
from askprice.core.files import PathLike, refuse_to_overwrite
from askprice.store.db.address import Address

TIMEOUT_SECONDS = 30  # Seconds to wait for a lock, or for a free connection.
CONNECTIONS = 16
_ROWS_A_STATEMENT = 2_000
_WAL_BYTES_KEPT = 64 * 2**20

# A server that vanishes without a word is noticed in under a minute. The URL can override each of these.
_POSTGRES_DEFAULTS = {
    "application_name": "askprice",
    "connect_timeout": "5",
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}

_POSTGRES_SESSION = f"""
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    -- A writer must see what the lock's last holder wrote.
    SET default_transaction_isolation = 'read committed';
    SET lock_timeout = '{TIMEOUT_SECONDS}s';
    SET extra_float_digits = 3;
    -- Every query has its index. A plan made while a table was small must still use it when the table is big.
    SET enable_seqscan = off; SET enable_bitmapscan = off;
    SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET jit = off
"""


class Database:
    def __init__(self, location: PathLike, *, create: bool) -> None:
        self._address = address = Address.parse(location)
        self.location = address.shown
        self.is_sqlite = address.path is not None
        # SQLite has one writer at a time, and makes the others poll. Threads queue here instead.
        self._write_lock = threading.RLock() if self.is_sqlite else None
        if address.url is not None:
            self._engine = _postgres_engine(address.url)
        elif address.path is not None:
            _check_file(address.path, address.shown, create)
            self._engine = _sqlite_engine(address.path, create)

    @contextlib.contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        """A connection on which each statement is a transaction of its own."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.IntegrityError:
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            raise self._explain(error) from None

    @contextlib.contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """As `connect`, for statements that write. Each is on disk when it returns."""
        if self._write_lock is not None and not self._write_lock.acquire(timeout=TIMEOUT_SECONDS):
            raise UnavailableError(f"{self.location} is busy with a long write; try again", "db")
        try:
            with self.connect() as connection:
                yield connection
        finally:
            if self._write_lock is not None:
                self._write_lock.release()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """All of the block's writes, on disk, or none: the pool rolls back what isn't committed."""
        with self.write() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            yield connection
            connection.exec_driver_sql("COMMIT")

    def insert_many(self, connection: sa.Connection, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
        """Insert rows that have all of the table's columns."""
        if self.is_sqlite or len(rows) <= 1:
            if rows:
                connection.execute(table.insert(), rows)
            return
        # psycopg would send a statement for each row, and each would run the statement triggers.
        unpack = f"INSERT INTO {table.name} SELECT * FROM json_populate_recordset(NULL::{table.name}, %s)"
        for start in range(0, len(rows), _ROWS_A_STATEMENT):
            connection.exec_driver_sql(unpack, (json.dumps(rows[start : start + _ROWS_A_STATEMENT]),))

    def use_write_ahead_log(self) -> None:
        """Let readers and a writer share an SQLite file. This marks the file, so be sure that it is ours."""
        if not self.is_sqlite:
            return
        deadline = time.monotonic() + TIMEOUT_SECONDS
        with self.connect() as connection:
            while True:
                try:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                    return
                except sa.exc.OperationalError as error:  # SQLite doesn't wait for this lock by itself.
                    if _sqlite_code(error) != "SQLITE_BUSY" or time.monotonic() > deadline:
                        raise
                    time.sleep(0.01)

    def refuse_to_overwrite(self, output: PathLike) -> None:
        if self._address.path is not None:
            for suffix in ("", "-wal", "-shm", "-journal"):
                refuse_to_overwrite(output, f"{self._address.path}{suffix}")

    def close(self) -> None:
        self._engine.dispose()

    def _explain(self, error: sa.exc.SQLAlchemyError) -> AskpriceError:
        if _sqlite_code(error) == "SQLITE_NOTADB":
            return AskpriceError(f"{self.location} is not an askprice database; choose another file", "db")
        cause = str(error.orig) if isinstance(error, sa.exc.DBAPIError) else "every connection is busy"
        first_line = self._address.without_passwords(cause).strip().partition("\n")[0]
        return UnavailableError(
            f"can't use the database {self.location}: {' '.join(first_line.split())}", "db"
        )


def _sqlite_code(error: sa.exc.SQLAlchemyError) -> str | None:
    return getattr(getattr(error, "orig", None), "sqlite_errorname", None)


def _check_file(path: Path, shown: str, create: bool) -> None:
    try:
        if path.exists() and not path.is_file():
            raise AskpriceError(f"{shown} is not a file; name one, such as askprice.db", "db")
        if not create and not path.exists():
            raise NotFoundError(
                f"there is no database at {shown}; name yours with --db, or make one with `askprice init`",
                "db",
            )
        if not path.parent.is_dir():
            raise AskpriceError(f"can't make {shown}: its folder doesn't exist", "db")
    except OSError as error:
        raise AskpriceError(f"can't open {shown}: {error.strerror}", "db") from None


def _make_engine(url: sa.URL | str, **options: Any) -> sa.Engine:
    return sa.create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        poolclass=sa.QueuePool,
        pool_size=CONNECTIONS,
        max_overflow=0,
        pool_timeout=TIMEOUT_SECONDS,
        pool_use_lifo=True,
        hide_parameters=True,
        **options,
    )


def _sqlite_engine(path: Path, create: bool) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        nonlocal create
        uri = f"{path.as_uri()}?mode={'rwc' if create else 'rw'}"
        connection = sqlite3.connect(uri, uri=True, timeout=TIMEOUT_SECONDS, check_same_thread=False)
        create = False  # If the file is deleted later, don't go on in an empty one.
        try:
            # Without `fullfsync`, macOS leaves a commit in the drive's cache.
            connection.executescript(
                "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;"
                f"PRAGMA journal_size_limit = {_WAL_BYTES_KEPT};"
            )
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    return _make_engine("sqlite://", creator=connect)


def _postgres_engine(url: sa.URL) -> sa.Engine:
    try:
        engine = _make_engine(url.set(query={**_POSTGRES_DEFAULTS, **url.query}), client_encoding="utf8")
    except ImportError:
        raise AskpriceError(
            "PostgreSQL needs psycopg; install askprice with its `postgres` extra", "db"
        ) from None

    @sa.event.listens_for(engine, "connect")
    def override_server_defaults(connection: Any, _record: object) -> None:
        connection.execute(_POSTGRES_SESSION)
        connection.commit()

    return engine
