import dataclasses
import json

import pytest
from serving import ITEM, PRICE_RANGE, SAMPLE, in_thread, sales, wait_until

from askprice.pricer import Settings
from askprice.service.runtime import worker
from askprice.store import Store


def create(client, name, **more):
    return client.post(
        "/v1/markets", json={"name": name, "items": SAMPLE, "price_range": PRICE_RANGE, **more}
    )


def price(client, market, item=ITEM):
    return client.post(f"{market}/quotes", json={"item": item}).json()["price"]


def test_a_zone_a_currency_and_filling_down_can_be_sent(client):
    items = [
        {"kind": kind, "seen": f"2024-01-0{day}T12:00:00Z", "list": f"¥{day},900"}
        for day, kind in enumerate(["oak", None, "elm", None], 1)
    ]
    options = {"list_price": "list", "timezone": "Asia/Tokyo", "fill_down": ["kind"], "policy": "belief"}
    status = create(client, "zoned", items=items, price_range=None, **options).json()
    assert (status["currency"], status["timezone"]) == ("¥", "Asia/Tokyo")
    page = client.get("/", params={"market": "zoned"}).text
    assert "<b>¥0</b>" in page
    assert "21:00:00" in page
    prices = [
        price(client, "/v1/markets/zoned", items[0] | {"seen": seen})
        for seen in ("2024-01-05T23:00:00-05:00", "2024-01-06T04:00:00Z")
    ]
    assert prices == [int(prices[0])] * 2
    history = {"rows": items, "value": "list", "fill_down": ["knid"]}
    assert "did you mean 'kind'" in client.post("/v1/markets/zoned/history", json=history).text
    assert create(client, "lost", timezone="Mars/Olympus").json()["field"] == "timezone"


def test_every_setting_of_a_pricer_can_be_sent(client):
    settings = {
        "price_range": [5, 500],
        "policy": "shallow",
        "policy_options": {"epsilon": 0.5},
        "seed": 7,
        "tick": None,
        "endings": [0.95],
        "floor": 10,
        "cap": 400,
        "cost": 8,
        "scale": "linear",
        "horizon": 5_000,
        "noise": 0.01,
        "list_price": None,
        "max_change": None,
        "monotone": None,
        "item_id": None,
        "max_step": None,
        "markdowns_only": False,
        "holdout": None,
        "fallback": False,
        "paused": False,
        "experiment": "spring",
        "currency": "EUR",
    }
    assert set(settings) == {field.name for field in dataclasses.fields(Settings)}
    made = create(client, "everything", silence=3_600, **settings)
    assert made.status_code == 201
    assert made.json()["settings"] == settings | {"silence": 3_600, "strict": False}
    assert price(client, "/v1/markets/everything") % 1 == pytest.approx(0.95)
    assert "everything" in client.get("/v1/markets").json()["markets"]


def test_guesses_about_columns_can_be_overridden(client):
    items = [
        item | {"zone": 1_000 + 7 * (row % 9), "weight": f"{row},250"} for row, item in enumerate(SAMPLE)
    ]
    made = create(
        client, "read", items=items, ignore=["size"], kinds={"zone": "category"}, decimal={"*": ","}
    )
    assert made.json()["columns"] == {"colour": "category", "zone": "category", "weight": "number"}


def test_making_a_market_twice_is_harmless_unless_it_differs(client):
    assert [create(client, "twice", tick=tick).status_code for tick in (1, 1, 2)] == [201, 201, 409]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"name": "../up"}, "name"),
        ({"items": []}, "items"),
        ({"price_range": [9, 3]}, "price_range"),
        ({"price_range": [9]}, "price_range"),
        ({"policy": "psychic"}, "policy"),
        ({"policy": "os:system"}, "policy"),
        ({"tick": 1, "endings": [0.99]}, "tick"),
        ({"policy_options": {"problem": 1}}, "policy_options"),
        ({"policy_options": {"box": [[[[1]]]]}}, "policy_options.box"),
        ({"silence": 0}, "silence"),
        ({"kinds": {"size": "colour"}}, "kinds"),
    ],
)
def test_a_bad_market_is_refused_by_field(client, change, field):
    refused = create(client, **{"name": "bad"} | change)
    assert (refused.status_code, refused.json()["field"]) == (422, field)
    assert "bad" not in client.get("/v1/markets").json()["markets"]


def test_rows_are_never_read_from_the_servers_disk(client, market, tmp_path):
    path = tmp_path / "private.csv"
    path.write_text("size,worth\n1,20\n2,30\n")
    assert create(client, "files", items=str(path)).json()["field"] == "items"
    assert (
        client.post(f"{market}/history", json={"rows": str(path), "value": "worth"}).json()["field"] == "rows"
    )


def test_history_teaches_and_the_market_can_say_what(client, market):
    rows = [item | {"worth": value} for item, value in sales(300)]
    answers = [
        client.post(f"{market}/history", json={"rows": rows, "value": "worth"}).json() for _ in range(2)
    ]
    assert [(answer["learned"], answer["repeated"]) for answer in answers] == [(300, 0), (0, 300)]
    assert 0.75 * 81 < price(client, market) < 81  # What a red item of size 4.5 is worth.
    effects = client.get(f"{market}/effects").json()["effects"]
    change = {effect["label"]: effect["change"] for effect in effects if effect["column"] == "colour"}
    assert change["colour = red"] > 0 > change["colour = blue"]


def test_rules_change_one_at_a_time_and_null_clears(client, market):
    assert client.patch(market, json={"price_range": [200, 900], "tick": 50}).status_code == 200
    assert price(client, market) in range(200, 901, 50)
    settings = client.patch(market, json={"tick": None}).json()["settings"]
    assert (settings["price_range"], settings["tick"]) == ([200, 900], None)
    for change in ({"policy": "belief"}, {"price_range": None}):
        refused = client.patch(market, json=change)
        assert (refused.status_code, [refused.json()["field"]]) == (422, list(change))


def test_the_demand_curve_falls_and_writes_nothing(client, market):
    curve = client.post(f"{market}/demand", json={"item": ITEM, "cost": 10}).json()
    prices, chances = curve["prices"], curve["sale_probabilities"]
    assert prices == sorted(prices)
    assert chances == sorted(chances, reverse=True)
    assert curve["expected_profits"] == pytest.approx(
        [(p - 10) * c for p, c in zip(prices, chances, strict=True)]
    )
    assert client.get(market).json()["quotes"] == 0


def test_status_is_what_the_command_line_gives(client, store, cli):
    price(client, "/v1/markets/shop")
    assert client.get("/v1/markets/shop").json() == json.loads(
        cli("status", "shop", "--json", "--db", store.location).out
    )


def test_an_idle_server_counts_silence_and_a_late_sale_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "CATCH_UP_SECONDS", 0.02)
    now = 1e9
    with in_thread(Store(tmp_path / "quiet.db", clock=lambda: now)) as client:
        create(client, "quiet", silence=60)
        made = client.post("/v1/markets/quiet/quotes", json={"item": ITEM}).json()
        route = f"/v1/markets/quiet/quotes/{made['id']}"
        now += 61
        wait_until(lambda: client.get(route).json()["by_silence"])
        client.put(f"{route}/outcome", json={"sold": True}).raise_for_status()
        status = client.get("/v1/markets/quiet").json()
    assert (status["outcomes"], status["sold"], status["revenue"]) == (1, 1, made["price"])
