"""A release that adds a field to a record or a setting still recognises what an earlier release stored.

Each test stands in for such a release, by putting a subclass with one more field in place of the class.
"""

import contextlib
import dataclasses
import functools
import gzip
import json

import make_schema_1
import make_schema_1_sheets
import pytest
from little_shop import ITEMS, Clock, history, make_market, worth
from make_schema_1_sheets import SHEETS, quote_sheet

from askprice.core.records import Outcome, Request
from askprice.pricer import Settings
from askprice.store import ConflictError, Store
from askprice.tables import Schema


@pytest.fixture
def open_released(tmp_path):
    with contextlib.ExitStack() as stores:

        def open_store(made_by):
            path = tmp_path / "askprice.db"
            path.write_bytes(gzip.decompress(made_by.DATABASE.read_bytes()))
            return stores.enter_context(Store(path, create=False, clock=lambda: Clock().now + 60))

        yield open_store


def with_one_more_field(record, **options):
    fields = [("added", float | None, dataclasses.field(default=None))]
    return dataclasses.make_dataclass(record.__name__, fields, bases=(record,), **options)


@pytest.fixture
def new_setting(monkeypatch):
    later = with_one_more_field(Settings, frozen=True)
    for module in ("store.store", "store.ledger.settings"):
        monkeypatch.setattr(f"askprice.{module}.Settings", later)


def test_the_same_call_still_finds_its_market_after_a_new_setting(open_released, new_setting):
    store = open_released(make_schema_1)
    market = make_market(store, policy="auto", silence=3600)
    assert market.status().settings["added"] is None
    with pytest.raises(ConflictError, match="other settings"):
        make_market(store, policy="auto", silence=3600, added=0.2)


@pytest.mark.filterwarnings("error::askprice.AskpriceWarning")
def test_a_change_of_nothing_adds_no_entry_after_a_new_setting(open_released, new_setting):
    market = open_released(make_schema_1_sheets).market("tables")
    market.configure(floor=None)
    # Had that been written down, the sheet would come with a warning that the rules have changed.
    assert quote_sheet(market, "plain")[0].repeated


def test_the_same_call_still_finds_its_market_after_a_new_fact_about_columns(open_released, monkeypatch):
    state = Schema.state
    monkeypatch.setattr(Schema, "state", lambda schema: state(schema) | {"added": None})
    store = open_released(make_schema_1_sheets)
    assert make_market(store).status().quotes == 18
    with pytest.raises(ConflictError, match="other items"):
        store.create("tables", ITEMS[1:], (10, 400), policy="belief")


@pytest.mark.parametrize("sheet", SHEETS)
@pytest.mark.parametrize("record", [Request, with_one_more_field(Request)], ids=["as it is", "extended"])
def test_a_sheet_gets_its_old_quotes(open_released, monkeypatch, sheet, record):
    monkeypatch.setattr("askprice.pricer.batches.item_table.Request", record)
    quoted, text = quote_sheet(open_released(make_schema_1_sheets).market("tables"), sheet)
    assert quoted.repeated
    assert text == json.loads(make_schema_1_sheets.CONTENTS.read_text())[sheet]


def test_a_sheet_that_uses_a_new_field_gets_new_quotes(open_released, monkeypatch):
    later = with_one_more_field(Request)
    monkeypatch.setattr("askprice.pricer.batches.item_table.Request", functools.partial(later, added=3.0))
    quoted, _ = quote_sheet(open_released(make_schema_1_sheets).market("tables"), "plain")
    assert not quoted.repeated


def test_old_history_is_not_learned_again_after_a_new_field(open_released, monkeypatch):
    later = with_one_more_field(Outcome, unsafe_hash=True)
    monkeypatch.setattr("askprice.pricer.history.Outcome", later)
    market = open_released(make_schema_1).market("tables")
    assert market.learn(history(20), price="offered", sold="accepted").repeated == 20
    assert market.learn([{**item, "paid": worth(item)} for item in ITEMS[:5]], value="paid").repeated == 5
