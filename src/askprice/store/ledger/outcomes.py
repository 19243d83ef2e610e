"""What may become of a quote. An answer is made durable without the model, whatever state that is in."""

import math
import reprlib
import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from askprice.core.errors import AskpriceWarning, ConflictError, NotFoundError
from askprice.store.db.schema import entries, open_quotes, quotes
from askprice.store.ledger.entries import ENTRY_IS_OF_QUOTE, Entry, Kind, Ledger, Writer
from askprice.store.ledger.ids import first_id_at, read_id
from askprice.store.results import QuoteState, Recorded

ANSWERS_AT_ONCE = 500

STATE_AFTER: dict[Kind | None, QuoteState] = {
    None: "open",
    Kind.SOLD: "sold",
    Kind.SOLD_LATE: "sold",
    Kind.UNSOLD: "unsold",
    Kind.UNSOLD_LATE: "unsold",
    Kind.SILENT: "unsold",
    Kind.WITHDRAWN: "withdrawn",
}
_AFTER_SILENCE = {Kind.SOLD: Kind.SOLD_LATE, Kind.UNSOLD: Kind.UNSOLD_LATE}

_STANDING = (
    sa.select(quotes.c.id, quotes.c.price, entries.c.kind)
    .outerjoin_from(quotes, entries, ENTRY_IS_OF_QUOTE)
    .where(quotes.c.market_id == sa.bindparam("market"))
    .order_by(quotes.c.id, entries.c.number)
)
_STANDING_OF_ONE = _STANDING.where(quotes.c.id == sa.bindparam("id"))
_STANDING_OF_MANY = _STANDING.where(quotes.c.id.in_(sa.bindparam("ids", expanding=True)))

_OVERDUE = (
    sa.select(
        open_quotes.c.id, sa.select(quotes.c.price).where(quotes.c.id == open_quotes.c.id).scalar_subquery()
    )
    .where(open_quotes.c.market_id == sa.bindparam("market"), open_quotes.c.id < sa.bindparam("before"))
    .order_by(open_quotes.c.id)
    .limit(ANSWERS_AT_ONCE)
)


class Answer(NamedTuple):
    """`kind` is sold, unsold or withdrawn. `place` and `path` say where it came from, for an error."""

    quote_id: object
    kind: Kind
    place: str = ""
    path: str = ""
    shown_price: float = math.nan  # The price beside the answer in a table.


def record(ledger: Ledger, groups: Iterable[Sequence[Answer]]) -> Recorded:
    """Append every answer that is news, or none if any is refused."""
    answers = edits = 0
    first_edit = ""
    with ledger.writing() as writer:
        before = writer.totals.number
        for group in groups:
            answers += len(group)
            for start in range(0, len(group), ANSWERS_AT_ONCE):
                edited = _append_news(writer, group[start : start + ANSWERS_AT_ONCE])
                edits, first_edit = edits + len(edited), first_edit or next(iter(edited), "")
    if edits:
        warnings.warn(
            f"{first_edit} ({edits:,} like this); an answer counts at the quoted price, so for an offer at "
            "another price, withdraw the quote and use learn",
            AskpriceWarning,
            stacklevel=2,
        )
    recorded = writer.totals.number - before
    return Recorded(recorded, answers - recorded)


def standing(
    ledger: Ledger, connection: sa.Connection, ids: Sequence[str | None]
) -> dict[str | None, tuple[float, Kind | None]]:
    """The price and the latest entry of each of these quotes that the market has."""
    statement, wanted = (
        (_STANDING_OF_ONE, {"id": ids[0]}) if len(ids) == 1 else (_STANDING_OF_MANY, {"ids": ids})
    )
    rows = connection.execute(statement, {"market": ledger.market_id, **wanted})
    return {quote_id: (price, Kind(kind) if kind else None) for quote_id, price, kind in rows}


def _append_news(writer: Writer, answers: Sequence[Answer]) -> list[str]:
    """Returns a line for each new answer that was given beside another price than its quote's."""
    ids = [read_id(answer.quote_id) for answer in answers]
    known = standing(writer.ledger, writer.connection, ids)
    news, edited = [], []
    for quote_id, answer in zip(ids, answers, strict=True):
        if quote_id not in known:
            raise no_such_quote(writer.ledger, answer.quote_id, answer.place, answer.path)
        price, last = known[quote_id]
        if kind := _next_entry(last, answer):
            known[quote_id] = price, kind
            news.append(Entry(kind, quote_id, price))
            if answer.shown_price > 0 and not math.isclose(answer.shown_price, price):
                edited.append(
                    f"{answer.place}the price is {answer.shown_price:.15g}, but {price:.15g} was quoted"
                )
    writer.append(news)
    return edited


def _next_entry(last: Kind | None, answer: Answer) -> Kind | None:
    """The entry that `answer` adds to a quote whose latest is `last`; None if it only repeats it."""
    if last is None:
        return answer.kind
    if last is Kind.SILENT and answer.kind in _AFTER_SILENCE:
        return _AFTER_SILENCE[answer.kind]
    if STATE_AFTER[last] == STATE_AFTER[answer.kind]:
        return None
    was = "counted as unsold after its silence" if last is Kind.SILENT else f"recorded as {STATE_AFTER[last]}"
    raise ConflictError(
        f"{answer.place}quote {read_id(answer.quote_id)} is already {was}, "
        f"so it can't be {answer.kind}; nothing was changed",
        answer.path + ("id" if answer.kind is Kind.WITHDRAWN else "sold"),
    )


def no_such_quote(ledger: Ledger, quote_id: object, place: str = "", path: str = "") -> NotFoundError:
    shown = read_id(quote_id) or reprlib.repr(quote_id)
    return NotFoundError(
        f"{place}market {ledger.name} has no quote {shown}; use the id that came with the price", f"{path}id"
    )


def count_silence(ledger: Ledger) -> None:
    """Count each quote that has been open for longer than the market allows as a refusal, oldest first."""
    while True:
        with ledger.database.connect() as connection:  # Mostly there is none, and no lock is needed.
            if not _overdue(ledger, connection):
                return
        with ledger.writing() as writer:
            writer.append(_overdue(ledger, writer.connection))


def _overdue(ledger: Ledger, connection: sa.Connection) -> list[Entry]:
    silence = ledger.settings(connection, ledger.head(connection).settings_number)["silence"]
    if silence is None:
        return []
    wanted = {"market": ledger.market_id, "before": first_id_at(ledger.clock() - silence)}
    return [Entry(Kind.SILENT, quote_id, price) for quote_id, price in connection.execute(_OVERDUE, wanted)]
