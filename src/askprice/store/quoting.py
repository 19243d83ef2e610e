"""Price requests and write them down. A request with a key that has been seen gets the quote it got then."""

import contextlib
import hashlib
import json
import math
import reprlib
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, ConflictError
from askprice.core.records import DECISION_FIELDS, REQUEST_OPTIONS, Decision, Request
from askprice.pricer import Quote
from askprice.pricer.batches.requests import Placing, in_batch
from askprice.pricer.lots.options import check_lot, has_lot
from askprice.pricer.quotes import quote_of
from askprice.pricer.trial.subjects import check_subject
from askprice.store.db.database import MOST_PARAMETERS
from askprice.store.db.schema import entries, quotes
from askprice.store.ledger import arms, quote_writer
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.ids import IdMaker
from askprice.store.ledger.items import StoredItem, as_stored
from askprice.store.ledger.last_quotes import LastQuote, LastQuotes
from askprice.store.ledger.quote_writer import QuoteWriter
from askprice.store.model.follower import Follower
from askprice.store.model.manager import ModelManager

MAX_KEY_LENGTH = 255

Row = dict[str, Any]

_INSERT = quotes.insert()
_HAS_NEW_ENTRIES = sa.exists().where(
    entries.c.market_id == sa.bindparam("market_id"), entries.c.number > sa.bindparam("position")
)
_VALUES = sa.select(*(sa.bindparam(column.name, type_=column.type) for column in quotes.c))
_INSERT_IF_UP_TO_DATE = _INSERT.from_select(
    list(quotes.c), _VALUES.where(~_HAS_NEW_ENTRIES)
).execution_options(preserve_rowcount=True)
_BY_KEY = sa.select(quotes).where(quotes.c.request_key.in_(sa.bindparam("keys", expanding=True)))


class Quoter:
    """Makes a market's quotes, each on disk before it is returned."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self._ids = IdMaker()

    def price(self, follower: Follower, request: Request, last_quotes: LastQuotes | None = None) -> Row:
        """The row that would record this quote. Nothing is written."""
        text, fields = as_stored(request.item, follower.schema)
        request, market_id = (
            check_lot(request, follower.schema.zone) if has_lot(request) else request,
            self.ledger.market_id,
        )
        row: Row = {
            # An amount may have come as a Decimal or a NumPy number.
            **{
                name: float(each) if each is not None and isinstance(each, Real | Decimal) else each
                for name, each in request.options().items()
            },
            "stock": request.stock,
            "subject": None if request.subject is None else check_subject(request.subject),
            "market_id": market_id,
            "at": (now := self.ledger.clock()),
            "item": text,
            "request_key": None if request.key is None else f"{market_id}:{_hashed(request.key)}",
        }
        # A retry is no further step. It gets its quote after the deadline, or if a new column can't read it.
        must_look = last_quotes is not None or (request.ends or math.inf) <= now
        if must_look and (earlier := self._earlier(row, last_quotes)):
            return earlier
        try:
            cells = follower.schema.read_item(fields)
        except AskpriceError:
            if earlier := self._earlier(row, last_quotes):
                return earlier
            raise
        item_key = None if (key := follower.item_key(cells)) is None else f"{market_id}:{key:x}"
        last = None if last_quotes is None or item_key is None else last_quotes[item_key]
        quote_id = self._ids.make(now, last and last.id)
        with follower.engine() as engine:
            decision = engine.decide(cells, request, quote_id, now, last and last.price)
        if last_quotes is not None and item_key is not None and not decision.holdout:
            last_quotes[item_key] = LastQuote(quote_id, decision.price)
        return row | {
            **{name: getattr(decision, name) for name in DECISION_FIELDS},
            **arms.assignment_columns(decision.assignment),
            "id": quote_id,
            "ticket": json.dumps(decision.ticket) if decision.ticket else None,
            "revision": follower.revision or None,
            "item_key": None if decision.holdout else item_key,
        }

    def _earlier(self, row: Row, last_quotes: LastQuotes | None) -> Row | None:
        """The quote that this request got before, if it has a key and is a retry."""
        if (key := row["request_key"]) is None:
            return None
        with (
            contextlib.nullcontext(last_quotes.connection)
            if last_quotes is not None
            else self.ledger.database.connect() as connection
        ):
            earlier = self.by_key(connection, [key]).get(key)
        return earlier and _same_request(earlier, row)

    def quote(self, model: ModelManager, request: Request) -> Quote:
        """Price one request, with a model that has learned all that it can without waiting."""
        row: Row

        def next_step(writer: QuoteWriter) -> Quote:
            nonlocal row
            assert follower is not None
            writer.insert([row := self.price(follower, request, writer.last_quotes)])
            return as_quote(row)

        try:
            # While no outcomes are coming in, the insert itself checks that, which saves a trip to read them.
            if (follower := model.if_idle()) and not follower.limits_steps:
                position = follower.position
                row = self.price(follower, request)
                with self.ledger.database.write() as connection:
                    if connection.execute(_INSERT_IF_UP_TO_DATE, row | {"position": position}).rowcount:
                        return as_quote(row)
            if (follower := model.current()).limits_steps:
                return quote_writer.write(self.ledger, 1, True, next_step)
            row = self.price(follower, request)
            with self.ledger.database.write() as connection:
                connection.execute(_INSERT, row)
            return as_quote(row)
        except sa.exc.IntegrityError:  # Retries are rare, so the key is looked up only now.
            with self.ledger.database.connect() as connection:
                earlier = self.by_key(connection, [row["request_key"]]).get(row["request_key"])
            if earlier is None:
                raise
            return as_quote(_same_request(earlier, row))

    def quote_many(
        self, follower: Follower, requests: Sequence[Request], placed: Placing = in_batch
    ) -> list[Quote]:
        """Price the requests in one commit: all of them, or none."""
        in_order, known = follower.limits_steps, dict[str, Row]()
        rows = [] if in_order else self._price_all(follower, requests, None, placed)

        def insert_new(writer: QuoteWriter) -> list[Quote]:
            nonlocal rows
            rows = self._price_all(follower, requests, writer.last_quotes, placed) if in_order else rows
            replies, new = _match_keys(rows, known)
            writer.insert(new)
            return replies

        while True:
            try:
                return quote_writer.write(self.ledger, len(requests), in_order, insert_new, once=True)
            except sa.exc.IntegrityError:
                with self.ledger.database.connect() as connection:
                    found = self.by_key(
                        connection, [row["request_key"] for row in rows if row["request_key"]]
                    )
                if len(found) == len(known):
                    raise
                known = found

    def _price_all(
        self, follower: Follower, requests: Sequence[Request], last_quotes: LastQuotes | None, placed: Placing
    ) -> list[Row]:
        rows, keys = [], set()
        for index, request in enumerate(requests):
            try:
                is_repeat = isinstance(request.key, str) and request.key in keys
                rows.append(self.price(follower, request, None if is_repeat else last_quotes))
                keys.add(request.key)
            except AskpriceError as error:
                raise placed(index, error) from None
        return rows

    def has_seen(self, key: str) -> bool:
        """Whether a quote has this idempotency key."""
        with self.ledger.database.connect() as connection:
            return bool(self.by_key(connection, [f"{self.ledger.market_id}:{_hashed(key)}"]))

    def by_key(self, connection: sa.Connection, keys: Sequence[str]) -> dict[str, Row]:
        """The quotes that have these stored keys."""
        found: dict[str, Row] = {}
        for start in range(0, len(keys), MOST_PARAMETERS):
            wanted = {"keys": keys[start : start + MOST_PARAMETERS]}
            found |= {row["request_key"]: dict(row) for row in connection.execute(_BY_KEY, wanted).mappings()}
        return found


def _match_keys(rows: list[Row], known: dict[str, Row]) -> tuple[list[Quote], list[Row]]:
    """The quote for each request, and the rows to write, given the earlier quotes `known` by their keys."""
    replies, new, known = [], [], dict(known)
    for index, row in enumerate(rows):
        if earlier := known.get(row["request_key"]):
            try:
                row = _same_request(earlier, row)
            except ConflictError as error:
                raise in_batch(index, error) from None
        else:
            new.append(row)
            if row["request_key"]:
                known[row["request_key"]] = row
        replies.append(as_quote(row))
    # Two batches that took shared keys in different orders would deadlock.
    return replies, sorted(new, key=lambda row: row["request_key"] or "")


def as_quote(row: Row) -> Quote:
    """The quote in a row of the table."""
    return quote_of(row["id"], Decision(**{name: row[name] for name in DECISION_FIELDS}))


def _hashed(key: object) -> str:
    """The key as it is stored: of one length, and free of the characters that a database refuses."""
    if not isinstance(key, str) or not 1 <= len(key) <= MAX_KEY_LENGTH:
        raise AskpriceError(
            f"key must be text of 1 to {MAX_KEY_LENGTH} characters, not {reprlib.repr(key)}", "key"
        )
    return hashlib.blake2b(key.encode(errors="surrogatepass"), digest_size=16).hexdigest()


def _same_request(earlier: Row, row: Row) -> Row:
    stored = StoredItem.from_json(earlier["item"])
    if stored.erased == "wholly" and earlier["subject"] is None:  # That may have been erased too.
        row = row | {"subject": None}
    if not stored.matches(StoredItem.from_json(row["item"])) or any(
        earlier[name] != row[name] for name in REQUEST_OPTIONS
    ):
        raise ConflictError("this key was used for another request; use a new key for each", "key")
    return earlier
