"""How long the dashboard takes once it is warm: on an idle market, and after each new sale.

python benchmarks/dashboard.py                      this checkout
python benchmarks/dashboard.py OTHER/src ...        in turns with other checkouts, as ratios to each
python benchmarks/dashboard.py --table FILE --value COLUMN

Each checkout serves its own SQLite file. One market has a price range and single answers. The other has list
prices, counts, a holdout and many open quotes; a checkout that can't make it is left out of that row.
"""

import argparse
import contextlib
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil

import askprice
from askprice.lab.demo import VALUE_COLUMN, diamonds_path
from askprice.tables import Amounts, Reading, open_table

BATCH = 100
OPEN_QUOTES = 1_000
VIEWS, INTEREST = 50, 0.03


def read_items(path, column, count):
    """Shuffled items, each with its value."""
    with open_table(path) as table:
        amounts = Amounts(table, column, Reading())
        rows = [
            pair for batch in table.scan() for pair in zip(batch.items(), amounts.read(batch), strict=True)
        ]
    rows = [
        ({k: v for k, v in item.items() if k != column}, float(value)) for item, value in rows if value > 0
    ]
    return random.Random(0).choices(rows, k=count)


@contextlib.contextmanager
def serving(source):
    """A client of `askprice serve` from this source folder, and the server's process."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "askprice", "serve", "--port=0", "--log-level=error"]
        environment = os.environ | {"PYTHONPATH": source, "ASKPRICE_DB": f"{folder}/shop.db"}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
            try:
                url = server.stdout.readline().split()[-1]
                with httpx.Client(base_url=url, timeout=600, trust_env=False) as client:
                    yield client, psutil.Process(server.pid)
            finally:
                server.terminate()


def quote(client, market, rows):
    body = {"quotes": [{"item": item} for item, _ in rows]}
    return client.post(f"/v1/markets/{market}/quotes/batch", json=body).raise_for_status().json()["quotes"]


def sell(client, market, rows, rng):
    def answer(price, value):
        if market == "range":
            return {"sold": price <= value}
        buyers = [
            rng.random() < INTEREST and price <= value * rng.lognormvariate(0, 0.3) for _ in range(VIEWS)
        ]
        return {"sold": sum(buyers), "views": VIEWS}

    quotes = zip(quote(client, market, rows), rows, strict=True)
    outcomes = [{"id": each["id"], **answer(each["price"], value)} for each, (_, value) in quotes]
    client.post(f"/v1/markets/{market}/outcomes", json={"outcomes": outcomes}).raise_for_status()


def make_market(client, market, rows):
    """Make it and trade in it. False means that this checkout has no such markets."""
    values, rng = [value for _, value in rows], random.Random(0)
    rules = (
        {"price_range": [min(values), max(values)]}
        if market == "range"
        else {"list_price": "list", "holdout": 0.5}
    )
    sample = [item for item, _ in rows[:2_000]]
    if client.post("/v1/markets", json={"name": market, "items": sample, **rules}).is_client_error:
        return False
    for start in range(0, len(rows), BATCH):
        sell(client, market, rows[start : start + BATCH], rng)
    quote(client, market, rows[: OPEN_QUOTES if market == "holdout" else 10])
    return True


def view(client, server, market):
    """The wall time and the server's CPU time of one view, in ms."""
    started, used = time.perf_counter(), sum(server.cpu_times()[:2])
    client.get("/", params={"market": market}).raise_for_status()
    return 1e3 * (time.perf_counter() - started), 1e3 * (sum(server.cpu_times()[:2]) - used)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("others", nargs="*", help="the src folders of other checkouts")
    parser.add_argument("--table", default=diamonds_path())
    parser.add_argument("--value", default=VALUE_COLUMN)
    parser.add_argument("--outcomes", type=int, default=3_000)
    parser.add_argument("--views", type=int, default=15)
    options = parser.parse_args()
    plain, rng = read_items(options.table, options.value, options.outcomes), random.Random(1)
    listed = [(item | {"list": round(0.7 * value, 2)}, value) for item, value in plain]
    sources = [str(Path(askprice.__file__).parents[1]), *options.others]

    with contextlib.ExitStack() as stack:
        servers = {source: stack.enter_context(serving(source)) for source in sources}
        for market, rows in (("range", plain), ("holdout", listed)):
            able = {source: each for source, each in servers.items() if make_market(each[0], market, rows)}
            for after_sale in (False, True):
                times = {source: [] for source in able}
                for turn in range(-2, options.views):
                    for source, (client, server) in able.items():
                        if after_sale:
                            sell(client, market, [rows[turn]], rng)
                        times[source].append(view(client, server, market))
                medians = {
                    s: [statistics.median(c) for c in zip(*t[2:], strict=True)] for s, t in times.items()
                }
                own_wall, own_cpu = medians[sources[0]]
                print(f"{market}, {'after each sale' if after_sale else 'idle'}")
                for source, (wall, cpu) in medians.items():
                    ratios = f"ours is {own_wall / wall:.2f} and {own_cpu / cpu:.2f} of that"
                    print(f"  {source}: {wall:,.0f} ms, {cpu:,.0f} ms of CPU; {ratios}", flush=True)


if __name__ == "__main__":
    main()
