"""List prices, counts and interest over HTTP."""

import itertools

import pytest

ITEMS = [{"size": size, "list": 10.0 * size} for size in range(1, 31)]
_numbers = itertools.count()


@pytest.fixture
def listed(client):
    name = f"listed-{next(_numbers)}"
    body = {"name": name, "items": ITEMS, "list_price": "list", "max_change": 0.2}
    client.post("/v1/markets", json=body).raise_for_status()
    return f"/v1/markets/{name}"


def quote(client, market, **options):
    return client.post(f"{market}/quotes", json={"item": ITEMS[9]}, **options).raise_for_status().json()


def test_counts_go_in_and_interest_comes_out(client, listed):
    first, second, third = (quote(client, listed) for _ in range(3))
    assert first["price"] == 100
    puts = [
        client.put(f"{listed}/quotes/{first['id']}/outcome", json={"sold": sold, "views": 100})
        for sold in (3, 3, 4)
    ]
    assert [put.status_code for put in puts] == [200, 200, 409]
    batch = [{"id": second["id"], "sold": 0.0, "views": 40.0}, {"id": third["id"], "sold": True}]
    assert client.post(f"{listed}/outcomes", json={"outcomes": batch}).json()["recorded"] == 2

    status = client.get(listed).json()
    assert (status["sold"], status["views"], status["revenue"]) == (4, 141, 400)
    assert status["interest"] < 0.3
    assert client.post(f"{listed}/demand", json={"item": ITEMS[9]}).json()["interest"] < 0.3
    assert f'askprice_views_total{{market="{status["name"]}"}} 141' in client.get("/metrics").text

    made, again = (quote(client, listed, headers={"Idempotency-Key": "visit"}) for _ in range(2))
    assert 0 < made["propensity"] <= 1 and again == made
    assert client.get(f"{listed}/quotes/{made['id']}").json()["propensity"] == made["propensity"]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"sold": 3}, "sold"),
        ({"sold": 3, "views": 2}, "sold"),
        ({"sold": -1, "views": 2}, "sold"),
        ({"sold": 0.5, "views": 2}, "sold"),
        ({"sold": "1", "views": 2}, "sold"),
        ({"sold": 0, "views": 0}, "views"),
        ({"sold": 1, "views": 2.5}, "views"),
    ],
)
def test_a_bad_count_names_its_field(client, listed, body, field):
    id = quote(client, listed)["id"]
    alone = client.put(f"{listed}/quotes/{id}/outcome", json=body)
    batch = client.post(f"{listed}/outcomes", json={"outcomes": [{"id": id, **body}]})
    assert (alone.status_code, alone.json()["field"]) == (422, field)
    assert (batch.status_code, batch.json()["field"]) == (422, f"outcomes[0].{field}")
    assert client.get(listed).json()["open"] == 1


def test_a_missing_list_price_names_its_field(client, listed):
    refused = client.post(f"{listed}/quotes", json={"item": {"size": 3}})
    assert (refused.status_code, refused.json()["field"]) == (422, "item.list")


def test_max_change_can_be_changed(client, listed):
    client.patch(listed, json={"max_change": 0.05}).raise_for_status()
    assert client.post(f"{listed}/quotes", json={"item": ITEMS[9], "cost": 500}).json()["price"] == 105


@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_the_reply_to_history_carries_its_warnings(client, listed):
    rows = [item | {"sales": item["size"] % 3, "visits": 50} for item in ITEMS]
    body = {"rows": rows, "price": "list", "sold": "sales", "views": "visits"}
    reply = client.post(f"{listed}/history", json=body).json()
    assert reply["learned"] == 30
    assert ["barely varied" in warning for warning in reply["warnings"]] == [True]
