import json

import pytest
from serving import ITEM, QUOTES, SHOP

from askprice.service.http import limits
from askprice.store import Market

JSON = {"Content-Type": "application/json"}


def refusal(response):
    problem = response.json()
    assert set(problem) == {"error", "field"}
    assert "\n" not in problem["error"]
    return response.status_code, problem["field"]


BAD_QUOTES = {
    "empty": (b"", 422, "body"),
    "cut short": (b'{"item": {', 400, "body"),
    "not UTF-8": (b'{"item": {"colour": "\xe9"}}', 400, "body"),
    "an array": (b"[]", 422, "body"),
    "deep": (b'{"item": ' + b"[" * 100_000, 400, "body"),
    "many digits": (b'{"item": {"size": ' + b"9" * 10_000 + b"}}", 400, "body"),
    "no item": (b"{}", 422, "item"),
    "misspelt": (b'{"itme": {}}', 422, "itme"),
    "twice": (b'{"item": {}, "cap": 9, "cap": 90}', 400, "cap"),
    "text for an item": (b'{"item": "items.csv"}', 422, "item"),
    "nested": (b'{"item": {"size": {"cm": 3}}}', 422, "item.size"),
    "NaN": (b'{"item": {"size": NaN}}', 422, "item.size"),
    "infinity": (b'{"item": {"size": -Infinity}}', 422, "item.size"),
    "overflow": (b'{"item": {"size": 1e999}}', 422, "item.size"),
    "whole overflow": (b'{"item": {"size": ' + b"9" * 400 + b"}}", 422, "item.size"),
    "NUL": (rb'{"item": {"colour": "a\u0000"}}', 422, "item.colour"),
    "NUL in a name": (rb'{"item": {"a\u0000": 1}}', 422, "item.a\0"),
    "surrogate": (rb'{"item": {"colour": "\ud800"}}', 422, "item.colour"),
    "NaN floor": (b'{"item": {}, "floor": NaN}', 422, "floor"),
    "text floor": (b'{"item": {}, "floor": "5"}', 422, "floor"),
    "true floor": (b'{"item": {}, "floor": true}', 422, "floor"),
    "negative cost": (b'{"item": {}, "cost": -1}', 422, "cost"),
    "huge cap": (b'{"item": {}, "cap": ' + b"9" * 400 + b"}", 422, "cap"),
}


@pytest.mark.parametrize(("body", "status", "field"), BAD_QUOTES.values(), ids=BAD_QUOTES)
def test_a_bad_quote_request_names_its_field_and_writes_nothing(client, body, status, field):
    before = client.get(SHOP).json()["quotes"]
    assert refusal(client.post(QUOTES, content=body, headers=JSON)) == (status, field)
    assert client.get(SHOP).json()["quotes"] == before


@pytest.mark.parametrize("body", [rb'{"item": {"\udc00": 1}}', rb'{"item": {}, "\udc00": 1}', rb'{"\n": 1}'])
def test_a_name_that_cannot_be_shown_is_still_refused_in_one_line(client, body):
    assert refusal(client.post(QUOTES, content=body, headers=JSON))[0] == 422


@pytest.mark.parametrize("sold", ["maybe", "true", 1, 0, None, [True]])
def test_sold_is_true_or_false(client, sold):
    route = f"{QUOTES}/{client.post(QUOTES, json={'item': ITEM}).json()['id']}"
    assert refusal(client.put(f"{route}/outcome", json={"sold": sold})) == (422, "sold")
    assert client.get(route).json()["state"] == "open"


@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
@pytest.mark.parametrize(
    "item", [{}, {"size": None}, {"size": 1e200}, {"colour": "赤 🔴 a:b|c"}, {"new": True}]
)
def test_odd_items_are_priced(client, item):
    assert 5 <= client.post(QUOTES, json={"item": item}).json()["price"] <= 500


@pytest.mark.parametrize("content_type", [None, "text/plain", "application/x-www-form-urlencoded"])
def test_only_json_is_read(client, content_type):
    headers = {"Content-Type": content_type} if content_type else {}
    assert refusal(client.post(QUOTES, content=b'{"item": {}}', headers=headers)) == (415, "Content-Type")


def test_a_charset_and_a_byte_order_mark_do_no_harm(client):
    headers = {"Content-Type": "Application/JSON; charset=utf-8"}
    assert client.post(QUOTES, content='{"item": {}}'.encode("utf-8-sig"), headers=headers).status_code == 200


@pytest.mark.parametrize("chunked", [False, True])
def test_the_limit_on_a_body_is_exact(client, chunked):
    def send(size):
        body = b'{"item": {}}'.ljust(size)
        return client.post(QUOTES, content=iter([body[:99], body[99:]]) if chunked else body, headers=JSON)

    assert send(limits.MAX_BODY_BYTES).status_code == 200
    assert refusal(send(limits.MAX_BODY_BYTES + 1)) == (413, "body")


def test_the_limit_on_a_batch_is_exact(client):
    def send(count):
        return client.post(f"{QUOTES}/batch", json={"quotes": [{"item": ITEM}] * count})

    assert len(send(limits.MAX_BATCH).json()["quotes"]) == limits.MAX_BATCH
    assert refusal(send(limits.MAX_BATCH + 1)) == (422, "quotes")
    assert send(0).json() == {"quotes": [], "warnings": []}


def test_items_and_keys_have_limits(client):
    wide, long = dict.fromkeys(map(str, range(limits.MAX_FIELDS + 1))), "a" * (limits.MAX_TEXT_LENGTH + 1)
    assert refusal(client.post(QUOTES, json={"item": wide})) == (422, "item")
    assert refusal(client.post(QUOTES, json={"item": {"colour": long}})) == (422, "item.colour")
    keyed = client.post(QUOTES, json={"item": ITEM}, headers={"Idempotency-Key": long})
    assert refusal(keyed) == (422, "Idempotency-Key")


@pytest.mark.parametrize(
    ("route", "expected"),
    [
        ("/v1/markets/nowhere", (404, "market")),
        ("/v1/markets/a%00b", (404, "market")),
        (f"{QUOTES}/%00%ff'--", (404, "id")),
        ("/v2", (404, None)),
        (f"{SHOP}/outcomes", (405, None)),
    ],
)
def test_wrong_addresses_get_json_too(client, route, expected):
    assert refusal(client.get(route)) == expected


def test_a_wrong_method_is_named_and_a_monitors_is_taken(client):
    assert "doesn't take POST" in client.post(f"{QUOTES}/q1/outcome", json={"sold": True}).json()["error"]
    assert client.head("/healthz").status_code == 200


@pytest.mark.parametrize("route", ["quotes", "demand"])
def test_a_field_that_the_market_refuses_is_placed_in_the_item(client, route):
    assert refusal(client.post(f"{SHOP}/{route}", json={"item": {"size": "large"}})) == (422, "item.size")
    lost = client.post(f"/v1/markets/nowhere/{route}", json={"item": {"market": "east"}})
    assert refusal(lost) == (404, "market")


def test_a_fault_of_our_own_is_logged_and_not_shown(client, monkeypatch, caplog):
    def fail(*_, **__):
        raise RuntimeError("the inner workings")

    monkeypatch.setattr(Market, "quote", fail)
    failed = client.post(QUOTES, json={"item": ITEM})
    assert refusal(failed) == (500, None)
    assert "inner workings" not in json.dumps(failed.json())
    assert "inner workings" in caplog.text
