"""Quote a table of items: whole, and once unless new quotes are asked for."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl
import sqlalchemy as sa

from askprice.core.errors import AskpriceError, collecting, warn
from askprice.core.interfaces import option
from askprice.core.records import Request
from askprice.pricer.batches.frames import ANSWER_COLUMNS, headings_beside, quote_columns
from askprice.pricer.batches.item_table import ItemTable
from askprice.pricer.rules.list_prices import emptiest_item
from askprice.store.ledger import outcomes, quote_writer
from askprice.store.ledger.quote_writer import QuoteWriter
from askprice.store.model.follower import Follower
from askprice.store.quoting import Quoter, as_quote
from askprice.store.results import Quoted, utc
from askprice.store.sheets import fingerprints
from askprice.store.sheets.fingerprints import Fingerprint
from askprice.store.sheets.item_fields import warn_of_left_out
from askprice.tables import Batch, Reading, Table
from askprice.tables.limits import MAX_COLUMNS

_PURPOSE = "quote"
_ROWS_AT_ONCE = 2_000


class ItemSheet:
    """A table of items, checked and fingerprinted. Each time that it is quoted afresh is a round."""

    def __init__(
        self,
        quoter: Quoter,
        follower: Follower,
        table: Table,
        reading: Reading,
        options: Mapping[str, Any],
    ) -> None:
        self._quoter, self._ledger, self._follower, self._table = quoter, quoter.ledger, follower, table
        self._items = hashed_as = ItemTable(table, follower.schema, follower.list_prices, reading, options)
        if (first := fingerprints.first_columns(self._ledger, follower)) is not None:
            with contextlib.suppress(AskpriceError):  # Then those columns never quoted it.
                hashed_as = ItemTable(table, first, None, reading, options)
        self._content = Fingerprint()
        for batch in table.batches(_ROWS_AT_ONCE):
            self._items.cells(batch)  # For its warnings, and so that most errors come before any lock.
            for row, request in zip(batch.rows.tolist(), hashed_as.requests(batch), strict=True):
                self._content.add([row, fingerprints.request_content(request)])

    def quote(self, new: bool) -> tuple[Quoted, Iterator[pl.DataFrame]]:
        """Put the quotes in the ledger, unless they are there. The frames show them beside the items."""
        earlier = self._latest_round()
        repeated = True
        if new or earlier is None:
            # Another process may have just quoted this table. Its warnings were collected as it was checked.
            with contextlib.suppress(sa.exc.IntegrityError), collecting():
                self._write_round(earlier.round + 1 if earlier else 1)
                repeated = False
        latest = self._latest_round()
        if repeated:
            self._warn_if_stale(latest.round, latest.at)
        return Quoted(self._table.rows, utc(latest.at), repeated), self._frames(latest.round)

    def _warn_if_stale(self, round: int, quoted_at: float) -> None:
        """Warn if repeated quotes are closed or outdated. Their new outcomes would be taken for repeats."""
        ledger, closed = self._ledger, 0
        with ledger.database.connect() as connection:
            for batch in self._table.batches(outcomes.IDS_AT_ONCE):
                ids = [
                    row["id"] for row in self._quoter.by_key(connection, self._keys(batch, round)).values()
                ]
                closed += sum(
                    latest.event is not None
                    for latest in outcomes.latest_events(ledger, connection, ids).values()
                )
            configured_at = ledger.time_of(connection, ledger.head(connection).settings_number)
        reasons = []
        if closed:
            reasons.append(f"{closed:,} of them {'is' if closed == 1 else 'are'} no longer open")
        if configured_at is not None and configured_at > quoted_at:
            reasons.append("the market's rules have changed since")
        if reasons:
            warn(
                f"{self._table.name} gets its earlier quotes, but {', and '.join(reasons)}; "
                f"to offer these items again, ask for new quotes ({option('new', True, flag='--new')})",
            )

    def _latest_round(self) -> Any:
        with self._ledger.database.connect() as connection:
            rounds = fingerprints.applied(self._ledger, connection, _PURPOSE, self._content.digest)
            self._ledger.head(connection)  # It raises if the market has gone, and its rounds with it.
        return rounds[-1] if rounds else None

    def _write_round(self, round: int) -> None:
        # A first price may have kernels to compile, which is no time to be holding up other writers.
        list_prices = self._follower.list_prices
        self._quoter.price(
            self._follower, Request(emptiest_item(list_prices.column if list_prices else None))
        )

        def price_all(writer: QuoteWriter) -> None:
            connection, last_quotes = writer.connection, writer.last_quotes
            writer.also(
                lambda: fingerprints.note_applied(self._ledger, connection, _PURPOSE, self._content, round)
            )
            for batch in self._table.batches(_ROWS_AT_ONCE):
                rows = []
                for request, key in zip(self._items.requests(batch), self._keys(batch, round), strict=True):
                    try:
                        rows.append(
                            self._quoter.price(self._follower, request, last_quotes) | {"request_key": key}
                        )
                    except AskpriceError as error:
                        raise self._items.placed(batch, len(rows), error) from None
                writer.insert(rows)

        quote_writer.write(self._ledger, self._table.rows, self._follower.limits_steps, price_all)

    def _frames(self, round: int) -> Iterator[pl.DataFrame]:
        with self._ledger.database.connect() as connection:
            settings = self._ledger.settings(connection, self._ledger.head(connection).settings_number)
        shown = quote_columns(settings.pricer.holdout_share > 0)
        reserved = (*shown, *ANSWER_COLUMNS)
        headings, room = headings_beside(reserved, self._table.columns), MAX_COLUMNS - len(reserved)
        if len(headings) > room:
            warn_of_left_out(room, self._table.columns[room])
        for batch in self._table.batches(_ROWS_AT_ONCE):
            keys = self._keys(batch, round)
            with self._ledger.database.connect() as connection:
                rows = self._quoter.by_key(connection, keys)
            made = [as_quote(rows[key]) for key in keys]
            ours = [pl.Series(name, [getattr(quote, name) for quote in made]) for name in shown]
            theirs = [column.alias(heading) for column, heading in zip(batch.frame, headings, strict=True)]
            yield pl.DataFrame([*ours, *theirs[:room]])

    def _keys(self, batch: Batch, round: int) -> list[str]:
        """The rows' stored keys. They have more parts than a caller's key, so the two kinds can't clash."""
        table = f"{self._ledger.market_id}:{self._content.digest}:{round}"
        return [f"{table}:{row}" for row in batch.rows.tolist()]
