"""What askprice doesn't assume of PostgreSQL: that connections last, or that its clients keep moving."""

import contextlib
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote, urlsplit

import psycopg
import pytest
from databases import PASSWORD, USER, listening, run_sql, with_silence_allowed
from little_shop import ITEM, counts, make_market

from askprice import AskpriceError
from askprice.store import Store, UnavailableError
from askprice.store.db.address import Address

SILENCE = 0.5
OURS = "FROM pg_stat_activity WHERE application_name = 'askprice' AND datname = current_database()"


def test_libpq_urls_with_sockets_and_several_hosts_are_taken(postgres, postgres_url, tmp_path):
    Store(postgres_url).close()
    up, down = quote(str(postgres.folder), safe=""), quote(str(tmp_path), safe="")
    name = urlsplit(postgres_url).path
    for place in [
        f"{up}{name}",
        f"{up}:5432{name}",
        f"{down},{up}{name}",
        f"{down}:5433,{up}:5432{name}?target_session_attrs=read-write",
        f"{down}:5433,{up}{name}",
        f"{down},{up}{name}?port=5432",
        f"{name}?host={down},{up}&port=5432",
        f"{name}?host={down}:5433&host={up}:5432",
    ]:
        with Store(f"postgresql://{USER}:{PASSWORD}@{place}", create=False) as store:
            assert store.location == f"postgresql://{USER}:***@{place.partition('?')[0]}"
    for place in [f"{down}:1,{down}:2{name}", f"{up}:x,{up}{name}", f"{name}?host={up},{up}&port=1,2,3"]:
        with pytest.raises(AskpriceError) as error:
            Store(f"postgresql://{USER}:{PASSWORD}@{place}")
        assert PASSWORD not in str(error.value)


@pytest.mark.parametrize(
    "hosts", ["db.example", "db.example:6432", "[::1]:6432", "a.example:1,[2001:db8::1]:2,b.example", "a,b"]
)
def test_hosts_are_read_as_libpq_reads_them(hosts):
    text = f"postgresql://seller:p%40ss@{hosts}/prices"
    url, expected = Address.parse(text).url, psycopg.conninfo.conninfo_to_dict(text)
    assert url.query.get("host", url.host) == expected["host"]
    assert str(url.query.get("port", url.port or "")).strip(",") == expected.get("port", "").strip(",")


def test_a_connection_that_was_dropped_while_idle_is_replaced(postgres_url):
    with Store(postgres_url) as store:
        market = make_market(store)
        made = market.quote(ITEM)
        for call in (
            store.ping,
            lambda: market.quote(ITEM),
            lambda: market.record(made.id, True),
            store.ping,
        ):
            assert run_sql(postgres_url, f"SELECT pg_terminate_backend(pid, 10000) {OURS}")
            call()
        assert counts(market) == (2, 1, 1, 1, 0)


def test_the_server_is_told_to_free_the_locks_of_a_silent_client(postgres_url):
    settings = set()

    def ask(connection, *_):
        settings.add(connection.connection.execute("SHOW idle_in_transaction_session_timeout").fetchone())

    with Store(postgres_url) as store, listening("before_cursor_execute", ask):
        store.markets()
    assert settings == {("10s",)}


def stay_silent(driver):
    pass


def send_half_a_statement(driver):
    """A whole Parse message, which stops the server's timer, and the start of a Bind."""
    parse = b"\0SELECT 1\0\0\0"
    with socket.socket(fileno=socket.dup(driver.fileno())) as raw:
        raw.send(b"P" + (4 + len(parse)).to_bytes(4) + parse + b"B" + (10**6).to_bytes(4))


def ask_for_a_flush(driver):
    """As psycopg may in a pipeline. The session still counts as idle, but the server's timer stops."""
    with socket.socket(fileno=socket.dup(driver.fileno())) as raw:
        raw.send(b"H" + (4).to_bytes(4))


def leave_the_rows_unread(driver):
    driver.pgconn.send_query(b"SELECT repeat('x', 1000) FROM generate_series(1, 10000)")


@pytest.mark.slow
@pytest.mark.parametrize(
    "last_act", [stay_silent, ask_for_a_flush, send_half_a_statement, leave_the_rows_unread]
)
def test_a_frozen_client_loses_the_markets_lock_and_its_write(postgres_url, last_act, monkeypatch):
    url, frozen, thawed = with_silence_allowed(postgres_url, SILENCE), threading.Event(), threading.Event()

    def freeze(connection, _cursor, statement, *_):
        if statement.endswith("COMMIT") and not frozen.is_set():
            last_act(connection.connection.dbapi_connection)
            frozen.set()
            thawed.wait()

    with Store(url) as first, Store(url) as second, ThreadPoolExecutor(1) as pool:
        market = make_market(first)
        lost, kept = market.quote_many([ITEM] * 2)
        monkeypatch.setattr(first._database._watchdog, "_help", lambda *_: None)  # Its threads freeze too.
        with listening("before_cursor_execute", freeze):
            recording = pool.submit(market.record, lost.id, True)
            try:
                assert frozen.wait(60)
                assert second.market("tables").record(kept.id, False)
            except BaseException:  # Or the thawed one might wait for the server for ever.
                run_sql(postgres_url, f"SELECT pg_terminate_backend(pid) {OURS}")
                raise
            finally:
                thawed.set()
            with pytest.raises(UnavailableError):
                recording.result()
        monkeypatch.undo()
        assert counts(market) == (2, 1, 1, 0, 0)
        assert market.record(lost.id, True)


def test_a_client_that_is_long_at_work_keeps_the_lock(postgres_url):
    url, working = with_silence_allowed(postgres_url, 2 * SILENCE), threading.Event()

    def work(_connection, _cursor, statement, *_):
        if statement.endswith("COMMIT") and not working.is_set():
            working.set()
            time.sleep(4 * SILENCE)

    with Store(url) as first, Store(url) as second, ThreadPoolExecutor(1) as pool:
        market = make_market(first)
        slow, waiting = market.quote_many([ITEM] * 2)
        with listening("before_cursor_execute", work):
            recording = pool.submit(market.record, slow.id, True)
            assert working.wait(60)
            assert second.market("tables").record(waiting.id, False)
            assert recording.result()
        assert counts(market) == (2, 0, 2, 1, 0)


def test_a_transaction_that_failed_unseen_is_not_taken_for_committed(postgres_url):
    with Store(postgres_url) as store:
        for _ in range(8):  # By then the driver would have prepared the statement.
            with store._database.transaction():
                pass
        with (
            pytest.raises(UnavailableError),
            store._database.transaction() as connection,
            contextlib.suppress(psycopg.Error),
        ):
            connection.connection.dbapi_connection.execute("SELECT 1 / 0")
        assert store.markets() == []
