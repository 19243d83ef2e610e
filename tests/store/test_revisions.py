"""Other columns or another sample, with all that the ledger can teach."""

import gzip
import io
import json

import pytest
from databases import listening, sqlite_alone
from little_shop import ITEM, ITEMS, RANGE, beliefs, catalogue, counts, history, make_market, trade, worth
from make_schema_1 import CONTENTS, DATABASE

from askprice import AskpriceError
from askprice.pricer import Engine
from askprice.store import ConflictError, Store
from askprice.tables import Reading

pytestmark = pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")

LENGTHS = [{"length": item["length"]} for item in ITEMS]
OAK, PINE = {"length": 2, "wood": "oak"}, {"length": 2, "wood": "pine"}
PAST = {"price": "offered", "sold": "accepted"}


def taught(market):
    market.learn(history(120), **PAST)
    return market


def without_wood(store, **settings):
    return store.create("tables", LENGTHS, RANGE, policy="belief", **settings)


def test_an_added_column_gives_the_model_of_a_market_that_always_had_it(store, open_store):
    market = taught(make_market(store, ignore=["wood"]))
    other = open_store().market("tables")
    for _ in range(8):  # So that it takes the path of a market with no outcomes coming in.
        assert other.quote(OAK).value_high == other.quote(PINE).value_high
    revised = market.revise(add=["Wood"])
    assert (revised.done, revised.added, revised.filled) == (True, ["wood"], {"wood": 136})
    assert other.quote(OAK).value_low > other.quote(PINE).value_high
    assert beliefs(other) == beliefs(market) == beliefs(taught(make_market(store, "always")))


@sqlite_alone
def test_a_new_sample_and_a_dropped_column_give_the_model_of_a_new_market(store):
    market, items = make_market(store), catalogue(40, seed=9)
    paid = [item | {"paid": worth(item)} for item in catalogue(120)]  # No column had a say in these.
    market.learn(paid, value="paid")
    with pytest.raises(AskpriceError, match=r"drop wood .* sample's 60 items with 40 new ones; to go ahead"):
        market.revise(items, drop=["wood"])
    assert not market.revise(items, drop=["wood"], dry_run=True).done
    assert list(market.status().columns) == ["length", "wood"]
    market.revise(items, drop=["wood"], confirm=True)
    fresh = store.create("fresh", items, RANGE, policy="belief", ignore=["wood"])
    fresh.learn(paid, value="paid")
    assert beliefs(market) == beliefs(fresh)
    market.rebuild()
    assert beliefs(market) == beliefs(fresh)


@sqlite_alone
def test_a_column_that_comes_back_brings_back_the_answers_that_it_priced(market):
    trade(market, 30)
    before = beliefs(market)
    market.revise(drop=["wood"], confirm=True)
    market.revise(add=["wood"])
    assert beliefs(market) == before


@sqlite_alone
def test_a_field_that_only_past_items_had_teaches(store):
    market = taught(without_wood(store))
    assert market.revise(add=["wood"], confirm=True).sample == 120 + len(LENGTHS)
    assert market.preview(OAK).value_low > market.preview(PINE).value_high
    with pytest.raises(AskpriceError, match=r"neither the sample nor the stored items have a field 'wod'"):
        market.revise(add=["wod"])


@sqlite_alone
def test_old_quotes_are_answered_and_retried_even_if_the_new_column_cant_read_them(market):
    odd = {**ITEM, "legs": "a few"}
    quote, twice = market.quote(odd, key="a"), market.quote({**ITEM, "legs": 3, "LEGS": 4})
    revised = market.revise([{**item, "legs": 3 + at % 4} for at, item in enumerate(ITEMS)], confirm=True)
    assert (revised.filled, revised.unreadable) == ({"legs": 1}, {"legs": 1})
    assert market.quote(odd, key="a") == quote
    with pytest.raises(AskpriceError, match="'legs' is 'a few'"):
        market.quote(odd, key="b")
    before = beliefs(market)
    market.record_many([(quote.id, True), (twice.id, False)])
    assert beliefs(market) != before
    assert market.status().behind == 0


@sqlite_alone
def test_trade_during_a_revision_is_learned_and_a_stale_worker_saves_nothing(store, open_store, monkeypatch):
    market, worker = make_market(store, ignore=["wood"]), open_store()
    first = trade(stale := worker.market("tables"), 20)[0]
    to_bytes = Engine.to_bytes

    def amid_trade(engine):
        monkeypatch.undo()
        trade(stale, 10, seed=2)
        stale.correct(first[0].id, not first[1])
        stale.preview(ITEM)
        return to_bytes(engine)

    monkeypatch.setattr(Engine, "to_bytes", amid_trade)
    market.revise(add=["wood"])
    worker.close()
    later = open_store().market("tables")
    assert (list(later.status().columns), counts(later)[2]) == (["length", "wood"], 30)
    expected = beliefs(later)
    market.rebuild()
    assert beliefs(market) == expected


@sqlite_alone
def test_of_two_changes_at_once_the_later_is_refused(market, open_store, monkeypatch):
    to_bytes = Engine.to_bytes

    def overtaken(engine):
        monkeypatch.undo()
        open_store().market("tables").revise(drop=["length"], confirm=True)
        return to_bytes(engine)

    monkeypatch.setattr(Engine, "to_bytes", overtaken)
    with pytest.raises(ConflictError, match="another change"):
        market.revise(drop=["wood"], confirm=True)
    assert list(market.status().columns) == ["wood"]


def test_a_revision_that_is_interrupted_at_any_write_leaves_the_market_as_it_was(market, database):
    trade(market, 10)
    before, tables = beliefs(market), ("markets", "entries", "snapshots")
    rows = [database.sql(f"SELECT * FROM askprice_{table}") for table in tables]
    for write in ("INSERT INTO askprice_entries", "UPDATE", "DELETE", "INSERT INTO askprice_snap", "COMMIT"):

        def interrupt(_connection, _cursor, statement, *_, write=write):
            if write in statement and "FOR NO KEY" not in statement:
                raise KeyboardInterrupt

        with listening("before_cursor_execute", interrupt), pytest.raises(KeyboardInterrupt):
            market.revise(drop=["wood"], confirm=True)
        assert [database.sql(f"SELECT * FROM askprice_{table}") for table in tables] == rows
    assert beliefs(market) == before


@sqlite_alone
def test_columns_that_settings_name_stay(store):
    items = [{**item, "list": 100, "sku": f"s{at}"} for at, item in enumerate(ITEMS)]
    market = store.create(
        "tables", items, policy="belief", list_price="list", item_id="sku", monotone={"length": "up"}
    )
    for column, reason in {"list": "list prices", "sku": "ids", "length": "monotone"}.items():
        with pytest.raises(AskpriceError, match=reason):
            market.revise(drop=[column], confirm=True)
    with pytest.raises(AskpriceError, match="list prices"):
        market.revise(reading=Reading(kinds={"list": "category"}))
    with pytest.raises(AskpriceError, match="lacks the market's column 'wood'"):
        market.revise(LENGTHS, confirm=True)
    market.configure(monotone={"length": "down"})
    market.configure(monotone=None)
    market.revise(drop=["length"], confirm=True)
    market.rebuild()  # Through the rules that name the column.
    assert list(market.status().columns) == ["wood", "list", "sku"]


@sqlite_alone
def test_a_column_keeps_reading_as_it_did_under_a_sample_of_another_convention(store):
    market = store.create("tables", io.BytesIO(b"length;wood\n1,25;oak\n2,5;pine\n"), RANGE, policy="belief")
    market.revise(
        io.BytesIO(b"length,wood\n1.5,Oak\n2.250,Teak\n"), reading=Reading(decimal="."), confirm=True
    )
    assert market.examples() == [{"length": "1,5", "wood": "Oak"}, {"length": "2,25", "wood": "Teak"}]
    assert market.preview({"length": "1,250"}) == market.preview({"length": 1.25})


@sqlite_alone
def test_tables_are_still_known_after_a_revision(market, clock):
    """The new columns rewrite one cell of each table, and make the sheet's costs part of its items."""
    past = [{**row, "legs": "4"} for row in history(300)]
    past[0]["legs"] = "some"
    sheet = [{**item, "cost": 11} for item in ITEMS[:5]]
    market.learn(past, **PAST)
    market.quote_table(sheet, io.BytesIO(), cost="cost")
    wider = [{**item, "legs": 3 + at % 4, "cost": 5.5 + at % 7} for at, item in enumerate(ITEMS)]
    clock.now += 1
    market.erase(older_than=0, confirm=True)  # So that only the digests can tell.
    market.revise(wider, confirm=True)
    assert market.learn(past, **PAST).learned == 0
    assert market.quote_table(sheet, io.BytesIO(), cost="cost").repeated


@sqlite_alone
def test_the_call_that_made_a_market_goes_on_returning_it(store):
    market, items = make_market(store), [{**item, "legs": 3 + at % 4} for at, item in enumerate(ITEMS)]
    market.revise(items, confirm=True)
    market.revise(drop=["wood"], confirm=True)
    assert make_market(store) is market
    assert store.create("tables", items, RANGE, policy="belief") is market
    assert store.create("tables", items, RANGE, policy="belief", ignore=["wood"]) is market
    for others, ignore in ((items[1:], []), (items, ["length"])):
        with pytest.raises(ConflictError, match="other items"):
            store.create("tables", others, RANGE, policy="belief", ignore=ignore)


def test_a_market_of_the_first_release_is_revised(tmp_path):
    path, expected = tmp_path / "askprice.db", json.loads(CONTENTS.read_text())
    path.write_bytes(gzip.decompress(DATABASE.read_bytes()))
    with Store(path, clock=lambda: expected["now"]) as store:
        market = store.market("tables")
        market.rebuild()
        before = beliefs(market)
        market.revise(drop=["wood"], confirm=True)
        assert beliefs(market) != before
        market.revise(add=["wood"])
        assert beliefs(market) == before
        assert market.learn(history(20), **PAST).repeated == 20
        assert list(market.quote(ITEM, floor=15, key="order-1")) == expected["keyed_quote"]


@sqlite_alone
def test_a_bad_revision_is_refused(market):
    for arguments, cause in [
        ({}, "give a new sample"),
        ({"add": ["wood"], "drop": ["WOOD"]}, "not both"),
        ({"drop": ["wod"]}, "did you mean 'wood'"),
        ({"drop": [3]}, "list of names"),
        ({"items": [{"length": "long", "wood": "oak"}]}, "'length' is 'long'"),
        ({"items": ITEMS, "reading": Reading(timezone="Asia/Tokyo")}, "time zone is fixed"),
    ]:
        with pytest.raises(AskpriceError, match=cause):
            market.revise(**arguments, confirm=True)


@sqlite_alone
def test_a_policy_that_needs_its_own_offers_is_refused(store):
    market = make_market(store, policy="exp4", horizon=20, noise=0.1, ignore=["wood"])
    with pytest.raises(AskpriceError, match="only from its own offers"):
        market.revise(add=["wood"])
