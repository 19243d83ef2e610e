"""Write quotes in one commit. In SQLite many are drafted first, so that other quotes hardly wait."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from askprice.pricer.lifecycle import Event
from askprice.store.db.draft import attempts, drafting
from askprice.store.db.schema import entries, open_quotes, quote_counts, quotes
from askprice.store.ledger.entries import ENTRY_IS_OF_QUOTE, Ledger
from askprice.store.ledger.last_quotes import LastQuotes

_Result = TypeVar("_Result")

_ROW_ID = sa.literal_column("rowid", sa.Integer)  # A new row's is one more than the greatest.
_LAST_ROW = sa.select(_ROW_ID, quotes.c.id).order_by(_ROW_ID.desc()).limit(1)
_ID_IN_ROW = sa.select(quotes.c.id).where(sa.bindparam("row_id") == _ROW_ID)
_ITEMS_WITH_NEW_LAST_QUOTES = sa.union_all(
    sa.select(quotes.c.item_key).where(sa.bindparam("row_id") < _ROW_ID),
    sa.select(quotes.c.item_key).where(
        ENTRY_IS_OF_QUOTE,
        entries.c.market_id == sa.bindparam("market"),
        entries.c.number > sa.bindparam("number"),
        entries.c.kind == Event.WITHDRAWN.value,
    ),
)


class QuoteWriter(NamedTuple):
    """A transaction for quotes. Under a rule on steps it locks the market, and has the last prices."""

    connection: sa.Connection
    last_quotes: LastQuotes | None
    insert: Callable[[Sequence[dict[str, Any]]], None]
    also: Callable[[Callable[[], object]], object]  # Has a function write other tables in the same commit.


def write(
    ledger: Ledger, rows: int, limits_steps: bool, work: Callable[[QuoteWriter], _Result], once: bool = False
) -> _Result:
    """Call `work`, which inserts up to `rows` quotes. It is called afresh if another got in its way.

    With `once`, its only write is one call of `insert`.
    """
    for _ in attempts(ledger.database, rows):
        with drafting(ledger.database, quotes) as draft:
            connection, other_writes = draft.connection, list[Callable[[], object]]()
            row_id, last_id = connection.execute(_LAST_ROW).first() or (0, None)
            start = {"number": ledger.head(connection).number, "row_id": row_id}
            last_quotes = LastQuotes(connection) if limits_steps else None
            result = work(QuoteWriter(connection, last_quotes, draft.add, other_writes.append))
            with ledger.database.transaction(connection):
                ledger.head(connection)  # It raises if the market has gone. The copy runs no trigger.
                if last_quotes and connection.scalar(_ID_IN_ROW, {"row_id": row_id}) != last_id:
                    continue  # Another market has been deleted, so new rows may have lower numbers.
                if last_quotes and not last_quotes.keys().isdisjoint(
                    connection.scalars(
                        _ITEMS_WITH_NEW_LAST_QUOTES, {"market": ledger.market_id, **start}
                    ).all()
                ):
                    continue
                for other_write in other_writes:
                    other_write()
                draft.copy({}, "askprice_open", _opening_quotes(ledger, draft.rows))
            return result
    is_one_statement = once and rows <= ledger.database.rows_a_statement(quotes)
    with _transaction(ledger, limits_steps, is_one_statement) as connection:
        insert = functools.partial(ledger.database.insert_many, connection, quotes)
        last_quotes = LastQuotes(connection) if limits_steps else None
        return work(QuoteWriter(connection, last_quotes, insert, lambda other_write: other_write()))


def _opening_quotes(ledger: Ledger, new: sa.Table) -> list[sa.Executable]:
    """The statements that list these quotes as open, and count them."""
    count = sa.select(sa.func.count()).select_from(new).scalar_subquery()
    tally = sqlite.insert(quote_counts).values(market_id=ledger.market_id, slot=0, quotes=count)
    more = {"quotes": quote_counts.c.quotes + tally.excluded.quotes}
    return [
        open_quotes.insert().from_select(["market_id", "id"], sa.select(new.c.market_id, new.c.id)),
        tally.on_conflict_do_update(index_elements=list(quote_counts.primary_key), set_=more),
    ]


@contextlib.contextmanager
def _transaction(ledger: Ledger, locked: bool, is_one_statement: bool) -> Iterator[sa.Connection]:
    if locked:
        with ledger.writing() as writer:
            yield writer.connection
    else:
        with ledger.database.write() if is_one_statement else ledger.database.transaction() as connection:
            yield connection
