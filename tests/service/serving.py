"""Servers for the tests, in a thread or in a process of their own. Each listens on 127.0.0.1 alone."""

import contextlib
import json
import os
import random
import select
import signal
import subprocess
import sys
import threading
import time

import httpx
import uvicorn

from askprice.service import server
from askprice.service.app import create_app
from askprice.store import Store

KEY = "open-sesame-0123456789"
PRICE_RANGE = (5, 500)
SHOP = "/v1/markets/shop"
QUOTES = f"{SHOP}/quotes"
ITEM = {"size": 4.5, "colour": "red"}
# Long enough for a first start, which compiles the kernels.
PATIENCE_AT_START = 300
PATIENCE = 60

_COLOURS = {"red": 1.5, "green": 1.0, "blue": 0.7}


def sales(count, seed=0):
    """Items, each with what its buyer would pay."""
    chance = random.Random(seed)
    for _ in range(count):
        size, colour = round(chance.uniform(1, 10), 2), chance.choice(list(_COLOURS))
        yield {"size": size, "colour": colour}, 12 * size * _COLOURS[colour] * chance.lognormvariate(0, 0.1)


SAMPLE = [item for item, _ in sales(100)]


def make_shop(location, outcomes=0, **settings):
    with Store(location) as store:
        trade(store.create("shop", SAMPLE, PRICE_RANGE, **settings), outcomes)


def trade(market, outcomes, batch=50):
    for start in range(0, outcomes, batch):
        items, values = zip(*sales(min(batch, outcomes - start), seed=start), strict=True)
        quotes = market.quote_many(items)
        market.record_many(
            (quote.id, quote.price <= value) for quote, value in zip(quotes, values, strict=True)
        )
        market.catch_up()  # Or the next prices would depend on how long a refit takes.


def connect(url, **options):
    # No proxy from the environment, and no time spent on loading certificates.
    return httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False, verify=False, **options)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def settled_curves(client, items=SAMPLE[:5]):
    """What the server's model says of a few items, once it has learned the whole ledger."""
    wait_until(lambda: client.get(SHOP).json()["behind"] == 0)
    answers = [client.post(f"{SHOP}/demand", json={"item": item}) for item in items]
    return [answer.raise_for_status().json() for answer in answers]


def rebuilt_curves(location, items=SAMPLE[:5]):
    """The same, from a model made afresh from the ledger."""
    with Store(location) as store:
        market = store.market("shop")
        market.rebuild()
        curves = [market.demand(item) for item in items]
    return [
        {name: values.tolist() for name, values in curve._asdict().items()}
        | {"interest": curve.interest, "warnings": curve.warnings}
        for curve in curves
    ]


@contextlib.contextmanager
def in_thread(store, api_key=None):
    """A client of a server that runs in this process."""
    with server.bind(server.Options("", port=0)) as listener:
        url = server.url_of(listener)
        running = uvicorn.Server(server.uvicorn_config(create_app(store, api_key)))
        thread = threading.Thread(target=running.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: running.started or not thread.is_alive())
            with connect(url) as client:
                yield client
        finally:
            running.should_exit = True
            thread.join()


class ServeCommand:
    """`askprice serve`, running for a `with` block."""

    def __init__(self, *flags, **environment):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("ASKPRICE_")}
        self.process = subprocess.Popen(
            [
                sys.executable,
                "-c",
                "from askprice.cli import main; main()",
                "serve",
                "--port=0",
                *map(str, flags),
            ],
            env=inherited | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.pid, self.log_lines = self.process.pid, []
        self._reader = threading.Thread(target=self.log_lines.extend, args=(self.process.stderr,))
        self._reader.start()
        self.client = None

    def __enter__(self):
        ready, _, _ = select.select([self.process.stdout], [], [], PATIENCE_AT_START)
        announcement = self.process.stdout.readline() if ready else ""
        if "http://127.0.0.1:" not in announcement:
            self.__exit__()
            raise AssertionError(f"the server didn't start:\n{''.join(self.log_lines)}")
        self.url = announcement.split()[-1]
        self.client = connect(self.url)
        return self

    def __exit__(self, *_):
        if self._reader.is_alive():  # Something in its process group still runs.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.wait()
        self.process.stdout.close()
        self.process.stderr.close()
        if self.client is not None:
            self.client.close()

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.wait()

    def wait(self):
        """The exit code, once the workers have gone too."""
        code = self.process.wait(PATIENCE)
        self._reader.join(PATIENCE)
        assert not self._reader.is_alive(), "a worker has outlived the server"
        return code

    @property
    def log(self):
        return [json.loads(line) for line in self.log_lines]
