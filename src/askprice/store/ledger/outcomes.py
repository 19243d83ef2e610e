"""Append outcomes, corrections, withdrawals and silences. None of this needs the model."""

import contextlib
import math
import reprlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, NotFoundError, UnavailableError
from askprice.core.records import Assignment, Outcome
from askprice.policies.registry import policy_class
from askprice.pricer.batches.answers import Report as Report
from askprice.pricer.batches.answers import warn_of_edited_prices
from askprice.pricer.lifecycle import Event, check_learnable, correction, next_event
from askprice.pricer.trial.comparison import Comparison
from askprice.pricer.trial.uplift import Uplift
from askprice.store.db.database import MOST_PARAMETERS, ReadOnlyError
from askprice.store.db.schema import entries, open_quotes, quotes
from askprice.store.ledger import arms, bulk, trial
from askprice.store.ledger.entries import ENTRY_IS_OF_QUOTE, OUTCOME_COUNTS, Entry, Ledger, Writer, counts_of
from askprice.store.ledger.ids import first_id_at, read_id
from askprice.store.results import Recorded

IDS_AT_ONCE = MOST_PARAMETERS
_REST_PER_WRITE = 2
_FEWEST_BETWEEN_REVIEWS = 200

_ArmChanges = defaultdict[str, Comparison]  # By experiment.

_EVENTS = (
    sa.select(quotes.c.id, quotes.c.price, *arms.ASSIGNMENT)
    .add_columns(entries.c.number, entries.c.kind, entries.c.price.label("final_price"), *OUTCOME_COUNTS)
    .outerjoin_from(quotes, entries, ENTRY_IS_OF_QUOTE)
    .where(quotes.c.market_id == sa.bindparam("market"))
    .order_by(quotes.c.id, entries.c.number)
)
_EVENTS_OF_ONE = _EVENTS.where(quotes.c.id == sa.bindparam("id"))
_EVENTS_OF_MANY = _EVENTS.where(quotes.c.id.in_(sa.bindparam("ids", expanding=True)))

_OVERDUE = (
    sa.select(open_quotes.c.id)
    .where(open_quotes.c.market_id == sa.bindparam("market"), open_quotes.c.id < sa.bindparam("before"))
    .order_by(open_quotes.c.id)
    .limit(IDS_AT_ONCE)
)


class Latest(NamedTuple):
    """A quote's price, and its latest event with that event's outcome: None while it is open."""

    price: float
    assignment: Assignment | None
    first_entry: int | None = None
    event: Event | None = None
    outcome: Outcome | None = None

    def after(self, row: Any) -> "Latest":
        """The same quote after the entry in `row`."""
        sold, views = counts_of(row)
        outcome = Outcome(sold, row.final_price, views=views)
        return Latest(self.price, self.assignment, self.first_entry or row.number, Event(row.kind), outcome)


def record(ledger: Ledger, reports: Sequence[Report], *, correcting: bool = False) -> Recorded:
    """Append every report that isn't a repeat, or none if any is refused. Corrections replace an outcome."""
    return record_groups(ledger, lambda: [reports], len(reports), correcting=correcting)


def record_groups(
    ledger: Ledger, groups: Callable[[], Iterable[Sequence[Report]]], most: int, *, correcting: bool = False
) -> Recorded:
    """As `record`, for up to `most` reports that `groups` gives a few at a time. It may be called again."""

    def append(writer: Writer) -> tuple[range, int, int, str]:
        before, reports, mismatches, first_mismatch = writer.totals.number, 0, 0, ""
        changes: _ArmChanges = defaultdict(Comparison)
        for group in groups():
            reports += len(group)
            for start in range(0, len(group), IDS_AT_ONCE):
                found = _append_events(writer, group[start : start + IDS_AT_ONCE], changes, correcting)
                mismatches, first_mismatch = mismatches + len(found), first_mismatch or next(iter(found), "")
        writer.also(lambda: arms.add(writer, changes))
        return range(before, writer.totals.number), reports, mismatches, first_mismatch

    written, reports, mismatches, first_mismatch = bulk.append(ledger, most, append)
    if mismatches:
        way_out = "give the file to correct, with --price-column price (in Python, price=)"
        warn_of_edited_prices(first_mismatch, mismatches, way_out)
    if _review_number(written.stop) > _review_number(written.start):
        with contextlib.suppress(UnavailableError):  # The outcomes are safe, and upkeep will try again.
            trial.review(ledger)
    return Recorded(len(written), reports - len(written))


def latest_events(ledger: Ledger, connection: sa.Connection, ids: Sequence[str | None]) -> dict[str, Latest]:
    """Look up each of these quotes that the market has."""
    statement, wanted = (_EVENTS_OF_ONE, {"id": ids[0]}) if len(ids) == 1 else (_EVENTS_OF_MANY, {"ids": ids})
    known: dict[str, Latest] = {}
    for row in connection.execute(statement, {"market": ledger.market_id, **wanted}):
        latest = known.get(row.id) or Latest(row.price, arms.assignment_of(row))
        known[row.id] = latest if row.kind is None else latest.after(row)
    return known


def _review_number(entries: int) -> int:
    """How many reviews of a test are due by this many entries. They thin out, as the news in each does."""
    return int(math.log1p(entries * (trial.GROWTH - 1) / _FEWEST_BETWEEN_REVIEWS) / (trial.GROWTH - 1))


class _Events:
    """New events of some quotes, until they are written. What they add to a test's arms goes to `changes`."""

    def __init__(self, writer: Writer, ids: Sequence[str | None], changes: _ArmChanges) -> None:
        self.known = latest_events(writer.ledger, writer.connection, ids)
        for row in writer.unwritten(ids):
            self.known[row.quote_id] = self.known[row.quote_id].after(row)
        self._writer, self._changes = writer, changes
        self._entries: list[Entry] = []

    def add(self, quote_id: str, event: Event, reported: Outcome | None) -> None:
        price, assignment, first_entry, _, replaced = latest = self.known[quote_id]
        outcome = (reported or Outcome(sold=False)).at(replaced.price if replaced else price)
        self._entries.append(
            Entry(event, outcome, quote_id, None, None if outcome == replaced else first_entry, replaced)
        )
        first_entry = first_entry or self._writer.totals.number + len(self._entries)
        self.known[quote_id] = latest._replace(first_entry=first_entry, event=event, outcome=outcome)
        if assignment and event is not Event.WITHDRAWN:
            self._changes[assignment.experiment].add(assignment, outcome, replaced)

    def write(self) -> None:
        self._writer.append(self._entries)


def _append_events(
    writer: Writer, reports: Sequence[Report], changes: _ArmChanges, correcting: bool
) -> list[str]:
    """Append the new events. Return a line for each whose sheet has another price than its quote's."""
    ids = [read_id(report.quote_id) for report in reports]
    events, mismatches, policy = _Events(writer, ids, changes), [], None
    for quote_id, report in zip(ids, reports, strict=True):
        try:
            if quote_id is None or quote_id not in events.known:
                raise no_such_quote(writer.ledger, report.quote_id)
            # An entry that the model can't learn would stop the market for good.
            if report.outcome is not None and report.outcome.views != 1:
                policy = policy or policy_class(writer.ledger.settings(writer.connection, 1).pricer.policy)
                check_learnable(policy, report.outcome)
            price, _, _, last, recorded = events.known[quote_id]
            if correcting and report.outcome is not None:
                event = correction(quote_id, last, recorded, report.outcome)
            else:
                event = next_event(quote_id, last, recorded, report.outcome)
        except AskpriceError as error:
            raise report.placed(error) from None
        if event is not None:
            events.add(quote_id, event, report.outcome)
            if mismatch := report.edited_price(price):
                mismatches.append(mismatch)
    events.write()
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
            started = time.monotonic()
            if ids := _overdue(ledger, writer.connection):
                changes: _ArmChanges = defaultdict(Comparison)
                events = _Events(writer, ids, changes)
                for quote_id in ids:
                    events.add(quote_id, Event.SILENT, None)
                events.write()
                arms.add(writer, changes)
        if ledger.database.is_sqlite and len(ids) == IDS_AT_ONCE:
            # Other processes poll for the lock, and get it only if it is mostly free.
            time.sleep(_REST_PER_WRITE * (time.monotonic() - started))


def _overdue(ledger: Ledger, connection: sa.Connection) -> list[str]:
    silence = ledger.settings(connection, ledger.head(connection).settings_number).silence
    if silence is None:
        return []
    wanted = {"market": ledger.market_id, "before": first_id_at(ledger.clock() - silence)}
    return list(connection.scalars(_OVERDUE, wanted))


def settle(ledger: Ledger) -> Uplift | None:
    """Write what falls due with no call from the seller: silences, and a test's review. Return its uplift."""
    try:
        count_silence(ledger)
        return trial.review(ledger)
    except ReadOnlyError:
        return trial.current(ledger)[1]
