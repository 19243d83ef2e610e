"""Servers race, databases restart and disks fill, and no acknowledged answer is lost or doubled."""

import contextlib
import random
import resource
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import psycopg
import pytest
import uvicorn
from databases import read_only, run_sql
from serving import (
    ITEM,
    PRICE_RANGE,
    QUOTES,
    SAMPLE,
    SHOP,
    ServeCommand,
    connect,
    in_thread,
    make_shop,
    rebuilt_curves,
    sales,
    settled_curves,
    wait_until,
)
from tills import LIST_PRICE, assert_books_balance, assert_ledger_matches, open_shop, trading

from askprice.service.routes import operations
from askprice.service.runtime.worker import RECORDING_THREADS
from askprice.service.server import Options, bind, run
from askprice.store import Store
from askprice.store.db.database import CONNECTIONS
from askprice.store.model.follower import SNAPSHOT_ENTRIES


def assert_clean_503(response):
    assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
    assert response.json()["field"] == "db"


@pytest.mark.slow
def test_two_servers_sent_the_same_outcomes_reach_the_same_model(postgres_url):
    make_shop(postgres_url, outcomes=SNAPSHOT_ENTRIES - 50)
    items, values = zip(*sales(120, seed=1), strict=True)
    starting = [ServeCommand("--db", postgres_url) for _ in range(2)]
    with starting[0] as first, starting[1] as second:
        untaught = settled_curves(second.client)
        quotes = first.client.post(f"{QUOTES}/batch", json={"quotes": [{"item": item} for item in items]})
        pairs = zip(quotes.json()["quotes"], values, strict=True)
        outcomes = [(quote["id"], quote["price"] <= value) for quote, value in pairs]

        def send_all(seed):
            shuffled = random.Random(seed).sample(outcomes, len(outcomes))
            with connect((first, second)[seed % 2].url) as client:
                answers = [client.put(f"{QUOTES}/{id}/outcome", json={"sold": sold}) for id, sold in shuffled]
            return {answer.status_code for answer in answers}

        with ThreadPoolExecutor(6) as pool:
            assert list(pool.map(send_all, range(6))) == [{200}] * 6
        curves = settled_curves(first.client)
        assert curves == settled_curves(second.client) == rebuilt_curves(postgres_url) != untaught
        assert second.client.get(SHOP).json()["outcomes"] == SNAPSHOT_ENTRIES - 50 + len(outcomes)


@pytest.mark.parametrize("mode", ["fast", "immediate"])
def test_service_resumes_after_the_database_restarts(postgres, postgres_url, mode):
    tills = open_shop(postgres_url)
    with in_thread(Store(postgres_url)) as client:
        with trading(tills, client.base_url) as trade:
            assert not trade.failures
            postgres.stop(mode)
            failures = trade.await_failures(tills)
        for response in (*(failure.response for failure in failures), client.get("/healthz")):
            assert_clean_503(response)
        assert client.get("/").status_code == 503
        assert "askprice_database_up 0.0" in client.get("/metrics").text
        postgres.start()
        assert client.get("/healthz").status_code == 200
        assert_ledger_matches(postgres_url, tills)
        assert_books_balance(client, postgres_url, tills)


@contextlib.contextmanager
def full_disk(database, server):
    """SQLite's own writes are made to fail. PostgreSQL is made to answer as it does when its disk is full."""
    if database.kind == "sqlite":
        _, hard = before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (0, hard))
        yield
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)
        return
    database.sql(
        "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$"
    )
    for (table,) in database.sql("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"):
        database.sql(
            f"CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON {table} INITIALLY DEFERRED "
            "FOR EACH ROW EXECUTE FUNCTION no_room()"
        )
    yield
    database.sql("DROP FUNCTION no_room CASCADE")


@pytest.mark.slow
def test_a_full_disk_fails_cleanly_and_service_resumes(database):
    if database.kind == "sqlite" and not hasattr(resource, "prlimit"):
        pytest.skip("only Linux can limit the files of a process that is already running")
    tills, items = open_shop(database.location), [ITEM | {"list": LIST_PRICE}]
    with ServeCommand("--db", database.location) as server:
        client, waiting = server.client, tills[0]
        while not waiting.pending.answers:
            waiting.call(client)
        [(id, _), *_] = waiting.pending.answers
        with contextlib.ExitStack() as disk:
            with trading(tills[1:], server.url) as trade:
                assert not trade.failures
                disk.enter_context(full_disk(database, server))
                failures = trade.await_failures(tills[1:])
            known = settled_curves(client, items)
            with pytest.raises(httpx.HTTPStatusError) as refused:
                waiting.call(client)
            for failure in (*failures, refused.value):
                assert_clean_503(failure.response)
            assert settled_curves(client, items) == known
        assert client.get(f"{QUOTES}/{id}").json()["state"] == "open"
        assert_ledger_matches(database.location, tills)
        assert_books_balance(client, database.location, tills)


def test_health_answers_while_every_connection_waits_for_a_lock(postgres_url):
    make_shop(postgres_url)
    waiters = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with Store(postgres_url) as store, in_thread(store) as client, ThreadPoolExecutor(CONNECTIONS) as pool:
        market = store.market("shop")
        ids = [quote.id for quote in market.quote_many([ITEM] * CONNECTIONS)]
        with psycopg.connect(postgres_url) as holder:
            holder.execute("SELECT id FROM askprice_markets FOR UPDATE")
            waiting = [pool.submit(client.delete, f"{QUOTES}/{id}") for id in ids[:RECORDING_THREADS]]
            waiting += [pool.submit(market.withdraw, id) for id in ids[RECORDING_THREADS:]]
            wait_until(lambda: run_sql(postgres_url, waiters) == [(CONNECTIONS,)])
            assert client.get("/healthz").status_code == 200
        assert all(each.result() for each in waiting)


def test_health_gives_up_on_a_database_that_hangs(client, monkeypatch):
    woken = threading.Event()
    monkeypatch.setattr(operations, "HEALTH_SECONDS", 0.01)
    monkeypatch.setattr(Store, "ping", lambda _: woken.wait(60))
    response = client.get("/healthz")
    woken.set()
    assert_clean_503(response)


@pytest.mark.parametrize(
    ("damage", "status"), [("body = '{' WHERE number = 1", 503), ("number = 0 WHERE number = 1", 500)]
)
def test_one_markets_fault_stays_its_own(database, damage, status):
    with Store(database.location) as store:
        for name in ("broken", "shop"):
            store.create(name, SAMPLE, PRICE_RANGE, policy="belief")
    database.sql(f"UPDATE askprice_entries SET {damage} AND market_id = 1")
    with in_thread(Store(database.location)) as client:
        figures = client.get("/metrics").raise_for_status().text.splitlines()
        assert {
            "askprice_database_up 1.0",
            'askprice_market_up{market="broken"} 0.0',
            'askprice_market_up{market="shop"} 1.0',
            'askprice_quotes_total{market="shop"} 0.0',
        } <= set(figures)
        assert client.get("/v1/markets").json() == {"markets": ["broken", "shop"]}
        page = client.get("/")
        assert (page.status_code, 'href="?market=shop"' in page.text) == (status, True)
        assert client.get("/?market=shop").status_code == 200
        assert client.post(QUOTES, json={"item": ITEM}).status_code == 200


def test_serving_a_read_only_database_starts_with_a_warning(database, monkeypatch, caplog):
    make_shop(database.location, policy="belief")
    monkeypatch.setattr(Options, "start_logging", lambda _: None)
    monkeypatch.setattr(uvicorn.Server, "run", lambda _, sockets: None)
    monkeypatch.setattr("askprice.service.server._await_workers", lambda *_: None)
    options = Options(database.location, port=0)
    with read_only(database.location), bind(options) as listener:
        run(options, listener, print)
        monkeypatch.undo()
        with in_thread(Store(database.location)) as client:
            assert client.get(SHOP).status_code == 200
            assert_clean_503(client.post(QUOTES, json={"item": ITEM}))
    [warning] = [record.fields for record in caplog.records if record.levelname == "WARNING"]
    assert "is read-only" in warning["message"]
