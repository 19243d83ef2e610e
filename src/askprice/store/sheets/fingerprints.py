"""Recognise a table by what it holds, whatever its name or its encoding.

Databases keep these digests, so what is hashed for a row must never change between releases.
"""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from askprice.core.records import Outcome, Request
from askprice.store.db.schema import files
from askprice.store.ledger.entries import Ledger
from askprice.store.model import origin
from askprice.store.model.follower import Follower
from askprice.tables import Schema

_BYTES = 16
_MODULUS = 256**_BYTES


def first_columns(ledger: Ledger, follower: Follower) -> Schema | None:
    """The columns that the market was made with, if it has others now.

    A row is hashed as those read it, so that a table keeps its digest however the market is revised.
    """
    if not follower.revision:
        return None
    with ledger.database.connect() as connection:
        first = origin.read(ledger, connection).first_schema
    now = origin.with_labels(follower.schema, lambda *_: False)
    return None if first is None or first.state()["columns"] == now.state()["columns"] else first


def request_content(request: Request) -> list[Any]:
    """What is hashed for a row of items."""
    first = [request.item, request.floor, request.cap, request.cost, request.key]
    return first + _later_fields(request, ("item", "floor", "cap", "cost", "key"))


def history_content(item: dict[str, Any], outcome: Outcome) -> list[Any]:
    """What is hashed for a row of history."""
    sold = bool(outcome.sold) if outcome.views == 1 else outcome.sold
    first = [item, outcome.price, None if outcome.value_known else sold]
    return first + _later_fields(outcome, ("sold", "price", "ticket", "value_known", "from_history"))


def _later_fields(record: Request | Outcome, first: tuple[str, ...]) -> list[Any]:
    """The fields beyond the `first` ones, unless they have their defaults: those change no digest."""
    return sorted(
        [field.name, getattr(record, field.name)]
        for field in dataclasses.fields(record)
        if field.name not in first and getattr(record, field.name) != field.default
    )


class Fingerprint:
    """A digest of the rows added so far, in any order: sorting a spreadsheet doesn't make it a new one."""

    def __init__(self) -> None:
        self.rows = 0
        self._sum = 0

    def add(self, row: object) -> None:
        text = json.dumps(row, sort_keys=True)
        self._sum += int.from_bytes(hashlib.blake2b(text.encode(), digest_size=_BYTES).digest())
        self.rows += 1

    @property
    def digest(self) -> str:
        return _as_digest(self._sum)


class LogFingerprint(Fingerprint):
    """A fingerprint that can also recognise a log which has grown at the bottom or at the top."""

    def __init__(self) -> None:
        super().__init__()
        self._sums = bytearray(_BYTES)

    def add(self, row: object) -> None:
        super().add(row)
        self._sums += (self._sum % _MODULUS).to_bytes(_BYTES)

    def known_end(self, tables: Iterable[tuple[int, str]]) -> slice:
        """The most rows, at either end, that make up one of `tables`, each a count of rows and a digest."""
        for length, digest in sorted(tables, reverse=True):
            if length <= self.rows:
                for start in (0, self.rows - length):
                    if _as_digest(self._sum_of(start + length) - self._sum_of(start)) == digest:
                        return slice(start, start + length)
        return slice(0)

    def _sum_of(self, rows: int) -> int:
        return int.from_bytes(self._sums[rows * _BYTES : (rows + 1) * _BYTES])


def _as_digest(total: int) -> str:
    return f"{total % _MODULUS:032x}"


def applied(
    ledger: Ledger, connection: sa.Connection, purpose: str, digest: str | None = None
) -> Sequence[Any]:
    """The tables that have been applied for this purpose, with the latest round of each last."""
    statement = sa.select(files).where(files.c.market_id == ledger.market_id, files.c.purpose == purpose)
    if digest is not None:
        statement = statement.where(files.c.digest == digest)
    return connection.execute(statement.order_by(files.c.round)).all()


def note_applied(
    ledger: Ledger, connection: sa.Connection, purpose: str, table: Fingerprint, round: int
) -> None:
    """Note that a table has been applied, for the `round`th time."""
    connection.execute(
        files.insert().values(
            market_id=ledger.market_id,
            purpose=purpose,
            digest=table.digest,
            round=round,
            row_count=table.rows,
            at=ledger.clock(),
        )
    )
