import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from databases import PASSWORD
from prometheus_client.parser import text_string_to_metric_families
from serving import ITEM, KEY, QUOTES, SHOP, ServeCommand, connect, make_shop, wait_until


def figures(client):
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    return {
        (each.name, *sorted(each.labels.values())): each.value for one in families for each in one.samples
    }


def listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0


def assert_stops_gracefully(server, how):
    """New connections are refused while a request in flight is finished."""
    head = (
        f"POST {QUOTES} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        f"X-API-Key: {KEY}\r\nContent-Length: 12\r\nExpect: 100-continue\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port)) as slow:
        slow.sendall(head.encode())
        assert slow.recv(1024).startswith(b"HTTP/1.1 100")
        server.process.send_signal(how)
        wait_until(lambda: not listening(server.url))
        slow.sendall(b'{"item": {}}')
        assert slow.recv(1024).startswith(b"HTTP/1.1 200")
    assert server.wait() == 0


def test_metrics_follow_the_ledger_and_no_client_can_add_labels(client, market):
    made = client.post(f"{market}/quotes", json={"item": ITEM}).json()
    client.put(f"{market}/quotes/{made['id']}/outcome", json={"sold": True})

    def make_noise(word):
        for route in (f"/{word}", f"/v1/markets/{word}", f"{market}/quotes/{word}"):
            client.get(route)
        client.request({"a": "PURGE", "b": "LOCK"}[word], "/")
        client.get("/metrics")
        return figures(client)

    first, second = make_noise("a"), make_noise("b")
    assert first.keys() == second.keys()
    name = market.rpartition("/")[2]
    assert second["askprice_revenue_total", name] == made["price"]
    assert second["askprice_open_quotes", name] == 0
    assert second["askprice_http_requests_total", "/v1/markets/{market}", "404", "GET"] == 2


@pytest.mark.slow
def test_two_workers_sum_their_metrics_log_json_keep_secrets_and_stop_cleanly(postgres, postgres_url):
    make_shop(postgres_url)
    with ServeCommand("--workers=2", ASKPRICE_DB=postgres_url, ASKPRICE_API_KEY=KEY) as server:
        sent = 0

        def both_have_quoted():
            nonlocal sent
            with connect(server.url, headers={"X-API-Key": KEY}) as fresh:
                fresh.post(QUOTES, json={"item": ITEM | {"extra": 1}}).raise_for_status()
            sent += 1
            return len({line["pid"] for line in server.log if line["event"] == "request"}) == 2

        wait_until(both_have_quoted)
        wait_until(lambda: sum(line["event"] == "request" for line in server.log) == sent)
        assert server.client.get(SHOP).status_code == 401
        server.client.headers["X-API-Key"] = KEY
        counted = figures(server.client)
        assert counted["askprice_http_requests_total", "/v1/markets/{market}/quotes", "200", "POST"] == sent
        assert counted["askprice_quotes_total", "shop"] == sent
        server.client.get(f"/v1/markets/{KEY}?key={KEY}")
        postgres.stop()
        assert PASSWORD not in server.client.get(SHOP).text + server.client.get("/").text
        postgres.start()
        assert_stops_gracefully(server, signal.SIGTERM)
    assert (server.log[0]["event"], server.log[-1]["event"]) == ("starting", "stopped")
    assert any(line["event"] == "warning" and "extra" in line["message"] for line in server.log)
    assert any(line.get("status") == 503 and "database" in line["error"] for line in server.log)
    assert not any(secret in line for line in server.log_lines for secret in (KEY, PASSWORD))


COUNT_KERNELS = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from serving import SAMPLE, PRICE_RANGE, Store, create_app, trade

def ready():
    return sum(len(each.signatures) for each in gc.get_objects() if type(each) in Dispatcher.__subclasses__())

store = Store(sys.argv[1])
create_app(store)
before = ready()
trade(store.create("new", SAMPLE, PRICE_RANGE), 150, batch=10)
print(before, ready())
"""


@pytest.mark.slow
def test_no_kernel_is_left_for_the_first_quotes_and_outcomes_to_compile(tmp_path):
    command = [sys.executable, "-c", COUNT_KERNELS, tmp_path / "new.db"]
    before, after = subprocess.check_output(command, cwd=Path(__file__).parent, text=True).split()
    assert before == after != "0"


@pytest.mark.slow
def test_a_request_in_flight_is_finished_before_the_server_stops(tmp_path):
    make_shop(tmp_path / "shop.db")
    with ServeCommand("--db", tmp_path / "shop.db") as server:
        assert_stops_gracefully(server, signal.SIGINT)
    assert [line["event"] for line in server.log if line["level"] != "info"] == []


@pytest.mark.slow
def test_workers_do_not_outlive_a_killed_supervisor(tmp_path):
    with ServeCommand("--db", tmp_path / "shop.db", "--workers=2") as server:
        server.stop(signal.SIGKILL)
        assert not listening(server.url)


@pytest.mark.slow
def test_the_demo_has_weeks_of_sales_and_leaves_nothing_behind(tmp_path):
    with ServeCommand("--demo", "--db", tmp_path / "mine.db", TMPDIR=str(tmp_path)) as server:
        status = server.client.get("/v1/markets/diamonds").json()
        page = server.client.get("/").text
        assert server.stop() == 0
    assert status["outcomes"] > 2_000
    assert 0.025 < status["sold"] / status["views"] < 0.035
    assert status["uplift"]["holdout_sales"] > 1_000 and status["currency"] == "$"
    assert status["open"] > 0
    assert "A bar for every day" in page
    assert not list(tmp_path.iterdir())


def test_a_taken_port_is_one_clear_line(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        refused = cli("serve", "--port", port, "--db", tmp_path / "new.db")
    assert refused.code == 2
    assert (
        refused.err == f"error: port {port} is taken; stop what is using it, or choose another with --port\n"
    )


def test_a_file_that_is_no_database_is_one_clear_line(cli, tmp_path):
    (tmp_path / "items.csv").write_text("size,colour\n" * 100)
    refused = cli("serve", "--port=0", "--workers=2", "--db", tmp_path / "items.csv")
    assert (refused.code, refused.err.count("\n")) == (2, 1)
    assert "not an askprice database" in refused.err


@pytest.mark.parametrize("package", ["fastapi", "uvicorn", "prometheus_client"])
def test_a_missing_extra_is_named(cli, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    refused = cli("serve", "--port=0")
    assert refused.code == 2
    assert "pip install '.[service]'" in refused.err
