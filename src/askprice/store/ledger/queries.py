"""Read-only queries on a ledger. Each reads a bounded number of rows, however long the ledger is."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import sqlalchemy as sa

from askprice.pricer.lifecycle import CORRECTIONS, FIRST_OUTCOMES, SALES, STATE_AFTER, Event
from askprice.pricer.trial.uplift import Uplift
from askprice.pricer.trial.verdict import TrialFacts, verdict
from askprice.reporting.calibration import CalibrationCounter
from askprice.store.db.schema import (
    entries,
    has_quote,
    markets,
    open_quotes,
    quote_counts,
    quotes,
    total_views,
)
from askprice.store.ledger.entries import (
    ENTRY_IS_OF_QUOTE,
    OUTCOME_COUNTS,
    Ledger,
    RunningTotals,
    add_money,
    counts_of,
)
from askprice.store.ledger.ids import read_id
from askprice.store.ledger.items import StoredItem
from askprice.store.ledger.outcomes import no_such_quote
from askprice.store.ledger.settings import MarketSettings
from askprice.store.results import CalibrationBin, Period, Status, StoredQuote, utc

_QUOTES_AT_ONCE = 2_000

_MINUTE, _HOUR, _DAY = 60, 3_600, 86_400
_PERIOD_SECONDS = (_MINUTE, 10 * _MINUTE, _HOUR, 6 * _HOUR, _DAY, 7 * _DAY, 28 * _DAY)
_A_MONDAY = -3 * _DAY

# The fields of a StoredQuote that are copied from the column of their name.
_COPIED = [
    each.name for each in dataclasses.fields(StoredQuote) if each.name in quotes.c and each.name != "item"
]


def status(
    ledger: Ledger,
    position: int,
    columns: dict[str, str],
    range_warning: str | None,
    interest: float,
    facts: TrialFacts,
    uplift: Uplift | None,
) -> Status:
    """The ledger's totals, beside what is given of a model that has learned up to entry `position`."""
    made = sa.select(markets.c.created_at).where(markets.c.id == ledger.market_id)
    count = sa.select(sa.func.sum(quote_counts.c.quotes)).where(quote_counts.c.market_id == ledger.market_id)
    with ledger.database.connect() as connection:
        head = ledger.head(connection)  # Before the count of quotes, so that no answer lacks its quote.
        created_at, quoted = connection.execute(made.add_columns(count.scalar_subquery())).one()
        settings = ledger.settings(connection, head.settings_number)
    quoted = int(quoted or 0)
    return Status(
        name=ledger.name,
        created_at=utc(created_at),
        quotes=quoted,
        open=quoted - head.outcomes - head.withdrawn,
        outcomes=head.outcomes,
        sold=head.sold,
        withdrawn=head.withdrawn,
        revenue=head.revenue,
        history=head.history,
        settings=settings.as_dict(),
        columns=columns,
        range_warning=range_warning,
        behind=head.number - position,
        views=head.views,
        interest=interest,
        uplift=uplift,
        verdict=verdict(facts, settings.pricer, uplift),
    )


def find(ledger: Ledger, quote_id: str) -> StoredQuote:
    """One quote, and what became of it."""
    found = _stored(ledger, _quotes_of(ledger).where(quotes.c.id == (read_id(quote_id) or "")))
    if not found:
        raise no_such_quote(ledger, quote_id)
    return found[0]


def settings_at(ledger: Ledger, connection: sa.Connection, time: float) -> MarketSettings:
    """The settings that were in force at a time. It reads two rows for each later change."""
    in_force = sa.select(entries.c.settings_number).where(entries.c.market_id == ledger.market_id)
    number = ledger.head(connection).settings_number
    while number > 1 and (ledger.time_of(connection, number) or 0.0) > time:
        number = connection.execute(in_force.where(entries.c.number == number - 1)).scalar_one()
    return ledger.settings(connection, number)


def newest_open(ledger: Ledger, limit: int) -> list[StoredQuote]:
    """The newest open quotes, newest first."""
    ids = sa.select(open_quotes.c.id).where(open_quotes.c.market_id == ledger.market_id)
    newest = ids.order_by(open_quotes.c.id.desc()).limit(limit)
    return _stored(ledger, _quotes_of(ledger).where(quotes.c.id.in_(newest)))[::-1]


def all_items(ledger: Ledger) -> Iterator[tuple[str, StoredItem]]:
    """Each quote's id and item, oldest first. No transaction is held from one page to the next."""
    in_order = _quotes_of(ledger).with_only_columns(quotes.c.id, quotes.c.item).order_by(quotes.c.id)
    after = ""
    while True:
        with ledger.database.connect() as connection:
            page = connection.execute(in_order.where(quotes.c.id > after).limit(_QUOTES_AT_ONCE)).all()
        if not page:
            return
        yield from ((quote_id, StoredItem.from_json(item)) for quote_id, item in page)
        after = page[-1].id


def all_quotes(ledger: Ledger, last_id: str) -> Iterator[list[StoredQuote]]:
    """The quotes up to `last_id`, oldest first, a page at a time."""
    in_order = _quotes_of(ledger).where(quotes.c.id <= last_id).order_by(quotes.c.id).limit(_QUOTES_AT_ONCE)
    after = ""
    while page := _stored(ledger, in_order.where(quotes.c.id > after)):
        yield page
        after = page[-1].id


def _quotes_of(ledger: Ledger) -> sa.Select[Any]:
    return sa.select(quotes).where(quotes.c.market_id == ledger.market_id)


def _stored(ledger: Ledger, wanted: sa.Select[Any]) -> list[StoredQuote]:
    chosen = wanted.subquery()
    statement = (
        sa.select(chosen, entries.c.kind, *OUTCOME_COUNTS, entries.c.at.label("answered_at"))
        .add_columns(entries.c.price.label("final_price"))
        .outerjoin(entries, entries.c.quote_id == chosen.c.id)
        .order_by(chosen.c.id, entries.c.number)
    )
    with ledger.database.connect() as connection:
        latest = {row.id: row for row in connection.execute(statement)}
        ledger.head(connection)  # It raises if the market has gone, and some of these rows with it.
    return [_stored_quote(row) for row in latest.values()]


def _stored_quote(row: Any) -> StoredQuote:
    sold, views = (None, None) if row.kind in (None, Event.WITHDRAWN) else counts_of(row)
    copied = {name: getattr(row, name) for name in _COPIED}
    copied["holdout"], copied["suggested"] = bool(row.holdout), row.suggested or row.price
    copied["holdout_share"] = row.holdout_share or float(copied["holdout"])
    copied["ends"] = row.ends and utc(row.ends)
    item = StoredItem.from_json(row.item)
    return StoredQuote(
        **copied,
        item=item.fields,
        erased=item.erased,
        quoted_at=utc(row.at),
        state=STATE_AFTER[row.kind],
        answered_at=None if row.kind is None else utc(row.answered_at),
        by_silence=row.kind == Event.SILENT,
        sold=sold,
        views=views,
        final_price=None if sold is None else row.final_price,
        corrected=row.kind in CORRECTIONS,
    )


def timeline(ledger: Ledger, most: int) -> list[Period]:
    """Totals for at most `most` periods, as differences of the running totals at the end of each."""
    answers = sa.select(entries.c.number, entries.c.outcomes, entries.c.sold, entries.c.revenue, entries.c.at)
    answers = answers.add_columns(total_views)
    answers = answers.where(entries.c.market_id == ledger.market_id, has_quote).limit(1)
    latest = answers.order_by(entries.c.at.desc(), entries.c.number.desc())
    latest_before = latest.where(entries.c.at < sa.bindparam("end"))
    with ledger.database.connect() as connection:
        first = connection.execute(answers.order_by(entries.c.at)).first()
        head = ledger.head(connection)
        if first is None:
            return []
        bounds = _calendar(first.at, connection.execute(latest).one().at, most)
        marks: list[Any] = [RunningTotals()]
        for end in bounds[1:-1]:
            # Workers' clocks differ, so a later time may belong to an earlier entry.
            mark = connection.execute(latest_before, {"end": end}).one()
            marks.append(mark if marks[-1].number < mark.number <= head.number else marks[-1])
    return [
        Period(
            utc(start),
            utc(end),
            after.outcomes - before.outcomes,
            after.sold - before.sold,
            add_money(after.revenue, -before.revenue),
            after.views - before.views,
        )
        for (start, before), (end, after) in itertools.pairwise(zip(bounds, [*marks, head], strict=True))
    ]


def _calendar(first: float, last: float, most: int) -> range:
    """The bounds of the shortest periods that cover the two times, if there may be only `most` of them."""
    longer = (_PERIOD_SECONDS[-1] * 2**doublings for doublings in itertools.count(1))
    for length in itertools.chain(_PERIOD_SECONDS, longer):
        start, end = (int((time - _A_MONDAY) // length) * length + _A_MONDAY for time in (first, last))
        if end - start < most * length:
            break
    return range(start, end + 2 * length, length)


def calibration(ledger: Ledger, bins: int, last: int) -> list[CalibrationBin]:
    """The views of the latest outcomes, in equal bands of sale probability. Empty bands are left out."""
    chance = sa.select(quotes.c.sale_probability).where(ENTRY_IS_OF_QUOTE).scalar_subquery()
    with ledger.database.connect() as connection:
        recent = connection.execute(
            sa.select(
                entries.c.number, entries.c.quote_id, entries.c.kind, *OUTCOME_COUNTS, chance.label("chance")
            )
            .where(
                entries.c.market_id == ledger.market_id, has_quote, entries.c.kind != Event.WITHDRAWN.value
            )
            .order_by(entries.c.at.desc(), entries.c.number.desc())
            .limit(last)
        ).all()
        ledger.head(connection)  # It raises if the market has gone.
    # A late outcome or a correction amends an earlier entry. Counted alone, it would bias the window.
    # Rows are unpacked, since reading their fields by name would take most of the time.
    latest = {}
    for _, quote_id, kind, sales, seen, stated in sorted(map(tuple, recent)):
        if stated is not None and (kind in FIRST_OUTCOMES or quote_id in latest):
            latest[quote_id] = (stated, kind in SALES, 1) if seen is None else (stated, sales, seen)
    chances, sold, views = np.array(list(latest.values()), np.float64).reshape(-1, 3).T
    counter = CalibrationCounter(bins)
    counter.add(chances, sold / views, views)
    groups = zip(*(column.tolist() for column in counter.by_bin()), strict=True)
    return [CalibrationBin(stated, observed, int(count)) for stated, observed, count in groups]
