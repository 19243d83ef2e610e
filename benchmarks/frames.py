"""`quote_frame` beside a loop of `quote` over ready dicts, on the demo's diamonds.

    python benchmarks/frames.py

Each is timed in turns, by processor time, on a fresh copy of the pricer; the best of the repeats counts. The
frame's time includes reading the frame and making the one that is returned.
"""

import argparse
import copy
import functools
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import askprice.lab
from askprice import Pricer
from askprice.store import Store

RANGE = (300, 20_000)
MARKET_ROWS = 2_000


def quote_all(seller, items, options):
    for item in items:
        seller.quote(item, **options)


def seconds(job, *arguments, **options):
    start = time.process_time()
    job(*arguments, **options)
    return time.process_time() - start


def trained(frame, values, interested, **settings):
    """A pricer that has quoted each row to one visitor, who would buy at all with the given probability."""
    pricer, random = Pricer(frame, RANGE, **settings), np.random.default_rng(0)
    for item, value in zip(frame.to_dicts(), values, strict=True):
        quote = pricer.quote(item)
        pricer.record(quote.id, sold=bool(quote.price <= value and random.random() < interested))
    return pricer


def cases(diamonds, answers, folder):
    """What is timed, a maker of the seller, its frame, and the options of its quotes."""
    frame, values = diamonds.drop("price"), diamonds["price"][:answers]

    def copies(pricer):
        return functools.partial(copy.deepcopy, pricer)

    belief = copies(Pricer(frame, RANGE, policy="belief"))
    yield "`belief`, fresh", belief, frame, {}
    yield "`belief`, trained", copies(trained(frame[:answers], values, 1, policy="belief")), frame, {}
    yield "`auto`, fresh", copies(Pricer(frame, RANGE)), frame, {}
    yield "`auto`, trees fitted", copies(trained(frame[:answers], values, 1)), frame, {}
    yield "`auto`'s interest model", copies(trained(frame[:answers], values, 0.2)), frame, {}
    yield "`belief`, with a floor and a cost", belief, frame, {"floor": 500, "cost": 400}
    listed = diamonds.rename({"price": "list"})
    yield "`auto`, `max_change`", copies(Pricer(listed, list_price="list", max_change=0.2)), listed, {}
    yield "`auto`, `holdout`", copies(Pricer(listed, list_price="list", holdout=0.1)), listed, {}
    with Store(folder / "shop.db") as store:
        market = store.create("shop", frame, RANGE)
        yield "a `Market` in SQLite", lambda: market, frame[:MARKET_ROWS], {}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--answers", type=int, default=6_000, help="how many a trained pricer has learned")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    diamonds = pl.read_csv(Path(askprice.lab.__file__).with_name("data") / "diamonds.csv.gz")
    diamonds = diamonds.sample(arguments.rows, shuffle=True, seed=0)
    print("| µs a row | loop | Polars | times as fast | pandas | times as fast |\n|---" + "|--:" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for what, make, frame, options in cases(diamonds, arguments.answers, Path(folder)):
            items, frames = frame.to_dicts(), (frame, pd.DataFrame(frame.to_dict(as_series=False)))
            times = [
                [
                    seconds(quote_all, make(), items, options),
                    *(seconds(make().quote_frame, each, **options) for each in frames),
                ]
                for _ in range(arguments.repeats)
            ]
            loop, *others = np.min(times, axis=0) / len(items) * 1e6
            figures = " | ".join(f"{each:.1f} | {loop / each:.1f}" for each in others)
            print(f"| {what} | {loop:.1f} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
