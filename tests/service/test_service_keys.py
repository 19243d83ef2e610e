"""Stored keys, as clients of the test's own server meet them."""

import itertools
import logging
import threading

import pytest
from databases import listening, run_sql
from fastapi.routing import iter_route_contexts
from serving import ITEM, KEY, PRICE_RANGE, QUOTES, SAMPLE, SHOP, in_thread, make_shop, wait_until

from askprice import AskpriceError
from askprice.service import server
from askprice.service.app import create_app
from askprice.service.http.permissions import RULES
from askprice.service.runtime import keyring
from askprice.service.runtime.dispatcher import Dispatcher
from askprice.service.runtime.logs import JsonFormatter
from askprice.store import Store

MARKET = "/v1/markets/{market}"
ANY_KEY = {"GET /v1/markets", "GET /dashboard.css", "GET /openapi.json", "GET /healthz", "HEAD /healthz"}
# Written out again, so that no route is opened by accident. Every other route is for admins alone.
MAY_QUOTE = {
    *(f"POST {MARKET}/{end}" for end in ("quotes", "quotes/batch", "outcomes", "corrections")),
    *(f"PUT {MARKET}/quotes/{{id}}/{end}" for end in ("outcome", "correction")),
    *(f"{method} {MARKET}/quotes/{{id}}" for method in ("GET", "DELETE")),
    *("POST /quote", "POST /outcome", "POST /correction"),
}
MAY_READ = {
    *(f"GET {MARKET}{end}" for end in ("", "/quotes/{id}", "/uplift", "/effects", "/evaluation")),
    *(f"POST {MARKET}/{end}" for end in ("demand", "plan", "explanation")),
    f"GET {MARKET}/quotes/{{id}}/explanation",
    *("GET /", "GET /metrics", "POST /v1/evaluations"),
}

_numbers = itertools.count()


@pytest.fixture(scope="module", autouse=True)
def no_rest():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(keyring, "_REST_SECONDS", 0)
        yield


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("keys") / "askprice.db") as store:
        for name in ("a-secret", "shop"):
            store.create(name, SAMPLE, PRICE_RANGE, policy="belief")
        yield store


@pytest.fixture(scope="module")
def routes(store):
    found = iter_route_contexts(create_app(store).routes)
    return [f"{method} {route.path}" for route in found for method in route.methods]


@pytest.fixture
def location(tmp_path):
    make_shop(tmp_path / "shop.db", policy="belief")
    return str(tmp_path / "shop.db")


def new_key(store, may, markets=None):
    return {"X-API-Key": store.keys.create(f"key-{next(_numbers)}", may=may, markets=markets).secret}


def call(client, route, market, key):
    """A request with no body, which changes nothing if it is let in."""
    method, path = route.split()
    path = path.format(market=market, id="none", name="none")
    return client.request(method, path, params={"market": market}, headers=key)


def quote(client, key=None):
    return client.post(QUOTES, json={"item": ITEM}, headers=key)


@pytest.mark.parametrize(("may", "forms"), [(["read"], 0), (["read", "quote"], 1)])
def test_the_dashboard_offers_only_what_the_key_may_do(locked, store, may, forms):
    store.market("shop").quote(ITEM)
    page = locked.get("/?market=shop", headers=new_key(store, may)).text
    assert (page.count("Quote it to a buyer"), 'action="outcome' in page) == (forms, bool(forms))


def test_every_rule_is_for_a_route_that_exists(routes):
    assert set(RULES) <= set(routes)


@pytest.mark.parametrize(("may", "opened"), [("quote", MAY_QUOTE), ("read", MAY_READ), ("admin", None)])
def test_a_permission_opens_its_own_routes_and_no_others(locked, store, routes, may, opened):
    key = new_key(store, may)
    statuses = {route: call(locked, route, "nowhere", key).status_code for route in routes}
    assert {route for route, status in statuses.items() if status not in (401, 403)} == (
        set(routes) if opened is None else opened | ANY_KEY
    )


def test_a_limited_key_learns_nothing_of_other_markets_by_any_route(locked, store, routes):
    key = new_key(store, "admin", "shop")
    for route in sorted(set(routes) - {"GET /healthz", "HEAD /healthz"}):
        exists, does_not = (call(locked, route, name, key) for name in ("a-secret", "nowhere"))
        assert (exists.status_code, exists.text) == (403, does_not.text), route
        assert "a-secret" not in exists.text
    assert locked.get("/v1/markets", headers=key).json() == {"markets": ["shop"]}
    page = locked.get("/", headers=key)
    assert (page.status_code, "shop" in page.text, "a-secret" in page.text) == (200, True, False)
    assert locked.post("/switch?market=shop&market=a-secret&paused=false", headers=key).status_code == 403
    assert locked.post("/switch?market=shop&paused=false", headers=key).status_code == 303
    assert locked.patch(SHOP, json={}, headers=key).status_code == 200
    for route in (
        "GET /v1/keys",
        "POST /v1/keys",
        "DELETE /v1/keys/{name}",
        "POST /v1/markets",
        "GET /metrics",
    ):
        assert call(locked, route, "shop", key).status_code == 403, route


def test_another_markets_quote_is_like_one_that_was_never_made(locked, store):
    key, theirs = new_key(store, "quote", "shop"), store.market("a-secret").quote(ITEM).id
    unmade = theirs[:-4] + ("0000" if theirs[-4:] != "0000" else "1111")
    for method, end in [("GET", ""), ("DELETE", ""), ("PUT", "/outcome"), ("PUT", "/correction")]:
        real, made_up = (
            locked.request(method, f"{QUOTES}/{id}{end}", json={"sold": True}, headers=key)
            for id in (theirs, unmade)
        )
        assert (real.status_code, real.text.replace(theirs, unmade)) == (404, made_up.text)
    assert store.market("a-secret").find(theirs).state == "open"


def test_keys_are_made_listed_and_revoked_over_http(locked, caplog):
    owner, asked = {"X-API-Key": KEY}, {"name": "till", "may": ["quote"], "markets": ["shop"]}
    made = locked.post("/v1/keys", json=asked, headers=owner)
    assert made.status_code == 201
    assert locked.post("/v1/keys", json=asked, headers=owner).status_code == 409
    secret = made.json()["secret"]
    listed = locked.get("/v1/keys", headers=owner)
    assert listed.json()["keys"][-1] | {"secret": secret} == made.json()
    assert secret not in listed.text

    caplog.set_level(logging.INFO, "askprice.service")
    assert quote(locked, {"Authorization": f"Bearer {secret}"}).status_code == 200
    assert locked.post(QUOTES, json={"item": ITEM}, auth=("anyone", secret)).status_code == 200
    assert locked.post(QUOTES, auth=("anyone", secret), headers={"Origin": "null"}).status_code == 403
    assert locked.delete(f"/v1/keys/{secret}", headers=owner).status_code == 422
    assert locked.delete("/v1/keys/till", headers=owner).json()["revoked_at"]
    revoked, wrong = (quote(locked, {"X-API-Key": sent}) for sent in (secret, secret + "0"))
    assert (revoked.status_code, revoked.text) == (401, wrong.text)

    def logged():
        return [JsonFormatter([]).format(each) for each in caplog.records if each.name == "askprice.service"]

    wait_until(lambda: any('"status": 401' in line and '"key": "till"' in line for line in logged()))
    assert not any(secret in line for line in logged())


def test_a_first_key_closes_an_open_service_and_revoking_the_last_leaves_it_closed(database, monkeypatch):
    monkeypatch.setattr(keyring, "REFRESH_SECONDS", 0.02)
    make_shop(database.location, policy="belief")
    with Store(database.location) as store:
        with in_thread(Store(database.location)) as client:
            assert quote(client).status_code == 200
            assert client.post("/v1/keys", json={"name": "mine", "may": ["admin"]}).status_code == 403
            key = {"X-API-Key": store.keys.create("only", may="quote").secret}
            wait_until(lambda: quote(client).status_code == 401)
            assert quote(client, key).status_code == 200
            assert "security" in client.get("/openapi.json", headers=key).json()
            store.keys.revoke("only")
            wait_until(lambda: quote(client, key).status_code == 401)
        with in_thread(Store(database.location)) as client:
            assert quote(client).status_code == 401
            database.sql("DELETE FROM askprice_keys")  # As if an older backup had been restored.
            assert [client.get(SHOP, headers=sent).status_code for sent in (key, None)] == [401, 401]


def test_a_public_address_needs_a_key_in_force_and_never_runs_open(location):
    """Nothing is bound to the address: the options are only checked, and their app is run on loopback."""
    with Store(location) as store:
        store.keys.create("only", may="quote")
        options = server.Options(location, "0.0.0.0")
        store.keys.revoke("only")
    with pytest.raises(AskpriceError, match="create-key"):
        server.Options(location, "0.0.0.0")
    run_sql(location, "DELETE FROM askprice_keys")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("serving.create_app", lambda *_: options.make_app())
        with in_thread(None) as client:
            assert quote(client).status_code == 401


@pytest.fixture
def unrefreshed(location, monkeypatch):
    """A server that reads the keys only when it must, its store, and a key to its two markets."""
    for name in ("keyring.REFRESH_SECONDS", "keyring.TRUSTED_SECONDS", "worker.CATCH_UP_SECONDS"):
        monkeypatch.setattr(f"askprice.service.runtime.{name}", 3600)
    store = Store(location)
    store.create("stall", SAMPLE, PRICE_RANGE, policy="belief")
    key = new_key(store, "quote", ["shop", "stall"])
    with in_thread(store) as client:
        yield client, store, key


def test_a_quote_reads_no_keys_and_the_event_loop_never_does(unrefreshed):
    (client, store, key), readers = unrefreshed, []
    new = new_key(store, "quote")

    def note_reader(connection, _cursor, statement, *_):
        # The module's other server reads its own keys meanwhile.
        if "askprice_keys" in statement and connection.engine in vars(store._database).values():
            readers.append(threading.current_thread().name)

    with listening("before_cursor_execute", note_reader):
        assert [quote(client, key).status_code for _ in range(5)] == [200] * 5
        assert readers == []
        assert [quote(client, new).status_code for _ in range(5)] == [200] * 5
        assert readers == ["askprice-keys_0"]


@pytest.mark.parametrize("is_name_reused", [False, True])
def test_a_name_that_changes_hands_during_a_request_gives_nothing_away(
    unrefreshed, monkeypatch, is_name_reused
):
    client, store, key = unrefreshed
    submit = Dispatcher.quote

    async def rename_first(dispatcher, market, request):
        if market == "stall":
            run_sql(store.location, "UPDATE askprice_markets SET name = 'renamed' WHERE name = 'stall'")
            store._open.pop("stall")
            if is_name_reused:
                store.create("stall", SAMPLE, PRICE_RANGE, policy="belief")
        return await submit(dispatcher, market, request)

    monkeypatch.setattr(Dispatcher, "quote", rename_first)
    gone, never, renamed = (
        client.post(f"/v1/markets/{name}/quotes", json={"item": ITEM}, headers=key)
        for name in ("stall", "nowhere", "renamed")
    )
    assert (gone.status_code, gone.text, renamed.status_code) == (403, never.text, 200)


def test_keys_that_cannot_be_read_are_trusted_only_for_a_while(location, monkeypatch):
    with Store(location) as store:
        key = new_key(store, ["quote", "read"])
    with in_thread(Store(location), KEY) as client:
        run_sql(location, "ALTER TABLE askprice_keys RENAME TO elsewhere")
        assert quote(client, key).status_code == client.get(SHOP, headers=key).status_code == 200
        monkeypatch.setattr(keyring, "TRUSTED_SECONDS", 0)
        refused = quote(client, key)
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
        assert quote(client).status_code == 401
        assert quote(client, {"X-API-Key": KEY}).status_code == 200
        assert client.get("/metrics", headers=key).status_code == 200
        run_sql(location, "ALTER TABLE elsewhere RENAME TO askprice_keys")
        assert quote(client, key).status_code == 200
