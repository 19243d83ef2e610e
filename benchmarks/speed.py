"""Quoting, replay and start-up, each beside a peer timed in the same run.

    python benchmarks/speed.py

Each pair is timed in turns by the wall clock, and the best of the repeats counts. Our times include reading
the item and encoding it. Vowpal Wabbit gets the same features as lines of text that were made beforehand.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from markets import MARKETS
from revenue_peers import PEERS, Rows

from askprice import Pricer
from askprice.lab import replay

DIAMONDS = MARKETS["diamonds"]
ASKPRICE = str(Path(sys.executable).with_name("askprice"))
# A peer's time for a row doesn't depend on how many came before it.
PEER_ROWS = 5_000


def seconds(job, *arguments, **options):
    start = time.perf_counter()
    job(*arguments, **options)
    return time.perf_counter() - start


def peer(name, rows):
    """A timer of predict + learn for one row, with the settings that the revenue benchmark starts from."""
    settings = {setting: choices[0] for setting, choices in PEERS[name].choices.items()}
    return lambda: seconds(PEERS[name].play, rows, 0, **settings) / len(rows.values)


def sell(pricer, items, values):
    for item, value in zip(items, values, strict=True):
        quote = pricer.quote(item)
        pricer.record(quote.id, sold=quote.price <= value)


def quote_all(pricer, items):
    for item in items:
        pricer.quote(item)


def process(*command):
    return lambda: seconds(subprocess.run, command, check=True, capture_output=True)


def first_run(folder):
    """The demo with an empty cache of kernels, and again."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "kernels")}
    demo = [ASKPRICE, "demo"]
    return [seconds(subprocess.run, demo, env=environment, check=True, capture_output=True) for _ in range(2)]


def comparisons(folder):
    """What is timed, its timer, what it is compared with, and that one's timer."""
    frame, values = DIAMONDS.items_and_values()
    order = np.random.default_rng(0).permutation(len(values))
    items, values, count = frame[order].to_dicts(), values[order].tolist(), len(values)
    rows = Rows.of(DIAMONDS).take(order[:PEER_ROWS])
    cats, square_cb = ("VW CATS", peer("VW CATS", rows)), ("VW SquareCB", peer("VW SquareCB", rows))

    def quote_and_record():
        return seconds(sell, Pricer(frame, DIAMONDS.price_range, policy="belief"), items, values) / count

    yield "`quote` + `record`, `belief`", quote_and_record, *cats

    fitted = Pricer(frame, DIAMONDS.price_range)
    sell(fitted, items, values)
    yield "`quote`, `auto`, trees fitted", lambda: seconds(quote_all, fitted, items) / count, *cats

    shop, interested = Pricer(frame, DIAMONDS.price_range), np.random.default_rng(0).random(count) < 0.2
    sell(shop, items, (interested * values).tolist())
    yield "`quote`, `auto`'s interest model", lambda: seconds(quote_all, shop, items) / count, *cats

    table = folder / "diamonds.csv"
    DIAMONDS.frame().write_csv(table)

    market = {"value": DIAMONDS.value, "price_range": DIAMONDS.price_range, "shuffle": 0}

    def replay_with(policy):
        return lambda: seconds(replay, table, policy=policy, **market) / count

    def replay_under_way():
        marks = []
        replay(
            table,
            policy="belief",
            progress=lambda done, *_: marks.append((time.perf_counter(), done)),
            **market,
        )
        elapsed, done = np.subtract(marks[-1], marks[0])
        return elapsed / done

    yield "`replay`, a row, `belief`", replay_with("belief"), *cats
    yield "the same, after the first batch", replay_under_way, *cats
    yield "`replay`, a row, `auto`", replay_with("auto"), *square_cb

    def importing(modules):
        return f"`import {modules}`", process(sys.executable, "-c", f"import {modules}")

    yield "`askprice --help`", process(ASKPRICE, "--help"), *importing("numpy")

    sample, sales, one = folder / "items.csv", folder / "sales.csv", folder / "one.csv"
    frame.write_csv(sample)
    DIAMONDS.frame()[order[:10_000]].write_csv(sales)
    frame.head(1).write_csv(one)
    database = "--db", folder / "shop.db"
    process(ASKPRICE, "init", "shop", "--items", sample, "--price-range", "300", "20000", *database)()
    process(ASKPRICE, "learn", "shop", sales, "--value", DIAMONDS.value, *database)()
    quote = process(ASKPRICE, "quote", "shop", one, "--new", *database)
    yield "`askprice quote`, one item", quote, *importing("numba, polars")


def shown(duration):
    return f"{duration * 1e6:.1f} µs" if duration < 1e-2 else f"{duration * 1e3:.0f} ms"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    print("| what | time | beside | its time | ratio |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for what, timer, beside, its_timer in comparisons(Path(folder)):
            ours, theirs = np.min([(timer(), its_timer()) for _ in range(repeats)], axis=0)
            print(
                f"| {what} | {shown(ours)} | {beside} | {shown(theirs)} | {ours / theirs:.2f} |", flush=True
            )
        cold, warm = first_run(Path(folder))
    print(f"\n`askprice demo`: {cold:.1f} s the first time, {warm:.1f} s once compiled.")


if __name__ == "__main__":
    main()
