"""Copy an SQLite database while it is in use, and check the copy."""

import contextlib
import shlex
import sqlite3
from pathlib import Path

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, NotFoundError
from askprice.core.files import PathLike, real_path, replacing
from askprice.core.interfaces import option
from askprice.store.db import migrations
from askprice.store.db.database import Database
from askprice.store.db.schema import DELETED_PREFIX, entries, markets, quotes
from askprice.store.db.sqlite import SIDE_FILES, copy_database

# Every schema has these tables. The rest can be worked out from them.
_COUNTS = "SELECT " + ", ".join(f"(SELECT count(*) FROM {each.name})" for each in (markets, quotes, entries))


def backup(location: PathLike, out: PathLike, *, overwrite: bool = False) -> list[str]:
    """Copy an SQLite database, as it is at one moment, into a single file. Servers may go on meanwhile.

    The copy gets its name only once it is on disk, has passed SQLite's integrity check, and has as many
    markets, quotes and entries as the database had. The database is not upgraded.

    Args:
        location: The database, as for `Store`.
        out: The name of the copy, which a `Store` can open.
        overwrite: Replace `out` if it exists.

    Returns:
        The names of the markets in the copy.

    Raises:
        NotFoundError: There is no database, or it has no markets.
        AskpriceError: `out` exists or can't be written, the copy fails its check, or the database is
            PostgreSQL, for which there is `pg_dump`.

    Example:
        >>> from askprice.store import Store
        >>> with Store("shop.db") as store:
        ...     market = store.create("flats", [{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], (50, 500))
        ...     backup("shop.db", "monday.db")
        ['flats']
    """
    with contextlib.closing(Database(location, create=False)) as database:
        if database.file is None:
            raise AskpriceError(
                f"backup copies SQLite files; for {database.location}, run: "
                f"pg_dump --format=custom --file={shlex.quote(str(out))} URL",
                "db",
            )
        migrations.check(database)
        _check_name(database, out, overwrite)
        with replacing(out) as stream, database.connect() as connection:
            copy = Path(stream.name)
            copy.chmod(database.file.path.stat().st_mode & 0o666 | 0o600)  # No more public than the database.
            try:
                names = _copy_and_check(database, connection, copy)
            except sqlite3.Error as error:
                raise AskpriceError(f"can't copy {database.location} to {out}: {error}", "out") from None
            _check_name(database, out, overwrite)  # Copying takes a while.
        return names


def _check_name(database: Database, out: PathLike, overwrite: bool) -> None:
    path = real_path(out)
    try:
        database.refuse_to_overwrite(out)
        exists, logs = path.exists(), [each for each in SIDE_FILES if Path(f"{path}{each}").exists()]
    except OSError as error:
        raise AskpriceError(f"can't write {out}: {error.strerror}", "out") from None
    if exists and not path.is_file():
        raise AskpriceError(f"{out} is not a file; name one, such as backup.db", "out")
    if logs:  # SQLite would apply them to the copy.
        raise AskpriceError(
            f"{path.name}{logs[0]} shows that {out} is open, or wasn't closed; choose another name", "out"
        )
    if exists and not overwrite:
        raise AskpriceError(
            f"{out} exists; choose another name, or replace it with {option('overwrite')}", "out"
        )


def _copy_and_check(database: Database, connection: sa.Connection, path: Path) -> list[str]:
    connection.exec_driver_sql("BEGIN")  # So that the counts and the copy are of the same moment.
    counts = tuple(connection.exec_driver_sql(_COUNTS).one())
    if not counts[0]:
        raise NotFoundError(
            f"{database.location} holds no markets; name yours with {option('location', flag='--db')}",
            "db",
        )
    copy_database(connection, path)
    connection.rollback()
    with contextlib.closing(sqlite3.connect(path)) as copy:
        [(verdict,)] = copy.execute("PRAGMA integrity_check(1)")
        if verdict != "ok" or copy.execute(_COUNTS).fetchone() != counts:
            fault = "rows are missing" if verdict == "ok" else " ".join(verdict.split())
            raise AskpriceError(
                f"the copy of {database.location} failed its check ({fault}), and was not kept; "
                "the database or the disk is damaged, so keep your earlier backups",
                "db",
            )
        names = copy.execute(f"SELECT CAST(name AS TEXT) FROM {markets.name}")
        return sorted(name for (name,) in names if not name.startswith(DELETED_PREFIX))
