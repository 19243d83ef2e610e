"""Everyday calls must do no more work as the ledger grows. The databases count it, so nothing is timed."""

import time

import pytest
import sqlalchemy as sa
from little_shop import ITEM, ITEMS, make_market

from askprice.store import Store


def everyday_calls(location):
    with Store(location) as store:
        market = store.market("tables")
        for _ in range(8):  # Enough for PostgreSQL to settle on a prepared plan.
            quote = market.quote(ITEM, key=str(time.time()))
            market.record(quote.id, True)
            market.record_many((each.id, False) for each in market.quote_many(ITEMS[:2]))
            market.find(quote.id)
            market.status()
        market.timeline(1)
        market.calibration(last=20)
        market.open_quotes(5)


def sqlite_steps(database):
    steps = []

    def count(connection, _record):
        connection.set_progress_handler(lambda: steps.append(1), 100)

    sa.event.listen(sa.QueuePool, "connect", count)
    try:
        everyday_calls(database.location)
    finally:
        sa.event.remove(sa.QueuePool, "connect", count)
    return len(steps)


def postgres_rows_read(database):
    def so_far():
        # A connection reports its counts as it ends.
        while database.sql(
            "SELECT pid FROM pg_stat_activity "
            "WHERE application_name = 'askprice' AND datname = current_database()"
        ):
            time.sleep(0.01)
        [(scanned,)] = database.sql("SELECT sum(seq_tup_read) FROM pg_stat_user_tables")
        [(looked_up,)] = database.sql("SELECT sum(idx_tup_read) FROM pg_stat_user_indexes")
        return int(scanned + looked_up)

    before = so_far()
    everyday_calls(database.location)
    return so_far() - before


@pytest.mark.slow
def test_work_does_not_grow_with_the_ledger(database):
    work = sqlite_steps if database.kind == "sqlite" else postgres_rows_read
    costs = []
    for copies in (1, 100):
        with Store(database.location) as store:
            market = make_market(store, silence=3600)
            market.record_many((quote.id, True) for quote in market.quote_many(ITEMS * copies)[::2])
            market.rebuild()
        costs.append(work(database))
    assert 0 < costs[1] < 1.5 * costs[0]
