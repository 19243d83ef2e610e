"""How time and memory grow: a replay's with rows, features and categories, and a shop's with visitors.

python benchmarks/scale.py [--policy belief] [--rows 500000]
python benchmarks/scale.py --shop
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from askprice.lab.demo import diamonds_path

CHUNK_ROWS = 250_000

# A child's ru_maxrss starts from its parent's, so the child reads its own peak (Linux).
COMMAND = """
import atexit, re, sys
from pathlib import Path
from askprice.cli import main
status = Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1], file=sys.stderr))
main()
"""


def write_table(path: Path, rows: int, numbers: int, categories: int) -> None:
    rng = np.random.default_rng(0)
    weights, worths = rng.normal(0, 0.6 / np.sqrt(numbers), numbers), rng.normal(0, 0.3, categories)
    with path.open("wb") as stream:
        for start in range(0, rows, CHUNK_ROWS):
            size = min(CHUNK_ROWS, rows - start)
            features, seller = rng.normal(size=(size, numbers)).round(3), rng.integers(categories, size=size)
            values = np.exp(5 + features @ weights + worths[seller] + rng.normal(0, 0.1, size))
            chunk = pl.DataFrame(features).with_columns(
                seller="shop-" + pl.lit(pl.Series(seller)).cast(pl.String), worth=values.round(2)
            )
            chunk.write_csv(stream, include_header=start == 0)


def measure(*arguments: str) -> tuple[float, float, dict]:
    """Seconds, peak megabytes and the JSON of a whole `askprice` process."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", COMMAND, *arguments, "--json"], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, int(done.stderr.split()[-1]) / 1024, json.loads(done.stdout)


def replay(path: Path, policy: str, *flags: str) -> tuple[float, float, float]:
    """Seconds, peak megabytes and share."""
    arguments = ["replay", str(path), "--value", "worth", "--price-range", "5", "5000", "--policy", policy]
    seconds, peak, summary = measure(*arguments, *flags)
    return seconds, peak, summary["share"]


def print_shops() -> None:
    """The diamond shop at 3% interest. The time of starting up, which one visitor also takes, is left out."""
    shop = ["shop", str(diamonds_path()), "--value", "price", "--price-range", "100", "40000", "--visitors"]
    measure(*shop, "20000")  # Compile first.
    startup, *_ = measure(*shop, "1")
    print("| visitors | µs a visitor | peak MB | score |\n" + "|---" * 4 + "|")
    for visitors in (150_000, 1_500_000):
        seconds, peak, summary = measure(*shop, str(visitors))
        each = (seconds - startup) / visitors * 1e6
        print(f"| {visitors:,} | {each:.1f} | {peak:.0f} | {summary['score']:.3f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000, help="the long run has ten times as many")
    parser.add_argument("--policy", default="belief")
    parser.add_argument("--shop", action="store_true", help="measure a shop, and not replays")
    options = parser.parse_args()
    if options.shop:
        print_shops()
        return
    rows, policy = options.rows, options.policy
    shuffled = ("--shuffle", "0")
    cases = [
        (rows, 8, 10, ()),
        (10 * rows, 8, 10, ()),
        (rows, 8, 10, shuffled),
        (10 * rows, 8, 10, shuffled),
        (rows, 8, 100_000, ()),
        *((rows // 5, numbers, 10, ()) for numbers in (8, 32, 128)),
    ]
    print(
        "| rows | numbers | categories | order | policy | µs a row | peak MB | share |\n" + "|---" * 8 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        write_table(path, 5_000, 8, 10)
        replay(path, policy)  # Compile first.
        for size, numbers, categories, flags in cases:
            if flags and policy != "belief":
                continue  # A shuffle is the reader's work, so one policy shows its cost.
            write_table(path, size, numbers, categories)
            seconds, peak, share = replay(path, policy, *flags)
            print(
                f"| {size:,} | {numbers} | {categories:,} | {'shuffled' if flags else 'file'} | {policy} "
                f"| {seconds / size * 1e6:.1f} | {peak:.0f} | {share:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
