"""Other sites appear here only as header values. Every request goes to the test's own server."""

import socket

import pytest
from serving import ITEM, KEY, QUOTES, SHOP

from askprice.service.server import Options

ELSEWHERE = "elsewhere.example"
WAYS_IN = {
    "bearer": {"headers": {"Authorization": f"Bearer {KEY}"}},
    "lower case": {"headers": {"Authorization": f"bearer {KEY}"}},
    "header": {"headers": {"X-API-Key": KEY}},
    "browser": {"auth": ("anyone", KEY)},
}


def test_every_route_but_health_needs_the_key(locked):
    schema = locked.get("/openapi.json", **WAYS_IN["bearer"]).json()
    routes = [(method, path) for path, methods in schema["paths"].items() for method in methods]
    routes += [("get", path) for path in ("/", "/dashboard.css", "/openapi.json", "/healthz/", "/nowhere")]
    assert len(routes) > 15
    statuses = {(method, path): locked.request(method, path).status_code for method, path in routes}
    assert {route: status for route, status in statuses.items() if status != 401} == {
        ("get", "/healthz"): 200
    }


@pytest.mark.parametrize("way", WAYS_IN.values(), ids=WAYS_IN)
def test_the_key_opens_the_service(locked, way):
    assert locked.post(QUOTES, json={"item": ITEM}, **way).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Authorization": f"Bearer {KEY[:-1]}"},
        {"Authorization": f"Bearer {KEY}x"},
        {"Authorization": "Bearer"},
        {"Authorization": KEY},
        {"Authorization": "Basic !not base64"},
        {"Authorization": b"Basic \xe9"},
        {"X-API-Key": b"\xff\xfe"},
        {"X-API-Key": ""},
    ],
)
def test_anything_else_is_refused_and_not_repeated(locked, headers):
    refused = locked.get(SHOP, headers=headers)
    assert (refused.status_code, refused.json()["field"]) == (401, "Authorization")
    assert KEY[:-1] not in refused.text


def test_with_a_key_any_host_name_is_answered(locked):
    assert locked.get(SHOP, headers={"X-API-Key": KEY, "Host": "prices.example"}).status_code == 200


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:9", "[::1]:8000"])
def test_with_no_key_loopback_names_are_answered(client, host):
    assert client.get(SHOP, headers={"Host": host}).status_code == 200


@pytest.mark.parametrize("host", [ELSEWHERE, f"localhost.{ELSEWHERE}", f"127.0.0.1.{ELSEWHERE}", "[::1", ""])
def test_with_no_key_a_rebound_name_is_not(client, host):
    refused = client.get(SHOP, headers={"Host": host, "Origin": f"http://{host}"})
    assert (refused.status_code, refused.json()["field"]) == (403, "Host")


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": f"https://{ELSEWHERE}"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_sites_page_cannot_write_even_with_a_remembered_key(client, locked, headers):
    before = client.get(SHOP).json()["quotes"]
    assert client.post(QUOTES, json={"item": ITEM}, headers=headers).status_code == 403
    assert locked.post(QUOTES, json={"item": ITEM}, headers=headers, **WAYS_IN["browser"]).status_code == 403
    assert client.get(SHOP).json()["quotes"] == before


@pytest.mark.parametrize(("use", "status"), [("document", 200), ("iframe", 403), ("script", 403)])
def test_another_site_may_link_here_and_no_more(client, use, status):
    assert (
        client.get(SHOP, headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": use}).status_code
        == status
    )


def test_the_services_own_origin_is_welcome(client):
    headers = {"Origin": str(client.base_url).rstrip("/"), "Sec-Fetch-Site": "same-origin"}
    assert client.post(QUOTES, json={"item": ITEM}, headers=headers).status_code == 200


@pytest.fixture
def no_sockets(monkeypatch):
    """So that a broken check could neither look up nor bind the address."""
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("the network was touched"))
    monkeypatch.delenv("ASKPRICE_API_KEY", raising=False)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0", "192.0.2.1", f"localhost.{ELSEWHERE}"])
def test_listening_elsewhere_needs_a_key(cli, no_sockets, tmp_path, host):
    refused = cli("serve", "--host", host, "--db", tmp_path / "new.db")
    assert refused.code == 2
    assert "ASKPRICE_API_KEY" in refused.err
    assert not list(tmp_path.iterdir())
    assert KEY not in repr(Options("new.db", host, api_key=KEY))


@pytest.mark.parametrize("key", ["", "two words", "clé-secrète"])
def test_a_key_that_no_client_could_send_is_refused_and_not_shown(cli, no_sockets, key):
    refused = cli("serve", "--api-key", key)
    assert refused.code == 2
    assert refused.err == "error: the API key must be printable ASCII with no spaces, and not empty\n"
