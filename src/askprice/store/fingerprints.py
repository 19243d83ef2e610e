"""Know a table again by what it holds, whatever its name or its encoding."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from askprice.store.ledger import Ledger
from askprice.store.schema import files

_BYTES = 16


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
        return f"{self._sum % 256**_BYTES:032x}"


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
