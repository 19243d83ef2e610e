"""Servers are killed, databases restart and disks fill, and no acknowledged answer is lost or doubled."""

import contextlib
import random
import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from serving import (
    ITEM,
    QUOTES,
    SHOP,
    ServeCommand,
    connect,
    in_thread,
    make_shop,
    rebuilt_curves,
    sales,
    settled_curves,
    wait_until,
)

from askprice.store import Store
from askprice.store.model.follower import SNAPSHOT_ENTRIES

TILLS = 4
# A ceiling on what one till sends between two faults.
MOST_SALES = 2_000


class Till:
    """A careful client: it notes what was acknowledged, and after a failure sends the same request again."""

    def __init__(self, name):
        self.name = name
        self.prices, self.sold = {}, {}
        self._awaiting = None

    def sell(self, client):
        number = len(self.sold)
        [(item, value)] = sales(1, seed=f"{self.name}-{number}")
        if self._awaiting is None:
            asked = client.post(
                QUOTES, json={"item": item}, headers={"Idempotency-Key": f"{self.name}-{number}"}
            )
            self._awaiting = asked.raise_for_status().json()["id"]
            self.prices[self._awaiting] = asked.json()["price"]
        sold = self.prices[self._awaiting] <= value
        client.put(f"{QUOTES}/{self._awaiting}/outcome", json={"sold": sold}).raise_for_status()
        self.sold[self._awaiting], self._awaiting = sold, None

    def sell_until_failure(self, url):
        with connect(url) as client, pytest.raises(httpx.HTTPError) as failure:
            for _ in range(MOST_SALES):
                self.sell(client)
        return failure.value


@contextlib.contextmanager
def trading(tills, url):
    """Run the block once each till has made a sale. Afterwards the list holds what stopped each."""
    failures, before = [], [len(till.sold) for till in tills]
    with ThreadPoolExecutor(len(tills)) as pool:
        running = [pool.submit(till.sell_until_failure, url) for till in tills]
        progress = list(zip(tills, before, running, strict=True))
        wait_until(lambda: all(len(till.sold) > had or run.done() for till, had, run in progress))
        assert [run.result() for run in running if run.done()] == []
        yield failures
        failures += [run.result() for run in running]


def assert_nothing_lost(location, tills, latest=None):
    with Store(location) as store:
        for till in tills:
            for id, price in list(till.prices.items())[-(latest or 0) :]:
                found = store.market("shop").find(id)
                assert found.price == price
                assert id not in till.sold or found.state == ("sold" if till.sold[id] else "unsold")


def assert_books_balance(client, location, tills, opening):
    """Once each till has finished the sale that was cut short, the ledger holds just what they hold."""
    for till in tills:
        till.sell(client)
    status = client.get(SHOP).json()
    takings = [till.prices[id] for till in tills for id, sold in till.sold.items() if sold]
    count = sum(len(till.sold) for till in tills)
    gained = [status[name] - opening[name] for name in ("quotes", "outcomes", "sold", "revenue")]
    assert gained == [count, count, len(takings), pytest.approx(sum(takings), abs=1e-4)]
    assert settled_curves(client) == rebuilt_curves(location)


def opening_figures(location):
    with Store(location) as store:
        return vars(store.market("shop").status())


def assert_clean_503(response):
    assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
    assert response.json()["field"] == "db"


@pytest.mark.parametrize("kills", [2, pytest.param(100, marks=pytest.mark.soak)])
def test_sigkill_under_load_loses_and_doubles_nothing(database, kills):
    make_shop(database.location, outcomes=SNAPSHOT_ENTRIES + 100)
    opening, chance = opening_figures(database.location), random.Random(0)
    tills = [Till(number) for number in range(TILLS)]
    for kill in range(kills + 1):
        with ServeCommand("--db", database.location, "--log-level=warning") as server:
            if kill == kills or (kill and kill % 10 == 0):
                assert_nothing_lost(database.location, tills)
                assert_books_balance(server.client, database.location, tills, opening)
            if kill < kills:
                with trading(tills, server.url) as failures:
                    time.sleep(chance.uniform(0, 0.8))
                    server.stop(signal.SIGKILL)
                assert all(isinstance(failure, httpx.TransportError) for failure in failures)
        # Looked up before any retry could put back what had been lost.
        assert_nothing_lost(database.location, tills, latest=50)
        assert server.log == []
    print(f"{database.kind}: {kills} kills, {sum(len(till.sold) for till in tills):,} acknowledged outcomes")


def test_two_servers_sent_the_same_outcomes_reach_the_same_model(postgres_url):
    make_shop(postgres_url, outcomes=SNAPSHOT_ENTRIES - 50)
    opening = opening_figures(postgres_url)
    items, values = zip(*sales(120, seed=1), strict=True)
    starting = [ServeCommand("--db", postgres_url) for _ in range(2)]
    with starting[0] as first, starting[1] as second:
        untaught = settled_curves(second.client)
        quotes = first.client.post(f"{QUOTES}/batch", json={"quotes": [{"item": item} for item in items]})
        pairs = zip(quotes.json()["quotes"], values, strict=True)
        outcomes = [(quote["id"], quote["price"] <= value) for quote, value in pairs]

        def send_all(seed):
            shuffled = random.Random(seed).sample(outcomes, len(outcomes))
            with connect((first, second)[seed % 2].url) as client:
                answers = [client.put(f"{QUOTES}/{id}/outcome", json={"sold": sold}) for id, sold in shuffled]
            return {answer.status_code for answer in answers}

        with ThreadPoolExecutor(6) as pool:
            assert list(pool.map(send_all, range(6))) == [{200}] * 6
        curves = settled_curves(first.client)
        assert curves == settled_curves(second.client) == rebuilt_curves(postgres_url) != untaught
        assert second.client.get(SHOP).json()["outcomes"] == opening["outcomes"] + len(outcomes)


@pytest.mark.parametrize("mode", ["fast", "immediate"])
def test_service_resumes_after_the_database_restarts(postgres, postgres_url, mode):
    make_shop(postgres_url)
    opening, tills = opening_figures(postgres_url), [Till(number) for number in range(TILLS)]
    with in_thread(Store(postgres_url)) as client:
        with trading(tills, client.base_url) as failures:
            postgres.stop(mode)
        for response in (*(failure.response for failure in failures), client.get("/healthz")):
            assert_clean_503(response)
        assert client.get("/").status_code == 503
        assert "askprice_database_up 0.0" in client.get("/metrics").text
        postgres.start()
        assert client.get("/healthz").status_code == 200
        assert_nothing_lost(postgres_url, tills)
        assert_books_balance(client, postgres_url, tills, opening)


@contextlib.contextmanager
def full_disk(database, server):
    """SQLite's own writes are made to fail. PostgreSQL is made to answer as it does when its disk is full."""
    if database.kind == "sqlite":
        _, hard = before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (0, hard))
        yield
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)
        return
    database.sql(
        "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$"
    )
    for (table,) in database.sql("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"):
        database.sql(
            f"CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON {table} INITIALLY DEFERRED "
            "FOR EACH ROW EXECUTE FUNCTION no_room()"
        )
    yield
    database.sql("DROP FUNCTION no_room CASCADE")


def test_a_full_disk_fails_cleanly_and_service_resumes(database):
    if database.kind == "sqlite" and not hasattr(resource, "prlimit"):
        pytest.skip("only Linux can limit the files of a process that is already running")
    make_shop(database.location)
    tills = [Till(number) for number in range(TILLS)]
    with ServeCommand("--db", database.location) as server:
        client = server.client
        waiting = client.post(QUOTES, json={"item": ITEM}).json()["id"]
        opening = client.get(SHOP).json()
        with contextlib.ExitStack() as disk:
            with trading(tills, server.url) as failures:
                disk.enter_context(full_disk(database, server))
            known = settled_curves(client)
            refused = client.put(f"{QUOTES}/{waiting}/outcome", json={"sold": True})
            for response in (*(failure.response for failure in failures), refused):
                assert_clean_503(response)
            assert settled_curves(client) == known
        assert client.get(f"{QUOTES}/{waiting}").json()["state"] == "open"
        assert_nothing_lost(database.location, tills)
        assert_books_balance(client, database.location, tills, opening)
