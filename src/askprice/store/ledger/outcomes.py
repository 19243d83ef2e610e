"""Append outcomes, withdrawals and silences. None of this needs the model, whatever state that is in."""

import math
import reprlib
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, AskpriceWarning, NotFoundError
from askprice.core.records import Outcome
from askprice.policies.registry import policy_class
from askprice.pricer.lifecycle import Event, check_learnable, next_event
from askprice.store.db.schema import entries, open_quotes, quotes
from askprice.store.ledger.entries import ENTRY_IS_OF_QUOTE, OUTCOME_COUNTS, Entry, Ledger, Writer, counts_of
from askprice.store.ledger.ids import first_id_at, read_id
from askprice.store.results import Recorded

IDS_AT_ONCE = 500

_EVENTS = (
    sa.select(quotes.c.id, quotes.c.price, entries.c.kind, *OUTCOME_COUNTS)
    .outerjoin_from(quotes, entries, ENTRY_IS_OF_QUOTE)
    .where(quotes.c.market_id == sa.bindparam("market"))
    .order_by(quotes.c.id, entries.c.number)
)
_EVENTS_OF_ONE = _EVENTS.where(quotes.c.id == sa.bindparam("id"))
_EVENTS_OF_MANY = _EVENTS.where(quotes.c.id.in_(sa.bindparam("ids", expanding=True)))

_OVERDUE = (
    sa.select(
        open_quotes.c.id, sa.select(quotes.c.price).where(quotes.c.id == open_quotes.c.id).scalar_subquery()
    )
    .where(open_quotes.c.market_id == sa.bindparam("market"), open_quotes.c.id < sa.bindparam("before"))
    .order_by(open_quotes.c.id)
    .limit(IDS_AT_ONCE)
)


class Report(NamedTuple):
    """What a seller says of a quote: its outcome, or None to withdraw it."""

    quote_id: object
    outcome: Outcome | None
    where: str = ""  # Goes before an error's message, such as "sold.csv, line 3: ".
    field_prefix: str = ""  # Goes before an error's field, such as "3.".


class Latest(NamedTuple):
    """A quote's price, and its latest event with that event's outcome: None while it is open."""

    price: float
    event: Event | None = None
    outcome: Outcome | None = None


def record(ledger: Ledger, groups: Iterable[Sequence[Report]]) -> Recorded:
    """Append every report that isn't a repeat, or none if any is refused."""
    reports = mismatches = 0
    first_mismatch = ""
    with ledger.writing() as writer:
        before = writer.totals.number
        for group in groups:
            reports += len(group)
            for start in range(0, len(group), IDS_AT_ONCE):
                found = _append_events(writer, group[start : start + IDS_AT_ONCE])
                mismatches, first_mismatch = mismatches + len(found), first_mismatch or next(iter(found), "")
    if mismatches:
        warnings.warn(
            f"{first_mismatch} ({mismatches:,} like this); an answer counts at the quoted price, so for an "
            "offer at another price, withdraw the quote and use learn",
            AskpriceWarning,
            stacklevel=2,
        )
    recorded = writer.totals.number - before
    return Recorded(recorded, reports - recorded)


def latest_events(ledger: Ledger, connection: sa.Connection, ids: Sequence[str | None]) -> dict[str, Latest]:
    """Look up each of these quotes that the market has."""
    statement, wanted = (_EVENTS_OF_ONE, {"id": ids[0]}) if len(ids) == 1 else (_EVENTS_OF_MANY, {"ids": ids})
    rows = connection.execute(statement, {"market": ledger.market_id, **wanted})
    return {row.id: _latest(row) for row in rows}


def _latest(row: Any) -> Latest:
    if row.kind is None:
        return Latest(row.price)
    sold, views = counts_of(row)
    return Latest(row.price, Event(row.kind), Outcome(sold, views=views))


def _append_events(writer: Writer, reports: Sequence[Report]) -> list[str]:
    """Append the new events. Return a line for each that was reported with another price than its quote's."""
    ids = [read_id(report.quote_id) for report in reports]
    known = latest_events(writer.ledger, writer.connection, ids)
    new, mismatches, policy = [], [], None
    for quote_id, report in zip(ids, reports, strict=True):
        try:
            if quote_id is None or quote_id not in known:
                raise no_such_quote(writer.ledger, report.quote_id)
            # An entry that the model can't learn would stop the market for good.
            if report.outcome is not None and report.outcome.views != 1:
                policy = policy or policy_class(writer.ledger.settings(writer.connection, 1).pricer.policy)
                check_learnable(policy, report.outcome)
            price, last, recorded = known[quote_id]
            event = next_event(quote_id, last, recorded, report.outcome)
        except AskpriceError as error:
            raise type(error)(f"{report.where}{error}", f"{report.field_prefix}{error.field}") from None
        if event is not None:
            outcome = report.outcome or Outcome(sold=False)
            known[quote_id] = Latest(price, event, outcome)
            new.append(Entry(event, outcome.at(price), quote_id))
            if outcome.price > 0 and not math.isclose(outcome.price, price):
                mismatches.append(
                    f"{report.where}the price is {outcome.price:.15g}, but {price:.15g} was quoted"
                )
    writer.append(new)
    return mismatches


def no_such_quote(ledger: Ledger, quote_id: object) -> NotFoundError:
    """The error for an id that the market doesn't have."""
    shown = read_id(quote_id) or reprlib.repr(quote_id)
    return NotFoundError(
        f"market {ledger.name} has no quote {shown}; use the id that came with the price", "id"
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
    silence = ledger.settings(connection, ledger.head(connection).settings_number).silence
    if silence is None:
        return []
    wanted = {"market": ledger.market_id, "before": first_id_at(ledger.clock() - silence)}
    overdue = connection.execute(_OVERDUE, wanted)
    return [Entry(Event.SILENT, Outcome(sold=False, price=price), quote_id) for quote_id, price in overdue]
