"""After a market is renamed or deleted, no process serves the old name or writes where it shouldn't."""

import io
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from databases import listening, run_sql, sqlite_alone
from little_shop import ITEM, ITEMS, beliefs, counts, history, make_market, trade

from askprice import AskpriceError
from askprice.store import ConflictError, NotFoundError, Store, backup
from askprice.store.db import draft
from askprice.store.db.schema import metadata

TABLES = [name for name, table in metadata.tables.items() if "market_id" in table.c]


def rows_of(location, market_id):
    every = " UNION ALL ".join(
        f"SELECT '{name}' FROM {name} WHERE market_id = {market_id}" for name in TABLES
    )
    return run_sql(location, f"{every} UNION ALL SELECT name FROM askprice_markets WHERE id = {market_id}")


def idle(market):
    """With no outcomes coming in, a quote reads nothing before it is written."""
    return [market.quote(ITEM) for _ in range(6)][-1]


def assert_refuses_everything(stale, quote):
    for call in (
        lambda: stale.quote(ITEM),
        lambda: stale.quote(ITEM),
        lambda: stale.quote_many([ITEM]),
        lambda: stale.record(quote.id, True),
        lambda: stale.learn(history(3), price="offered", sold="accepted"),
        lambda: stale.configure(floor=20),
        lambda: stale.preview(ITEM),
        lambda: stale.find(quote.id),
        lambda: stale.export(io.BytesIO()),
        lambda: stale.erase(older_than=0, confirm=True),
        stale.status,
        stale.timeline,
        stale.calibration,
        stale.catch_up,
    ):
        with pytest.raises(NotFoundError, match="deleted"):
            call()


def test_a_renamed_market_keeps_everything_and_its_old_name_is_free(market, store, open_store):
    trade(market, 10)
    stale = (worker := open_store()).market("tables")
    quote, keyed = idle(stale), stale.quote(ITEM, key="a")
    before = counts(market), beliefs(market)
    renamed = store.rename("tables", "desks")
    with pytest.raises(NotFoundError, match="choose from desks"):
        open_store().market("tables")
    new = make_market(store)
    assert_refuses_everything(stale, quote)
    assert (counts(renamed), beliefs(renamed)) == before
    assert worker.market("desks").quote(ITEM, key="a") == keyed
    assert worker.market("desks").record(quote.id, True)
    worker.market("tables").quote(ITEM)
    assert counts(new)[0] == 1
    with pytest.raises(ConflictError, match="there is a market desks already"):
        store.rename("tables", "desks")
    with pytest.raises(AskpriceError, match="won't do"):
        store.rename("tables", "#1")
    assert counts(new)[0] == 1


def test_a_deleted_market_leaves_no_rows_and_its_id_is_never_used_again(store, open_store, database):
    kept, market = make_market(store, "kept"), make_market(store)
    for each in (kept, market):
        trade(each, 10)
        each.learn(history(5), price="offered", sold="accepted")
    market.quote_many(ITEMS * 9)
    stale = (worker := open_store()).market("tables")
    quote, others = idle(stale), rows_of(database.location, 1)
    with pytest.raises(AskpriceError, match="556 quotes, 10 outcomes, 5 rows of history"):
        store.delete("tables")
    assert not store.delete("tables", confirm=True, dry_run=True).done
    assert store.delete("tables", confirm=True).done
    assert store.markets() == ["kept"]
    new = make_market(store)
    assert_refuses_everything(stale, quote)
    worker.close()
    assert (rows_of(database.location, 2), rows_of(database.location, 1)) == ([], others)
    assert (counts(new)[0], database.sql("SELECT max(id) FROM askprice_markets")) == (0, [(3,)])


@pytest.mark.parametrize("drafted", [False, True])
@sqlite_alone
def test_quotes_that_were_priced_before_a_deletion_are_not_written(
    market, open_store, database, monkeypatch, drafted
):
    monkeypatch.setattr(draft, "FEWEST_ROWS", 1 if drafted else 100)
    other, waiting = open_store(), [True]

    def delete_first(_connection, _cursor, statement, *_):
        first_write = "BEGIN IMMEDIATE" if drafted else "INSERT INTO askprice_quotes"
        if statement.startswith(first_write) and waiting and waiting.pop():
            other.delete("tables", confirm=True)

    market.preview(ITEM)
    with listening("before_cursor_execute", delete_first), pytest.raises(NotFoundError, match="deleted"):
        market.quote_many(ITEMS[:3])
    assert rows_of(database.location, 1) == []


def test_a_deletion_waits_for_quotes_that_postgresql_has_yet_to_commit(postgres_url, monkeypatch):
    monkeypatch.setattr("askprice.store.db.database._ROWS_A_STATEMENT", 2)  # So that they need a COMMIT.
    with Store(postgres_url) as store, Store(postgres_url) as other, ThreadPoolExecutor(1) as pool:
        market, deleting, here = make_market(store), [], threading.get_ident()

        def delete_meanwhile(_connection, _cursor, statement, *_):
            if statement.endswith("COMMIT") and threading.get_ident() == here:
                deleting.append(pool.submit(other.delete, "tables", confirm=True))
                while not (
                    deleting[0].done() or run_sql(postgres_url, "SELECT 1 FROM pg_locks WHERE NOT granted")
                ):
                    pass

        market.preview(ITEM)
        with listening("before_cursor_execute", delete_meanwhile):
            market.quote_many(ITEMS[:3])
            assert deleting[0].result().done
    assert rows_of(postgres_url, 1) == []


@sqlite_alone
def test_an_interrupted_deletion_is_not_made_or_else_is_finished(market, store, database, tmp_path):
    def interrupted_at(start):
        def interrupt(_connection, _cursor, statement, *_):
            if statement.startswith(start):
                raise KeyboardInterrupt

        with listening("before_cursor_execute", interrupt), pytest.raises(KeyboardInterrupt):
            store.delete("tables", confirm=True)

    make_market(store, "kept")
    trade(market, 10)
    before = rows_of(database.location, 1)
    interrupted_at("COMMIT")
    assert (rows_of(database.location, 1), counts(market)[0]) == (before, 10)
    interrupted_at("DELETE FROM askprice_entries")
    assert store.markets() == backup(database.location, tmp_path / "copy.db") == ["kept"]
    with pytest.raises(NotFoundError):
        store.delete("tables", confirm=True)
    assert rows_of(database.location, 1) == []
