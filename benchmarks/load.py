"""Quotes a second over loopback HTTP, beside the same stack doing one bare durable insert.

    python benchmarks/load.py                 (both databases, then memory over 100,000 quotes)
    python benchmarks/load.py --db sqlite --quotes 0

`askprice serve` runs as a user would run it: one worker, the default policy, every request logged, on a
diamonds market that has learned from 3,000 outcomes. The bare server (load_bare.py) gets the same requests.
The two take turns, and each figure is the median of the rounds. The clients are coroutines in this process,
each with one request in flight. PostgreSQL is started as the tests start it.
"""

import argparse
import asyncio
import contextlib
import itertools
import json
import os
import platform
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from askprice.lab.demo import PRICE_RANGE, VALUE_COLUMN, diamonds_path
from askprice.store import Store
from askprice.tables import open_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from databases import PostgresServer

QUOTES = "/v1/markets/diamonds/quotes"
TAUGHT, BATCH, ITEMS = 3_000, 100, 20_000
WARM_UP = 300
MEMORY_READINGS = 10
START_SECONDS = 300
SERVE = [sys.executable, "-c", "from askprice.cli import main; main()", "serve"]
BARE = [sys.executable, str(Path(__file__).with_name("load_bare.py"))]


class Server(NamedTuple):
    process: psutil.Process
    port: int


class Figures(NamedTuple):
    rate: float
    p50_ms: float
    p99_ms: float
    cpu_ms: float  # Of the server's process, for each turn.


def diamonds():
    """Items, each with its value."""
    with open_table(diamonds_path()) as table:
        items = next(iter(table.batches(ITEMS, shuffle=0))).items()
    return [(item, float(item.pop(VALUE_COLUMN))) for item in items]


def make_market(location, stock):
    with Store(location) as store:
        market = store.create("diamonds", [item for item, _ in stock], PRICE_RANGE)
        for start in range(0, TAUGHT, BATCH):
            items, values = zip(*stock[start : start + BATCH], strict=True)
            pairs = zip(market.quote_many(items), values, strict=True)
            market.record_many((quote.id, quote.price <= value) for quote, value in pairs)
        market.catch_up()


@contextlib.contextmanager
def serving(command, location):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("ASKPRICE_")}
    arguments = [*command, "--db", location, "--port", str(port)]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(arguments, env=plain, stdout=log, stderr=log) as process,
    ):
        try:
            deadline = time.monotonic() + START_SECONDS
            while not listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    sys.exit(f"the server didn't start:\n{log.read().decode()}")
                time.sleep(0.1)
            yield Server(psutil.Process(process.pid), port)
        finally:
            process.terminate()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


async def call(connection, method, route, body):
    """Just enough HTTP to leave the processor to the server: a full client costs as much as a quote."""
    reader, writer = connection
    content = json.dumps(body)
    writer.write(
        f"{method} {route} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(content)}\r\n\r\n{content}".encode()
    )
    head = await reader.readuntil(b"\r\n\r\n")
    answer = await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
    if not head.startswith(b"HTTP/1.1 200"):
        raise RuntimeError(f"{method} {route} failed: {answer.decode()}")
    return json.loads(answer)


async def quote(connection, item, _value):
    return await call(connection, "POST", QUOTES, {"item": item})


async def sale(connection, item, value):
    made = await quote(connection, item, value)
    await call(connection, "PUT", f"{QUOTES}/{made['id']}/outcome", {"sold": made["price"] <= value})


def measure(server, turn, stock, count, clients):
    work, waits = itertools.islice(stock, count), []

    async def client():
        connection = await asyncio.open_connection("127.0.0.1", server.port)
        for item, value in work:
            asked = time.perf_counter()
            await turn(connection, item, value)
            waits.append(time.perf_counter() - asked)
        connection[1].close()

    async def everyone():
        await asyncio.gather(*(client() for _ in range(clients)))

    started, cpu_before = time.perf_counter(), sum(server.process.cpu_times()[:2])
    asyncio.run(everyone())
    seconds, cpu = time.perf_counter() - started, sum(server.process.cpu_times()[:2]) - cpu_before
    return Figures(count / seconds, *np.percentile(waits, (50, 99)) * 1_000, cpu / count * 1_000)


def compare(kind, ours, bare, stock, options):
    cases = {"bare insert": (bare, quote), "quote": (ours, quote), "quote + outcome": (ours, sale)}
    for server, turn in cases.values():
        measure(server, turn, stock, WARM_UP, max(options.clients))
    for clients in options.clients:
        rounds = {name: [] for name in cases}
        for _, (name, (server, turn)) in itertools.product(range(options.rounds), cases.items()):
            rounds[name].append(measure(server, turn, stock, options.requests, clients))
        medians = {
            name: Figures(*map(statistics.median, zip(*each, strict=True))) for name, each in rounds.items()
        }
        for name, (rate, p50, p99, cpu) in medians.items():
            ratio = rate / medians["bare insert"].rate
            figures = f"{rate:,.0f} | {ratio:.2f} | {p50:.1f} | {p99:.1f} | {cpu:.2f}"
            print(f"| {kind} | {clients} | {name} | {figures} |")


def memory(server, stock, quotes, clients):
    """The server's resident megabytes, before and during a run of quotes that are never answered."""
    readings = [server.process.memory_info().rss]
    for _ in range(MEMORY_READINGS):
        measure(server, quote, stock, quotes // MEMORY_READINGS, clients)
        readings.append(server.process.memory_info().rss)
    return " ".join(f"{reading / 1e6:.0f}" for reading in readings)


@contextlib.contextmanager
def two_databases(kind):
    """One for askprice and one for the bare server, on the same disk."""
    if kind == "sqlite":
        with tempfile.TemporaryDirectory() as folder:
            yield f"{folder}/askprice.db", f"{folder}/bare.db"
    else:
        with PostgresServer() as postgres:
            yield postgres.new_database(), postgres.new_database()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--db", nargs="+", choices=["sqlite", "postgresql"], default=["sqlite", "postgresql"])
    parser.add_argument("--clients", nargs="+", type=int, default=[1, 16])
    parser.add_argument("--requests", type=int, default=2_000, help="in each round")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--quotes", type=int, default=100_000, help="to watch memory over; 0 leaves that out")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| database | clients | request | a second | of bare | p50 ms | p99 ms | server CPU ms |")
    print("|---|--:|---|--:|--:|--:|--:|--:|")
    stock, notes = diamonds(), []
    endless = itertools.cycle(stock)
    for kind in options.db:
        with two_databases(kind) as (location, bare_location):
            make_market(location, stock)
            with serving(SERVE, location) as ours, serving(BARE, bare_location) as bare:
                compare(kind, ours, bare, endless, options)
                if options.quotes:
                    readings = memory(ours, endless, options.quotes, max(options.clients))
                    notes.append(f"{kind}, resident MB over {options.quotes:,} quotes: {readings}")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
