"""Rename a market, or delete one.

A deletion takes effect in one short commit, which frees the name and bars further quotes. The rows are then
removed in batches, so that other writers hardly wait, and any process can finish that work.
"""

import dataclasses
import threading

import sqlalchemy as sa

from askprice.core.errors import ConflictError
from askprice.reporting.formats import counted
from askprice.store.changes.results import Deleted
from askprice.store.db.database import MOST_PARAMETERS, Database
from askprice.store.db.schema import (
    DELETED_PREFIX,
    deleted_markets,
    entries,
    markets,
    metadata,
    quote_counts,
    quotes,
)
from askprice.store.ledger.entries import Entry, Kind, Ledger

# With a market's id, the advisory lock that PostgreSQL's quotes share.
_QUOTES_LOCK = int.from_bytes(b"askp")
_UNFINISHED = sa.select(markets.c.id).where(markets.c.id.in_(sa.select(deleted_markets.c.id)))


def _blank(*columns: sa.Column[str]) -> sa.Update:
    spaces = {
        it.name: sa.func.printf("%*s", sa.func.length(sa.cast(it, sa.LargeBinary)), "") for it in columns
    }
    return columns[0].table.update().where(columns[0].is_not(None)).values(spaces)


# As rows go, SQLite moves the rest between pages, and leaves copies. So their text is first overwritten.
_BLANKING = (_blank(quotes.c.item, quotes.c.subject), _blank(entries.c.body))


def rename(ledger: Ledger, name: str) -> None:
    """Give a market a name that no other has."""
    try:
        with ledger.writing() as writer:
            writer.append([Entry(Kind.RENAMED)])
            writer.connection.execute(
                markets.update().where(markets.c.id == ledger.market_id).values(name=name)
            )
    except sa.exc.IntegrityError:
        raise ConflictError(f"there is a market {name} already; choose another name", "name") from None


def unused_id(connection: sa.Connection) -> int:
    """An id that no market has had. SQLite would give that of the newest again, once it was deleted."""
    tables = (markets, deleted_markets)
    return 1 + max(int(connection.scalar(sa.select(sa.func.max(table.c.id))) or 0) for table in tables)


def delete(ledger: Ledger, confirm: bool, dry_run: bool) -> Deleted:
    """`Store.delete`, up to its commit. `finish_deletions` removes the rows."""
    count = sa.select(sa.func.sum(quote_counts.c.quotes)).where(quote_counts.c.market_id == ledger.market_id)
    with ledger.database.connect() as connection:
        head, quoted = ledger.head(connection), int(connection.scalar(count) or 0)
    summary = (
        f"delete market {ledger.name}, with its {counted(quoted, 'quote')}, "
        f"{counted(head.outcomes, 'outcome')}, {counted(head.history, 'row')} of history and its model"
    )
    plan = Deleted(summary, True, False, quoted, head.outcomes, head.history)
    if not plan.is_to_be_made(confirm, dry_run):
        return plan
    with ledger.writing() as writer:
        run, ours = writer.connection.execute, markets.c.id == ledger.market_id
        run(markets.update().where(ours).values(name=f"{DELETED_PREFIX}{ledger.market_id}", origin=b""))
        run(deleted_markets.insert().values(id=ledger.market_id))
        if not ledger.database.is_sqlite:
            run(sa.text(f"SELECT pg_advisory_xact_lock({_QUOTES_LOCK}, {ledger.market_id})"))
    return dataclasses.replace(plan, done=True)


def finish_deletions(database: Database, stop: threading.Event | None = None) -> None:
    """Remove the rows of every deleted market."""
    with database.connect() as connection:
        unfinished = connection.scalars(_UNFINISHED).all()
    for market_id in unfinished:
        tables = [table for table in metadata.tables.values() if "market_id" in table.c]
        for statement in [*(_BLANKING if database.is_sqlite else ()), *(table.delete() for table in tables)]:
            if not _run_in_batches(database, statement, market_id, stop):
                return
        with database.transaction() as connection:
            connection.execute(markets.delete().where(markets.c.id == market_id))
        database.drop_old_pages()


def _run_in_batches(
    database: Database, statement: sa.Update | sa.Delete, market_id: int, stop: threading.Event | None
) -> bool:
    """Run a statement on a market's rows. False means that it was stopped."""
    table = statement.table
    ours, keys = table.c.market_id == market_id, [it for it in table.primary_key if it.name != "market_id"]
    if len(keys) > 1:  # Such a table has few rows.
        with database.batch() as connection:
            connection.execute(statement.where(ours))
        return True
    [key] = keys
    wanted = first = sa.select(key).where(ours).order_by(key).limit(MOST_PARAMETERS)
    while not (stop and stop.is_set()):
        # Not under the lock, since the quotes have no index by market.
        with database.connect() as connection:
            some = connection.scalars(wanted).all()
        if not some:
            return True
        with database.batch() as connection:
            connection.execute(statement.where(ours, key.in_(some)))
        wanted = first.where(key > some[-1])
    return False
