"""Saved models. They only save time: the ledger can remake any of them."""

import warnings

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.pricer import Engine
from askprice.store.db.schema import snapshots
from askprice.store.ledger.entries import Ledger, Writer

# The older one stands in if the newer is damaged.
KEPT = 2


def numbers(ledger: Ledger, connection: sa.Connection) -> list[int]:
    """The entry at which each snapshot was taken, newest first."""
    ours = sa.select(snapshots.c.number).where(snapshots.c.market_id == ledger.market_id)
    return list(connection.scalars(ours.order_by(snapshots.c.number.desc())))


def load_newest(ledger: Ledger, connection: sa.Connection, unreadable: set[int]) -> tuple[Engine, int] | None:
    """The newest model that this release can read, and its entry. The others are added to `unreadable`."""
    ours = sa.select(snapshots.c.model).where(snapshots.c.market_id == ledger.market_id)
    # The list is read afresh each time, because another worker may prune it meanwhile.
    while number := next((n for n in numbers(ledger, connection) if n not in unreadable), None):
        data = connection.scalar(ours.where(snapshots.c.number == number))
        if data is None:
            continue
        try:
            return Engine.from_bytes(data), number
        except AskpriceError:
            unreadable.add(number)
            warnings.warn(
                f"the snapshot of market {ledger.name} at entry {number:,} is damaged or from another "
                "release; the model is being remade from the ledger, and nothing is lost",
                AskpriceWarning,
                stacklevel=2,
            )
    return None


def save(writer: Writer, number: int, model: bytes, replace: set[int]) -> None:
    """Keep `model` as of entry `number`, and drop the snapshots in `replace` and all but the newest few."""
    market_id = writer.ledger.market_id
    stored = set(numbers(writer.ledger, writer.connection))
    kept = set(sorted((stored - replace) | {number})[-KEPT:])
    if dropped := (stored - kept) | (stored & {number}):
        writer.connection.execute(
            snapshots.delete().where(snapshots.c.market_id == market_id, snapshots.c.number.in_(dropped))
        )
    if number in kept:
        writer.connection.execute(
            snapshots.insert(), {"market_id": market_id, "number": number, "model": model}
        )
