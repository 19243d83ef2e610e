"""Rewrite the rows of an erasure.

An erasure takes effect in one short commit, which lists its rows. They are then rewritten in batches, so that
other writers hardly wait. Until that is done models read them as erased, and any process can finish the work.
"""

import functools
import itertools
import json
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sqlalchemy as sa

from askprice.store.db.database import MOST_PARAMETERS
from askprice.store.db.schema import entries, erasures, quotes
from askprice.store.ledger.entries import HISTORY, Ledger, NumberedEntry, Writer
from askprice.store.ledger.items import Fields, StoredItem, is_within, to_json
from askprice.tables.cells import fold

RowKey = str | int  # A quote's id, or the number of an entry of history.

_ROWS_READ_AT_ONCE = 2_000

_folded = functools.lru_cache(maxsize=4_096)(fold)
_BATCHES = sa.select(erasures).where(erasures.c.market_id == sa.bindparam("market"))
_NEXT_BATCH = _BATCHES.order_by(erasures.c.batch).limit(1)


class Rule(NamedTuple):
    """What goes from each row. Names are folded."""

    fields: list[str] | None  # None means all.
    quote_columns: tuple[str, ...] = ()  # Of the table of quotes. They become null.

    def erases(self, name: str) -> bool:
        return self.fields is None or is_within(_folded(name), self.fields)

    def rest(self, fields: Fields) -> Fields:
        return {name: cell for name, cell in fields.items() if not self.erases(name)}

    def applied_to(self, text: str, wholly: bool) -> str:
        """A stored item after the erasure. To apply it again changes nothing."""
        rest = self.rest(StoredItem.from_json(text).fields)
        return StoredItem(rest, "wholly" if wholly else "partly").to_json()


@dataclass
class Erasure:
    """A rule and its rows, each with whether it is to count as wholly erased."""

    rule: Rule
    rows: dict[RowKey, bool] = field(default_factory=dict)

    def applied_to(self, numbered: NumberedEntry) -> NumberedEntry:
        """An entry as it will be once its row is rewritten."""
        entry = numbered.entry
        if (wholly := self.rows.get(entry.quote_id or numbered.number)) is None:
            return numbered
        return numbered._replace(entry=entry._replace(body=self.rule.applied_to(str(entry.body), wholly)))

    def batches(self) -> list[str]:
        """It as JSON, in parts that are each of one table."""
        batches = []
        for _, rows in itertools.groupby(self.rows.items(), key=lambda row: type(row[0])):
            while some := list(itertools.islice(rows, MOST_PARAMETERS)):
                batches.append(to_json([self.rule, some]))
        return batches


def stored_items(
    ledger: Ledger, *, subject: str | None = None, before: float | None = None
) -> Iterator[tuple[RowKey, StoredItem]]:
    """The items of the history and then of the quotes, oldest first; or those of a subject, or a time."""
    is_history = entries.c.kind.in_(sorted(kind.value for kind in HISTORY))
    sources: list[tuple[sa.Column[Any], sa.Column[Any], RowKey, Any]] = [
        (entries.c.number, entries.c.body, 0, is_history if subject is None else sa.false()),
        (quotes.c.id, quotes.c.item, "", sa.true() if subject is None else quotes.c.subject == subject),
    ]
    for key, item, after, is_wanted in sources:
        table = key.table
        wanted = sa.select(key, item).where(table.c.market_id == ledger.market_id, is_wanted).order_by(key)
        if before is not None:
            wanted = wanted.where(table.c.at < before)
        while True:
            with ledger.database.connect() as connection:
                page = connection.execute(wanted.where(key > after).limit(_ROWS_READ_AT_ONCE)).all()
            if not page:
                break
            with ledger.reading("an item"):
                items = [(row_key, StoredItem.from_json(text)) for row_key, text in page]
            yield from items
            after = page[-1][0]


def begin(writer: Writer, batches: list[str]) -> None:
    """List an erasure's rows. Any earlier one must be finished."""
    market_id = writer.ledger.market_id
    rows = [{"market_id": market_id, "batch": number, "body": body} for number, body in enumerate(batches)]
    writer.ledger.database.insert_many(writer.connection, erasures, rows)


def unfinished(ledger: Ledger, connection: sa.Connection) -> Erasure | None:
    """The part of the latest erasure whose rows have not been rewritten, if there is one."""
    parts = [_decoded(ledger, row.body) for row in connection.execute(_BATCHES, {"market": ledger.market_id})]
    for part in parts[1:]:
        parts[0].rows.update(part.rows)
    return parts[0] if parts else None


def finish(ledger: Ledger, stop: threading.Event | None = None) -> bool:
    """Rewrite the rows that are left. Processes may share the work. False means that it was stopped."""
    database, wanted, wrote = ledger.database, {"market": ledger.market_id}, False
    while not (stop and stop.is_set()):
        with database.connect() as connection:
            batch = connection.execute(_NEXT_BATCH, wanted).first()
        if batch is None:
            if wrote:
                database.drop_old_pages()
            return True
        with database.batch() as connection:
            claim = erasures.delete().where(*(column == getattr(batch, column.name) for column in erasures.c))
            if connection.execute(claim).rowcount:
                _rewrite(ledger, connection, _decoded(ledger, batch.body))
        wrote = True
    return False


def _decoded(ledger: Ledger, body: str) -> Erasure:
    with ledger.reading("an unfinished erasure"):
        rule, rows = json.loads(body)
        return Erasure(Rule(*rule), dict(rows))


def _rewrite(ledger: Ledger, connection: sa.Connection, batch: Erasure) -> None:
    rule, rows = batch.rule, batch.rows
    if isinstance(next(iter(rows)), str):
        key, item, cleared, ours = quotes.c.id, quotes.c.item, dict.fromkeys(rule.quote_columns), []
    else:
        key, item, cleared = entries.c.number, entries.c.body, {}
        ours = [entries.c.market_id == ledger.market_id]
    found = connection.execute(sa.select(key, item).where(key.in_(list(rows)), *ours)).all()
    # Rows that shrank would be moved between SQLite's pages, which leaves copies behind. So they are padded.
    pads = ledger.database.is_sqlite
    changes = [
        {"key": each, "text": rule.applied_to(text, rows[each]).ljust(len(text) if pads else 0)}
        for each, text in found
    ]
    if changes:
        update = key.table.update().where(key == sa.bindparam("key"), *ours)
        connection.execute(update.values({item.name: sa.bindparam("text"), **cleared}), changes)
