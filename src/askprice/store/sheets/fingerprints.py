"""Know a table again by what it holds, whatever its name or its encoding."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from askprice.store.db.schema import files
from askprice.store.ledger.entries import Ledger

_BYTES = 16
_MODULUS = 256**_BYTES


class Fingerprint:
    """Of the rows added so far, in any order: sorting a spreadsheet doesn't make it a new one."""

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
    """It also keeps the sum after each row, to know a log that has grown at the bottom or at the top."""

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
