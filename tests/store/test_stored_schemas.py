"""A database that an earlier release wrote opens whole."""

import gzip
import json
from pathlib import Path

import make_schema_2
import make_schema_3
import make_schema_4
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from databases import run_sql
from little_shop import ITEM, beliefs, counts, history
from make_schema_1 import CONTENTS, DATABASE

from askprice.service.runtime.keyring import Keyring
from askprice.store import Store
from askprice.store.db import migrations


@pytest.mark.filterwarnings("error::askprice.AskpriceWarning")  # Its snapshot must be readable too.
def test_schema_1_opens_whole(tmp_path):
    path, expected = tmp_path / "askprice.db", json.loads(CONTENTS.read_text())
    path.write_bytes(gzip.decompress(DATABASE.read_bytes()))
    with Store(path, create=False, clock=lambda: expected["now"]) as store:
        market = store.market("tables")
        assert (list(counts(market)), market.status().revenue) == (expected["counts"], expected["revenue"])
        # Another kind of processor may round differently.
        assert [list(belief) for belief in beliefs(market)] == [
            pytest.approx(belief, rel=1e-3) for belief in expected["beliefs"]
        ]
        assert market.learn(history(20), price="offered", sold="accepted").repeated == 20
        quote = market.quote(ITEM, floor=15, key="order-1")
        assert list(quote) == expected["keyed_quote"]
        assert market.record(quote.id, True)
        market.rebuild()
        assert market.status().behind == 0


def copy_schema_1(source, url):
    """Put the stored SQLite file's rows in PostgreSQL, under the first revision's tables and triggers."""
    engine = sa.create_engine(url.replace("://", "+psycopg://", 1), poolclass=sa.NullPool)
    with engine.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(migrations.__file__).parent))
        command.upgrade(config, "0001")
        for name in ("markets", "quotes", "entries", "files", "snapshots"):
            table = sa.Table(f"askprice_{name}", sa.MetaData(), autoload_with=connection)
            names = table.columns.keys()
            rows = run_sql(str(source), f"SELECT {', '.join(names)} FROM {table.name}")
            connection.execute(table.insert(), [dict(zip(names, row, strict=True)) for row in rows])


def test_schema_1_is_upgraded_and_takes_counts(database, tmp_path):
    expected = json.loads(CONTENTS.read_text())
    (tmp_path / "askprice.db").write_bytes(gzip.decompress(DATABASE.read_bytes()))
    if database.kind == "postgresql":
        copy_schema_1(tmp_path / "askprice.db", database.location)
    assert database.sql("SELECT version_num FROM askprice_version") == [("0001",)]
    with Store(database.location, create=False, clock=lambda: expected["now"]) as store:
        market = store.market("tables")
        before = market.status()
        assert (list(counts(market)), before.revenue) == (expected["counts"], expected["revenue"])
        assert before.views == before.outcomes == sum(period.views for period in market.timeline())
        assert market.quote(ITEM, floor=15, key="order-1").propensity is None

        # The triggers still count a quote, and open and close it.
        quote = market.quote(ITEM)
        assert quote.id in [each.id for each in market.open_quotes()]
        market.record(quote.id, sold=3, views=100)
        assert quote.id not in [each.id for each in market.open_quotes()]
        after = market.status()
        assert (after.quotes, after.sold, after.views) == (
            before.quotes + 1,
            before.sold + 3,
            before.views + 100,
        )
        assert sum(period.views for period in market.timeline()) == after.views
        market.rebuild()
        assert market.status().behind == 0


@pytest.mark.filterwarnings("error::askprice.AskpriceWarning")
def test_schema_2_opens_whole(tmp_path):
    path, expected = tmp_path / "askprice.db", json.loads(make_schema_2.CONTENTS.read_text())
    path.write_bytes(gzip.decompress(make_schema_2.DATABASE.read_bytes()))
    with Store(path, create=False, clock=lambda: expected["now"]) as store:
        market = make_schema_2.make_market(store)
        found = make_schema_2.figures(market)
        assert (found["totals"], found["revenue"]) == (expected["totals"], expected["revenue"])
        assert found["interest"] == pytest.approx(expected["interest"], rel=1e-3)
        assert found["prices"] == pytest.approx(expected["prices"], rel=1e-3)
        assert [each.repeated for each in make_schema_2.learn_history(market)] == [20, 25]
        quote = market.quote(make_schema_2.LISTED[0], key="order-1")
        assert [*quote, quote.propensity] == expected["keyed_quote"]
        assert market.record(quote.id, sold=1, views=30)
        market.rebuild()
        assert market.status().behind == 0


@pytest.mark.filterwarnings("error::askprice.AskpriceWarning")
def test_schema_3_opens_whole(tmp_path):
    path, expected = tmp_path / "askprice.db", json.loads(make_schema_3.CONTENTS.read_text())
    path.write_bytes(gzip.decompress(make_schema_3.DATABASE.read_bytes()))
    with Store(path, create=False, clock=lambda: expected["now"]) as store:
        market = make_schema_3.make_market(store)
        for name, found in make_schema_3.figures(market).items():
            assert found == pytest.approx(expected["figures"][name], rel=1e-3), name
        market.configure(holdout=0)
        assert market.quote(make_schema_3.NAMED[1], floor=5_000).price == 5_000
        assert market.quote(make_schema_3.NAMED[1]).price == 4_500
        market.rebuild()
        assert market.status().behind == 0


@pytest.mark.filterwarnings("error::askprice.AskpriceWarning")
def test_schema_4_opens_whole(tmp_path):
    path, expected = tmp_path / "askprice.db", json.loads(make_schema_4.CONTENTS.read_text())
    path.write_bytes(gzip.decompress(make_schema_4.DATABASE.read_bytes()))
    with Store(path, create=False, clock=lambda: expected["now"]) as store:
        for _ in ("from its snapshot", "rebuilt"):
            found = make_schema_4.figures(store)
            assert found == expected["figures"] | {"prices": found["prices"]}
            assert found["prices"] == pytest.approx(expected["figures"]["prices"], rel=1e-3)
            store.market("tables").rebuild()
        assert Keyring(store).find(expected["secret"].encode()).name == "website"
        market = store.market("tables")
        assert "email" not in market.find(market.quote(make_schema_4.ITEMS[0]).id).item
        make_schema_4.make_market(store, "chairs")
        assert store.keys.find("website").markets == ["tables"]
