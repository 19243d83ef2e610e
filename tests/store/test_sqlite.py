"""What askprice doesn't assume of SQLite: that it is new, or that a checkpoint may run beside a write."""

import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
from databases import listening
from little_shop import ITEM, ITEMS, counts, history, make_market

from askprice import AskpriceError
from askprice.store import QuoteRequest, Store

TRY_TO_WRITE = """
import sqlite3, sys
try:
    sqlite3.connect(sys.argv[1], timeout=0).execute("BEGIN IMMEDIATE")
except sqlite3.OperationalError as error:
    print(error.sqlite_errorname)
"""


def on_connecting(prepare, monkeypatch):
    connect = sqlite3.connect

    def prepared(*arguments, **options):
        prepare(connection := connect(*arguments, **options))
        return connection

    monkeypatch.setattr(sqlite3, "connect", prepared)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_the_log_is_moved_into_the_file_only_while_no_process_can_write(tmp_path, monkeypatch):
    path, writers_met = tmp_path / "shop.db", []

    def trace(statement):
        if statement.startswith("PRAGMA wal_checkpoint"):
            other = subprocess.check_output([sys.executable, "-S", "-c", TRY_TO_WRITE, path], text=True)
            writers_met.append(other.strip())

    on_connecting(lambda connection: connection.set_trace_callback(trace), monkeypatch)
    with Store(path) as store:
        market, longest_log = make_market(store), 0
        for _ in range(300):
            before = path.stat().st_size, len(writers_met)
            market.quote(ITEM | {"note": "x" * 90_000})
            # SQLite's own checkpoints would make the file grow unannounced.
            assert path.stat().st_size == before[0] or len(writers_met) > before[1]
            longest_log = max(longest_log, Path(f"{path}-wal").stat().st_size)
        assert longest_log < path.stat().st_size / 2
    assert set(writers_met) == {"SQLITE_BUSY"}
    assert list(tmp_path.iterdir()) == [path]


def test_a_store_that_closes_beside_another_moves_nothing_into_the_file(tmp_path):
    path = tmp_path / "shop.db"
    with Store(path) as staying:
        before = path.read_bytes()
        with Store(path) as leaving:
            make_market(leaving).quote(ITEM)
        assert path.read_bytes() == before
        assert staying.market("tables").status().quotes == 1


def test_nothing_needs_returning_or_over_999_parameters(tmp_path, monkeypatch):
    """SQLite has had them since 3.35 and 3.32."""
    on_connecting(lambda it: it.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999), monkeypatch)
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 31, 1))
    statements = []
    with (
        listening("before_cursor_execute", lambda *call: statements.append(call[2])),
        Store(tmp_path / "shop.db") as store,
    ):
        market = make_market(store)
        requests = [QuoteRequest(ITEM, key=str(number)) for number in range(1_100)]
        assert market.quote_many(requests) == market.quote_many(requests)
        market.quote_table(ITEMS * 20, tmp_path / "quotes.csv")
        market.withdraw_table(tmp_path / "quotes.csv")
        market.learn(history(50), price="offered", sold="accepted")
        assert counts(market) == (2_300, 1_100, 0, 0, 1_200)
    assert [each for each in statements if "RETURNING" in each] == []


def test_an_sqlite_that_is_too_old_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 23, 1))
    with pytest.raises(AskpriceError, match=r"needs 3\.24 or later"):
        Store(tmp_path / "shop.db")
    assert list(tmp_path.iterdir()) == []
