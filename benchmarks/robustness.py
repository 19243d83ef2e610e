"""How belief and auto hold up when a market is not a tidy one. The manual quotes these figures.

python benchmarks/robustness.py                  everything: about 5 minutes
python benchmarks/robustness.py jumps noise      only the parts named
"""

import argparse
import functools
import statistics
import warnings
from collections.abc import Callable

import numpy as np
import polars as pl
from markets import MARKETS
from threadpoolctl import threadpool_limits

from askprice import AskpriceWarning
from askprice.core.records import Outcome
from askprice.lab import simulate
from askprice.policies import Run
from askprice.pricer import Engine, Settings
from askprice.tables import Reading, open_table

SEEDS = (0, 1, 2)
POLICIES = ("auto", "belief")
LARGE = 5_000  # Rows.
DELAY = 200
MADE_UP_ROWS = 20_000
MADE_UP_RANGE = (5, 2_000)


def play(items: pl.DataFrame, values: np.ndarray, price_range, policy: str = "auto", delay: int = 0) -> Run:
    """As `replay` does, but keeping every round."""
    with open_table(items) as table:
        engine = Engine.create(table, Settings(price_range, policy=policy), Reading())
        cells = pl.concat(engine.schema.read_batch(batch) for batch in table.batches(table.rows))
    if not delay:
        return engine.play(cells, values)
    rows, run = cells.rows(), Run.blank(len(values))
    for t, row in enumerate(rows):
        run.prices[t] = engine.decide(row).price
        run.sold[t] = run.prices[t] <= values[t]
        if t >= delay:
            engine.learn(rows[t - delay], Outcome(bool(run.sold[t - delay]), float(run.prices[t - delay])))
    return run


def share(run: Run, values: np.ndarray, rows: slice = slice(None)) -> float:
    return (run.prices * run.sold)[rows].sum() / values[rows].sum()


@functools.cache
def shuffled(name: str, seed: int) -> tuple[pl.DataFrame, np.ndarray]:
    items, values = MARKETS[name].items_and_values()
    order = np.random.default_rng(seed).permutation(len(values))
    return items[order], values[order]


@functools.cache
def usual_run(name: str, seed: int) -> Run:
    return play(*shuffled(name, seed), MARKETS[name].price_range)


def usual_share(name: str) -> float:
    return statistics.mean(share(usual_run(name, seed), shuffled(name, seed)[1]) for seed in SEEDS)


def paper() -> None:
    print("Regret of belief in the paper's settings, not told the noise")
    for dim in (5, 15, 30):
        found = simulate("belief", "halfnormal", dim=dim, rounds=10_000, runs=100, workers=1)
        print(f"  Figure 8, d = {dim:<2}  {found.regret:5.1f} (sd {found.regret_sd:.1f})")
    for dim in (2, 3, 4, 5):
        found = simulate("belief", "uniform", dim=dim, rounds=50_000, noise=0.1, runs=20, workers=1)
        print(f"  Table 1,  d = {dim:<2}  {found.regret:5.1f} (sd {found.regret_sd:.1f})")


def cost_of(name: str, price_range, delay: int = 0) -> str:
    changed = statistics.mean(
        share(play(*shuffled(name, seed), price_range, delay=delay), shuffled(name, seed)[1])
        for seed in SEEDS
    )
    return f"  {name:<11} {usual_share(name):.3f} -> {changed:.3f} ({changed - usual_share(name):+.3f})"


def late() -> None:
    print(f"Share with answers {DELAY} rows late")
    for name, market in MARKETS.items():
        if len(shuffled(name, 0)[1]) > LARGE:
            print(cost_of(name, market.price_range, DELAY))


def wide() -> None:
    print("Share with a range ten times too wide at each end")
    for name, market in MARKETS.items():
        print(cost_of(name, (market.price_range[0] / 10, market.price_range[1] * 10)))


def jumps() -> None:
    print("All values jump halfway through diamonds: share less that of the same rows with no jump")
    windows = [(0, 1_000), (1_000, 2_000), (2_000, 4_000), (4_000, 26_000)]
    for factor in (1.3, 0.7):
        gaps = []
        for seed in SEEDS:
            items, values = shuffled("diamonds", seed)
            half = len(values) // 2
            moved = np.concatenate([values[:half], values[half:] * factor])
            run, usual = play(items, moved, MARKETS["diamonds"].price_range), usual_run("diamonds", seed)
            after = [slice(half + first, half + last) for first, last in windows]
            gaps.append([share(run, moved, rows) - share(usual, values, rows) for rows in after])
        cells = zip(windows, np.mean(gaps, axis=0), strict=True)
        print(
            f"  x {factor}",
            *(f"rows {first:,} to {last:,}: {gap:+.3f}" for (first, last), gap in cells),
            sep="   ",
        )


def calibration_error(run: Run) -> float:
    """After the first fifth, over ten bins of equal counts."""
    first = len(run.sold) // 5
    stated, sold = run.sale_probabilities[first:], run.sold[first:]
    bins = np.array_split(np.argsort(stated), 10)
    return statistics.mean(abs(stated[rows].mean() - sold[rows].mean()) for rows in bins)


def calibration() -> None:
    print("Share, and the mean gap between stated chances of a sale and what happened")
    for name in MARKETS:
        error = statistics.mean(calibration_error(usual_run(name, seed)) for seed in SEEDS)
        print(f"  {name:<11} {usual_share(name):.3f}  {error:.3f}")


# From a generator, the round as a share of the run, and whether the item is of one kind in four, to a log.
Disturbance = Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]


def best_revenue(worths: np.ndarray, values: np.ndarray) -> float:
    """Of the best single multiple of each item's worth, in hindsight."""
    order = np.argsort(worths / values)
    return ((values / worths)[order] * np.cumsum(worths[order])).max()


def made_up(label: str, move: Disturbance, noise: Disturbance) -> None:
    """Print each policy's revenue over that of a seller who knows the worths and the noise."""
    ratios = {policy: [] for policy in POLICIES}
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        size, age = rng.normal(size=(2, MADE_UP_ROWS))
        kind, time = rng.integers(4, size=MADE_UP_ROWS), np.linspace(0, 1, MADE_UP_ROWS)
        items = pl.DataFrame({"size": size, "age": age, "kind": np.array(list("abcd"))[kind]})
        special = kind == 0
        worths = 80 * np.exp(0.4 * size - 0.2 * age + 0.15 * kind + move(rng, time, special))
        values = worths * np.exp(noise(rng, time, special))
        best = sum(best_revenue(worths[rows], values[rows]) for rows in (special, ~special))
        for policy in POLICIES:
            ratios[policy].append(
                share(play(items, values, MADE_UP_RANGE, policy), values) * values.sum() / best
            )
    print(f"  {label:<32}", *(f"{policy} {statistics.mean(ratios[policy]):.3f}" for policy in POLICIES))


def still(rng, time, special):
    return 0.0


def normal(rng, time, special):
    return rng.normal(0, 0.1, time.size)


def noise() -> None:
    print("Revenue over that of a seller who knows the worths and the noise")
    made_up("normal", still, normal)
    made_up("heavy tails (Student's t, 3)", still, lambda rng, time, _: 0.1 * rng.standard_t(3, time.size))
    made_up("skewed up (exponential)", still, lambda rng, time, _: rng.exponential(0.15, time.size))
    made_up("skewed down", still, lambda rng, time, _: -rng.exponential(0.15, time.size))
    made_up("one kind 8 times as noisy", still, lambda rng, _, special: rng.normal(0, 0.05 + 0.35 * special))


def drift() -> None:
    print("Revenue over that of a seller who knows the worths as they move")
    made_up("a trend that doubles values", lambda rng, time, _: np.log(2) * time, normal)
    made_up("five seasons of +-20%", lambda rng, time, _: 0.2 * np.sin(10 * np.pi * time), normal)
    made_up("a random walk", lambda rng, time, _: rng.normal(0, 0.003, time.size).cumsum(), normal)
    made_up("one kind rises by 40%", lambda rng, time, special: np.log(1.4) * special * (time > 0.5), normal)
    made_up("one kind falls by 30%", lambda rng, time, special: np.log(0.7) * special * (time > 0.5), normal)


PARTS = {part.__name__: part for part in (paper, calibration, late, wide, jumps, noise, drift)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no part named {min(unknown)}; choose from {', '.join(PARTS)}")
    warnings.simplefilter("ignore", AskpriceWarning)
    with threadpool_limits(1):
        for name in chosen:
            PARTS[name]()
