"""Evaluations over HTTP."""

from offer_logs import COLUMNS, randomised_log
from serving import ITEM

from askprice.lab import evaluate


def test_rows_get_the_librarys_answer(client):
    rows, columns = randomised_log(1_500)[0].to_dicts(), COLUMNS | {"candidate": "new"}
    found = client.post("/v1/evaluations", json={"rows": rows, **columns}).raise_for_status().json()
    assert found == evaluate(rows, **columns).summary()
    assert found["elasticity"]["high"] < 0


def test_a_missing_column_is_the_requests_fault(client):
    reply = client.post("/v1/evaluations", json={"rows": [{"price": 5, "won": True}], **COLUMNS})
    assert reply.status_code == 422
    assert "no column 'sold'" in reply.text


def test_a_market_is_evaluated_once_it_has_outcomes(client, market):
    assert client.get("/v1/markets/absent/evaluation").status_code == 404
    assert client.get(f"{market}/evaluation").status_code == 422
    quote = client.post(f"{market}/quotes", json={"item": ITEM}).json()
    client.put(f"{market}/quotes/{quote['id']}/outcome", json={"sold": False}).raise_for_status()
    found = client.get(f"{market}/evaluation").raise_for_status().json()
    assert (found["elasticity"], found["uplift"], found["offers"]) == (None, None, 1)
