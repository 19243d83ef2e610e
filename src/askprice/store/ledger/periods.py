"""When each column that has been added or dropped was priced on. Each revision's entry holds the list."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import sqlalchemy as sa

from askprice.store.ledger.entries import Entry, Kind, Ledger


@dataclass(frozen=True)
class ColumnPeriods:
    """By folded name, the entry after which a column was priced on, and that at which it was dropped."""

    periods: dict[str, tuple[int, int | None]] = field(default_factory=dict)

    @classmethod
    def read(cls, ledger: Ledger, connection: sa.Connection, revision: int) -> Self:
        if not revision:
            return cls()
        body = ledger.body(connection, revision)
        with ledger.reading(f"entry {revision:,}"):
            return cls({name: (start, end) for name, (start, end) in json.loads(body).items()})

    def to_entry(self) -> Entry:
        return Entry(Kind.REVISED, body=json.dumps(self.periods))

    def changed(self, added: set[str], dropped: set[str], number: int) -> Self:
        """The periods after a change at entry `number`. One that comes back counts as never dropped."""
        starts = {name: start for name, (start, _) in self.periods.items()}
        return type(self)(
            self.periods
            | {name: (starts.get(name, number), None) for name in added}
            | {name: (starts.get(name, 0), number) for name in dropped}
        )

    def without(self, erases: Callable[[str], bool]) -> Self:
        """The periods once fields are erased. A dropped column's then stays shut, even if it comes back."""
        periods = {}
        for name, (start, end) in self.periods.items():
            # No folded name holds a line break.
            is_lost = end is not None and "\n" not in name and erases(name)
            periods[f"{name}\n{end}" if is_lost else name] = start, end
        return type(self)(periods)

    def leaves_out(self, number: int, entry: Entry) -> bool:
        """Whether this is the answer to a price that a column since dropped helped to choose."""
        return entry.quote_id is not None and any(
            end is not None and start < number <= end for start, end in self.periods.values()
        )
