"""A sale's two requests skip FastAPI's routing, and a client can't tell."""

import json
import logging

import pytest
from fastapi.routing import APIRoute
from serving import ITEM


@pytest.fixture
def routed(monkeypatch):
    """The names of the routes that FastAPI has served."""
    names, handle = [], APIRoute.handle

    async def noting(route, *arguments):
        names.append(route.name)
        await handle(route, *arguments)

    monkeypatch.setattr(APIRoute, "handle", noting)
    return names


def both_ways(client, method, route, body, key="one"):
    """What a client sees of the same request, sent whole and then in chunks."""
    headers, content = {"Content-Type": "application/json", "Idempotency-Key": key}, json.dumps(body).encode()
    replies = [
        client.request(method, route, content=each, headers=headers) for each in (content, iter([content]))
    ]
    return [
        (each.status_code, each.content, [pair for pair in each.headers.raw if pair[0] != b"date"])
        for each in replies
    ]


def test_a_sale_gets_the_replies_that_fastapi_gives(client, market, routed):
    short, long = both_ways(client, "POST", f"{market}/quotes", {"item": ITEM, "cap": 70})
    assert (short, short[0]) == (long, 200)
    outcome = f"{market}/quotes/{json.loads(short[1])['id']}/outcome"
    short, long = both_ways(client, "PUT", outcome, {"sold": True})
    assert (short, short[0]) == (long, 200)
    short, long = both_ways(client, "PUT", outcome, {"sold": False})
    assert (short, short[0]) == (long, 409)
    assert routed == ["quote", "record_outcome", "record_outcome"]


@pytest.mark.parametrize(
    ("body", "key", "status"),
    [
        ({"item": ITEM, "floor": 9, "cap": 8}, "one", 422),
        ({"item": ITEM}, "k" * 300, 422),
        ({"item": ITEM, "cap": "8"}, "one", 422),
        (None, "one", 422),
    ],
    ids=["bounds", "key", "text for a number", "null"],
)
def test_a_mistake_gets_the_error_that_fastapi_gives(client, market, body, key, status):
    short, long = both_ways(client, "POST", f"{market}/quotes", body, key)
    assert (short, short[0]) == (long, status)


def test_both_ways_are_logged_alike(client, caplog):
    with caplog.at_level(logging.INFO, "askprice.service"):
        both_ways(client, "PUT", "/v1/markets/none/quotes/q1/outcome", {"sold": True})
        client.get("/healthz")  # A request is logged after its reply.
    lines = [each.fields | {"ms": 0} for each in caplog.records if "market" in getattr(each, "fields", ())]
    route = "/v1/markets/{market}/quotes/{id}/outcome"
    assert lines == 2 * [
        {"method": "PUT", "route": route, "status": 404, "ms": 0, "market": "none", "id": "q1"}
    ]
