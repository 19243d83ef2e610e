"""A test against the list prices, and corrections, over HTTP."""

import pytest
from serving import ITEM, SAMPLE

LISTED = [{**item, "list": 100} for item in SAMPLE]


def test_a_test_from_start_to_pause(client):
    settings = {"list_price": "list", "holdout": 0.5, "fallback": True, "monotone": {"size": "up"}}
    client.post("/v1/markets", json={"name": "trial", "items": LISTED, **settings}).raise_for_status()
    route = "/v1/markets/trial"
    assert client.get(f"{route}/uplift").json()["uplift"] is None
    assert "askprice_uplift{" not in client.get("/metrics").text
    asked = [{"item": LISTED[0], "subject": subject, "floor": 125, "cap": 125} for subject in range(100)]
    quotes = client.post(f"{route}/quotes/batch", json={"quotes": asked}).json()["quotes"]
    assert {(each["holdout"], each["price"], each["suggested"]) for each in quotes} == {
        (True, 100, 125),
        (False, 125, 125),
    }
    for subject in range(5):
        again = client.post(f"{route}/quotes", json=asked[subject] | {"subject": str(subject)}).json()
        assert again["holdout"] == quotes[subject]["holdout"]
        client.delete(f"{route}/quotes/{again['id']}")
    client.post(
        f"{route}/outcomes",
        json={"outcomes": [{"id": each["id"], "sold": 4, "views": 50} for each in quotes]},
    )
    report = client.get(f"{route}/uplift").json()
    assert report["uplift"]["estimate"] == report["history"][-1]["estimate"] == pytest.approx(0.25)
    assert client.get(route).json()["uplift"] == report["uplift"]
    assert 'askprice_uplift{market="trial"} 0.25' in client.get("/metrics").text
    assert client.patch(route, json={"paused": True}).json()["verdict"].startswith("Paused")
    assert client.post(f"{route}/quotes", json={"item": LISTED[0], "floor": 125}).json()["price"] == 100
    assert 'askprice_paused{market="trial"} 1' in client.get("/metrics").text


def test_a_sale_at_another_price_and_its_refund(client, market):
    id = client.post(f"{market}/quotes", json={"item": ITEM}).json()["id"]
    assert client.put(f"{market}/quotes/{id}/correction", json={"sold": False}).status_code == 409
    client.put(f"{market}/quotes/{id}/outcome", json={"sold": True, "price": 42.5}).raise_for_status()
    assert (
        client.get(market).json()["revenue"]
        == client.get(f"{market}/quotes/{id}").json()["final_price"]
        == 42.5
    )
    for _ in range(2):
        assert (
            client.put(f"{market}/quotes/{id}/correction", json={"sold": False}).json()["state"] == "unsold"
        )
    assert client.get(market).json()["revenue"] == 0
    batch = [{"id": id, "sold": True, "price": 40}, {"id": "q0", "sold": True}]
    refused = client.post(f"{market}/corrections", json={"outcomes": batch})
    assert (refused.status_code, refused.json()["field"]) == (404, "outcomes[1].id")
    assert client.post(f"{market}/corrections", json={"outcomes": batch[:1]}).json()["recorded"] == 1
    assert client.get(market).json()["revenue"] == 40


@pytest.mark.parametrize(
    ("method", "route", "body", "field"),
    [
        ("PATCH", "", {"holdout": 0.1}, "holdout"),
        ("PATCH", "", {"monotone": {"colour": "up"}}, "monotone"),
        ("POST", "/quotes", {"item": ITEM, "subject": ""}, "subject"),
        ("POST", "/quotes", {"item": ITEM, "subject": 1.5}, "subject"),
        ("PUT", "/quotes/q0/outcome", {"sold": True, "price": 0}, "price"),
    ],
)
def test_a_bad_request_names_its_field(client, method, route, body, field):
    refused = client.request(method, f"/v1/markets/shop{route}", json=body)
    assert (refused.status_code, refused.json()["field"]) == (422, field)


def test_another_sites_page_cannot_press_the_switch(client):
    refused = client.post("/switch?market=shop&paused=true", headers={"Origin": "https://example.com"})
    assert refused.status_code == 403
