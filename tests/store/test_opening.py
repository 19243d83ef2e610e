"""Opening a database, and making markets in it."""

import sqlite3
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from databases import PASSWORD
from little_shop import ITEM, ITEMS, RANGE, counts, make_market

from askprice import AskpriceError
from askprice.store import ConflictError, NotFoundError, Store, UnavailableError
from askprice.store.db import schema
from askprice.store.db.database import Database


def test_the_migrations_make_the_tables_that_the_code_expects(store, database):
    connections = Database(database.location, create=False)
    with connections.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.REVISION
    connections.close()


FIRST_START = """
import sys, alembic.command
from askprice.store import Store
print("ready", flush=True)
input()
Store(sys.argv[1]).ping()
"""


@pytest.mark.slow
def test_processes_may_start_on_an_empty_database_at_once(database):
    command = [sys.executable, "-c", FIRST_START, database.location]
    starters = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(2)]
    assert [starter.stdout.readline().strip() for starter in starters] == [b"ready"] * 2
    with ThreadPoolExecutor(5) as pool:
        waits = [pool.submit(starter.communicate, b"go\n") for starter in starters]
        waits += [pool.submit(lambda: Store(database.location).close()) for _ in range(3)]
        for wait in waits:
            wait.result()
    assert [starter.returncode for starter in starters] == [0, 0]
    assert database.sql("SELECT version_num FROM askprice_version") == [(schema.REVISION,)]


def test_a_newer_schema_is_refused(store, database):
    database.sql("UPDATE askprice_version SET version_num = '9000'")
    with pytest.raises(AskpriceError, match="upgrade askprice"):
        Store(database.location)


def test_a_reader_makes_no_database(database, tmp_path):
    with pytest.raises(NotFoundError, match="askprice init"):
        Store(database.location, create=False)
    assert list(tmp_path.iterdir()) == []
    if database.kind == "postgresql":
        assert database.sql("SELECT * FROM pg_tables WHERE schemaname = 'public'") == []


def test_a_foreign_file_is_refused_and_left_as_it_was(tmp_path):
    (tmp_path / "items.csv").write_text("length,wood\n" + "1.5,oak\n" * 100)
    other = sqlite3.connect(tmp_path / "other.db")
    other.execute("CREATE TABLE recipes (name)")
    other.close()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(AskpriceError, match="choose another file") as error:
            Store(path)
        assert not isinstance(error.value, UnavailableError)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_paths_that_cant_hold_a_store_are_refused(tmp_path):
    for location in (tmp_path, tmp_path / "no" / "shop.db", tmp_path / ("n" * 300), "", ":memory:", None):
        with pytest.raises(AskpriceError):
            Store(location)


def test_a_file_may_have_any_name(tmp_path):
    path = tmp_path / "my shop? 100% #1 é.db"
    Store(path).close()
    Store(f"sqlite:///{path}", create=False).close()
    assert list(tmp_path.iterdir()) == [path]


def test_no_password_is_ever_shown(postgres, postgres_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    socket = f"host={postgres.folder}&port=5432"
    for location in [
        f"postgresql://seller:hunter2@/postgres?{socket}",
        f"postgres://seller@/postgres?{socket}&password=hunter2",
        f"postgresql://seller:x@hunter2@/postgres?{socket}",
        f"postgresql://seller:hunter2/postgres?{socket}",
        f"postgresql:/seller:hunter2@/postgres?{socket}",
        "postgres//seller:hunter2@/postgres?port=5432",
        "seller:hunter2@localhost/postgres",
        f"mysql://seller:hunter2@/shop?{socket}",
        f"host={postgres.folder} password=hunter2",
    ]:
        with pytest.raises(AskpriceError) as error:
            Store(location)
        assert "hunter2" not in "".join(traceback.format_exception(error.value))
    assert list(tmp_path.iterdir()) == []
    with Store(postgres_url) as store:
        assert PASSWORD not in f"{store.location} {store!r} {make_market(store)!r}"


def test_markets_are_kept_apart(store, market):
    make_market(store, "chairs").quote(ITEM)
    assert (store.markets(), counts(market)) == (["chairs", "tables"], (0, 0, 0, 0, 0))
    for name in ("stools", "a\0b"):
        with pytest.raises(NotFoundError, match="choose from chairs, tables"):
            store.market(name)


def test_making_a_market_again_is_harmless_only_if_it_is_the_same(store, open_store):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(make_market, [store, open_store()])
    first.quote(ITEM)
    first.configure(floor=20)
    assert counts(make_market(store)) == counts(second) == (1, 1, 0, 0, 0)
    with pytest.raises(ConflictError, match="other settings"):
        make_market(store, tick=5)
    with pytest.raises(ConflictError, match="other items"):
        store.create("tables", ITEMS[:30], RANGE, policy="belief")


def test_a_market_that_cant_be_made_leaves_nothing(store):
    for bad in [
        {"name": "a/b"},
        {"name": ""},
        {"policy": "nonsense"},
        {"policy": object},
        {"policy_options": {"buffer": object()}},
        {"price_range": None},
        {"colour": "red"},
    ]:
        with pytest.raises(AskpriceError):
            make_market(store, **bad)
    assert store.markets() == []
