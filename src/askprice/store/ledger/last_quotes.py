"""Each item's last price, read from the ledger while the market is locked."""

from typing import NamedTuple

import sqlalchemy as sa

from askprice.pricer.lifecycle import Event
from askprice.store.db.schema import entries, quotes
from askprice.store.ledger.entries import ENTRY_IS_OF_QUOTE

_LAST = (
    sa.select(quotes.c.id, quotes.c.price)
    .where(
        quotes.c.item_key == sa.bindparam("key"),
        ~sa.exists().where(ENTRY_IS_OF_QUOTE, entries.c.kind == Event.WITHDRAWN.value),
    )
    .order_by(quotes.c.id.desc())
    .limit(1)
)


class LastQuote(NamedTuple):
    id: str
    price: float


class LastQuotes(dict[str, LastQuote | None]):
    """By stored item key, the last quote that a buyer may have seen. Add those that aren't written yet."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection

    def __missing__(self, key: str) -> LastQuote | None:
        row = self.connection.execute(_LAST, {"key": key}).first()
        return row and LastQuote(*row)


def last_price(connection: sa.Connection, key: str, before: str | None = None) -> float | None:
    """The price of an item's last quote, or of its last one `before` the quote with that id."""
    row = connection.execute(
        _LAST if before is None else _LAST.where(quotes.c.id < before), {"key": key}
    ).first()
    return None if row is None else float(row.price)
