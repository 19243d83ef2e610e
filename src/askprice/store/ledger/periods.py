"""When each column that has been added or dropped was priced on. Each revision's entry holds the list."""

import json
from collections.abc import Callable, Set
from dataclasses import dataclass
from typing import NamedTuple, Self

import sqlalchemy as sa

from askprice.store.ledger.entries import Entry, Kind, Ledger
from askprice.tables import Schema
from askprice.tables.cells import fold

ColumnKey = tuple[str, str]  # The folded name and the kind. Under another kind, a column has other features.

_FROM_THE_START = -1
_PAST_OFFERS = frozenset({Kind.PAST_SOLD, Kind.PAST_UNSOLD})


def column_keys(schema: Schema) -> set[ColumnKey]:
    return {(fold(column.name), column.kind) for column in schema.columns}


class Period(NamedTuple):
    """A column was priced on `after` one entry, and `until` another unless it still is."""

    name: str
    kind: str
    after: int
    until: int | None = None
    is_erased: bool = False  # Stored items have lost it, so the period stays shut even if it comes back.


@dataclass(frozen=True)
class ColumnPeriods:
    periods: tuple[Period, ...] = ()

    @classmethod
    def read(cls, ledger: Ledger, connection: sa.Connection, revision: int) -> Self:
        if not revision:
            return cls()
        body = ledger.body(connection, revision)
        with ledger.reading(f"entry {revision:,}"):
            return cls(tuple(Period(*each) for each in json.loads(body)))

    def to_entry(self) -> Entry:
        return Entry(Kind.REVISED, body=json.dumps(self.periods))

    def changed(self, added: Set[ColumnKey], dropped: Set[ColumnKey], number: int) -> Self:
        """The periods after a change that began at entry `number`. One that comes back was never dropped."""
        by_key = {(it.name, it.kind): it for it in self.periods if not it.is_erased}
        for key in sorted(added):
            by_key[key] = by_key.get(key, Period(*key, number))._replace(until=None)
        for key in sorted(dropped):
            by_key[key] = by_key.get(key, Period(*key, _FROM_THE_START))._replace(until=number)
        return type(self)((*(it for it in self.periods if it.is_erased), *by_key.values()))

    def without(self, erases: Callable[[str], bool]) -> Self:
        """The periods once fields are erased."""
        lost = [it.until is not None and erases(it.name) for it in self.periods]
        pairs = zip(self.periods, lost, strict=True)
        return type(self)(tuple(it._replace(is_erased=it.is_erased or is_lost) for it, is_lost in pairs))

    def leaves_out(self, number: int, entry: Entry) -> bool:
        """Whether this is the answer to a price that a column since dropped may have helped to choose.

        A quote goes by the revision that priced it, since it may be answered long after that was replaced.
        """
        if entry.quote_id is None and entry.kind not in _PAST_OFFERS:
            return False
        at = number if entry.quote_id is None else entry.revision
        return any(it.until is not None and it.after < at <= it.until for it in self.periods)
