"""Revising, erasing, renaming and deleting over HTTP, and what a worker does when another process does so."""

import threading

import pytest
from databases import listening
from serving import ITEM, SAMPLE

from askprice.store import Store

pytestmark = pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")


def quote(client, market, item=ITEM, **options):
    return client.post(f"{market}/quotes", json={"item": item, **options})


def test_each_change_says_what_would_go_and_waits_to_be_confirmed(client, store):
    market = f"/v1/markets/{store.create('changing', SAMPLE, (5, 500), policy='belief').name}"
    made = quote(client, market, {**ITEM, "floors": 2}, subject="ada").json()
    quote(client, market, {**ITEM, "floors": 3})
    changes = {
        "revisions": ({"add": ["floors"], "kinds": {"floors": "number"}}, "found in 2 stored items"),
        "erasures": ({"subject": "ada"}, "from 1 quote"),
    }
    for route, (body, words) in changes.items():
        refused = client.post(f"{market}/{route}", json=body)
        assert (refused.status_code, words in refused.text) == (422, True)
        assert not client.post(f"{market}/{route}", json=body | {"dry_run": True}).json()["done"]
        assert client.post(f"{market}/{route}", json=body | {"confirm": True}).json()["done"]
    assert "floors" in client.get(market).json()["columns"]
    found = client.get(f"{market}/quotes/{made['id']}").json()
    assert (found["item"], found["subject"], found["erased"]) == ({}, None, "wholly")
    assert client.get("/", params={"market": market.rpartition("/")[2]}).status_code == 200

    assert client.post(f"{market}/rename", json={"name": "shop"}).status_code == 409
    assert client.post(f"{market}/rename", json={"name": "other"}).json()["quotes"] == 2
    assert quote(client, market).status_code == 404
    assert client.delete("/v1/markets/other").status_code == 422
    assert client.delete("/v1/markets/other?dry_run=true").json()["quotes"] == 2
    assert client.delete("/v1/markets/other?confirm=true").json()["done"]
    assert client.get("/v1/markets/other").status_code == 404


def test_a_name_that_passes_to_another_market_is_served_from_that_one_at_once(client, store, market):
    name = market.rpartition("/")[2]
    with Store(store.location) as operator:
        for take_away in (
            lambda: operator.rename(name, "retired"),
            lambda: operator.delete(name, confirm=True),
        ):
            old = [quote(client, market).json() for _ in range(6)][-1]
            take_away()
            new = operator.create(name, SAMPLE, (7, 8), policy="belief")
            assert 7 <= quote(client, market).json()["price"] <= 8
            assert client.put(f"{market}/quotes/{old['id']}/outcome", json={"sold": True}).status_code == 404
            assert new.status().quotes == 1
        assert operator.market("retired").status().quotes == 6


def test_no_quote_or_outcome_looks_its_market_up(client, market):
    quote(client, market)
    statements = []

    def note(_connection, _cursor, statement, *_):
        if threading.current_thread().name.startswith(("askprice-quoting", "askprice-recording")):
            statements.append(statement)

    with listening("before_cursor_execute", note):
        made = quote(client, market).json()
        assert client.put(f"{market}/quotes/{made['id']}/outcome", json={"sold": True}).status_code == 200
    assert statements
    assert [
        each for each in statements if "askprice_markets" in each and "askprice_entries" not in each
    ] == []


def test_an_erasure_warns_of_a_misspelt_field_and_leaves_a_price_to_explain(client, market):
    quote = client.post(f"{market}/quotes", json={"item": ITEM, "subject": "ann"}).json()
    plan = client.post(f"{market}/erasures", json={"fields": ["emial"], "dry_run": True}).json()
    assert plan["warnings"] == ["no stored item has a field 'emial'; check its spelling"]
    assert client.post(f"{market}/erasures", json={"subject": "ann", "confirm": True}).json()["done"]
    found = client.get(f"{market}/quotes/{quote['id']}/explanation").json()
    assert [reason["amount"] for reason in found["reasons"]] == [found["price"]] == [quote["price"]]
    assert "erased" in found["note"]
    assert "erased" in client.get("/", params={"market": market.split("/")[-1], "quote": quote["id"]}).text
