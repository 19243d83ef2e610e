"""Connections and transactions that are durable, and whose failures are all UnavailableError."""

import contextlib
import itertools
import json
import operator
import sqlite3
import time
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, NotFoundError, UnavailableError, warn
from askprice.core.files import PathLike, refuse_to_overwrite
from askprice.store.db.address import Address
from askprice.store.db.postgres import postgres_engine
from askprice.store.db.schema import quotes
from askprice.store.db.sqlite import SIDE_FILES, SqliteFile, error_name
from askprice.store.db.watchdog import Watchdog

CONNECTIONS = 16
MOST_PARAMETERS = 500  # In a list in one statement. SQLite before 3.32 takes 999 in all.
_ROWS_A_STATEMENT = 2_000

_POSTGRES_IS_READ_ONLY = sa.text(
    "SELECT current_setting('transaction_read_only') = 'on' "
    f"OR NOT has_table_privilege('{quotes.name}', 'INSERT')"
)
_POSTGRES_READ_ONLY, _POSTGRES_NOT_ALLOWED = "25006", "42501"

_MARKET_DELETED = "askprice_market_deleted"  # What the quotes' trigger raises.
_REST_PER_BATCH = 3


class ReadOnlyError(UnavailableError):
    """The database may not be written. Upkeep that nobody asked for passes over this in silence."""


class MarketGoneError(NotFoundError):
    """A market that was open has been renamed or deleted. Another may have its name by now."""


class Database:
    def __init__(self, location: PathLike, *, create: bool) -> None:
        self._address = address = Address.parse(location)
        self.location = address.shown
        self.file = None if address.path is None else SqliteFile(address.path, address.shown, create)
        self.is_sqlite = self.file is not None
        # The spare connection is free even while all of the others wait for a lock.
        self._engine, self._spare = self._make_engine(CONNECTIONS), self._make_engine(1)
        self._watchdog = Watchdog(self._spare)

    def _make_engine(self, connections: int) -> sa.Engine:
        if self.file is not None:
            return self.file.engine(connections)
        assert self._address.url is not None
        return postgres_engine(self._address.url, connections)

    @contextlib.contextmanager
    def connect(self, *, spare: bool = False) -> Iterator[sa.Connection]:
        """A connection on which each statement is a transaction of its own."""
        try:
            with (self._spare if spare else self._engine).connect() as connection:
                yield connection
        except sa.exc.IntegrityError as error:
            if str(error.orig).startswith(_MARKET_DELETED):
                raise MarketGoneError("this market has been deleted", "market") from None
            raise
        except (sa.exc.DBAPIError, sa.exc.TimeoutError, sqlite3.Error) as error:
            raise self._explain(error) from None

    @contextlib.contextmanager
    def write(self, on: sa.Connection | None = None) -> Iterator[sa.Connection]:
        """As `connect`, for statements that write. Each is on disk when it returns."""
        connecting = self.connect() if on is None else contextlib.nullcontext(on)
        if self.file is not None:
            with self.file.writing(), connecting as connection:
                yield connection
        else:
            with connecting as connection, self._watchdog.watching(connection):
                yield connection

    @contextlib.contextmanager
    def transaction(self, on: sa.Connection | None = None, lock: str = "") -> Iterator[sa.Connection]:
        """All of the block's writes, on disk, or none: the pool rolls back what isn't committed.

        PostgreSQL first runs the statement `lock`. In SQLite, every transaction locks the whole file.
        """
        with self.write(on) as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else f"BEGIN; {lock}")
            yield connection
            # If a heartbeat has failed, PostgreSQL would take a bare COMMIT for a rollback, in silence.
            connection.exec_driver_sql("COMMIT" if self.is_sqlite else "SELECT; COMMIT")

    @contextlib.contextmanager
    def batch(self) -> Iterator[sa.Connection]:
        """One transaction of many. SQLite's other writers poll for the lock, so a rest follows it."""
        started = time.monotonic()
        with self.transaction() as connection:
            yield connection
        if self.is_sqlite:
            time.sleep(min(_REST_PER_BATCH * (time.monotonic() - started), 1.0))

    def drop_old_pages(self) -> None:
        """Rid SQLite's files of the pages that held what has been removed. PostgreSQL vacuums by itself."""
        if self.file is not None and not self.file.empty_log():
            warn(
                f"another connection kept {self.location} busy, so its files may hold what was removed until "
                "every program has closed it"
            )

    def insert_many(self, connection: sa.Connection, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
        """Insert rows of plain values for all of the table's columns, with many rows in each statement."""
        most, write = self.rows_a_statement(table), _as_values if self.is_sqlite else _as_json
        for start in range(0, len(rows), most):
            connection.exec_driver_sql(*write(table, rows[start : start + most]))

    def rows_a_statement(self, table: sa.Table) -> int:
        """The most rows that `insert_many` writes in one statement, which needs no transaction."""
        return MOST_PARAMETERS // len(table.c) if self.is_sqlite else _ROWS_A_STATEMENT

    def is_read_only(self) -> bool:
        if self.file is not None:
            return self.file.read_only
        with self.connect() as connection:
            return bool(connection.scalar(_POSTGRES_IS_READ_ONLY))

    def refuse_to_overwrite(self, output: PathLike) -> None:
        if self._address.path is not None:
            for suffix in ("", *SIDE_FILES):
                refuse_to_overwrite(output, f"{self._address.path}{suffix}")

    def disconnect(self) -> None:
        """Close the idle connections. New ones are made as they are needed."""
        self._spare.dispose()
        self._engine.dispose()

    def close(self) -> None:
        self.disconnect()
        if self.file is not None:
            self.file.close()

    def _explain(self, error: Exception) -> AskpriceError:
        cause = getattr(error, "orig", error)
        if error_name(cause) == "SQLITE_NOTADB":
            return AskpriceError(f"{self.location} is not an askprice database; choose another file", "db")
        if error_name(cause) == "SQLITE_READONLY":
            return ReadOnlyError(
                f"{self.location} is read-only; let this user write the file and its folder, or use a copy",
                "db",
            )
        words = "every connection is busy" if isinstance(error, sa.exc.TimeoutError) else str(cause)
        first_line = self._address.without_passwords(words).strip().partition("\n")[0]
        refused = getattr(cause, "sqlstate", None) in (_POSTGRES_READ_ONLY, _POSTGRES_NOT_ALLOWED)
        return (ReadOnlyError if refused else UnavailableError)(
            f"can't use the database {self.location}: {' '.join(first_line.split())}", "db"
        )


def _as_values(table: sa.Table, rows: Sequence[dict[str, Any]]) -> tuple[str, tuple[Any, ...]]:
    names = table.c.keys()
    marks = f"({','.join('?' * len(names))})"
    statement = f"INSERT INTO {table.name} ({','.join(names)}) VALUES {','.join([marks] * len(rows))}"
    return statement, tuple(itertools.chain.from_iterable(map(operator.itemgetter(*names), rows)))


def _as_json(table: sa.Table, rows: Sequence[dict[str, Any]]) -> tuple[str, tuple[Any, ...]]:
    """psycopg is slow with many parameters, and prepares a statement for each count of them."""
    statement = f"INSERT INTO {table.name} SELECT * FROM json_populate_recordset(NULL::{table.name}, %s)"
    return statement, (json.dumps(rows),)
