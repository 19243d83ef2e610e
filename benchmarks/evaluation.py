"""How often `evaluate`'s intervals hold a known truth, and its time and memory on a long log.

python benchmarks/evaluation.py [--runs 200] [--first-seed 1000] [SCENARIO ...]
python benchmarks/evaluation.py --scale [--rows 1000000]

The scenarios in HELD_OUT were not run until the method was fixed.
"""

import argparse
import contextlib
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scale import measure
from scipy.special import expit, ndtr

from askprice.lab import evaluate
from askprice.store import Store

ROWS = 6_000
COLOURS = np.array(["red", "green", "blue", "black"])
COLOUR_WORTHS = np.array([0.2, 0.0, -0.15, 0.1])


@dataclass
class Log:
    """A log, the arguments that evaluate it, and each row's true chance of a sale at any price."""

    source: object
    prices: np.ndarray
    chance: Callable[[np.ndarray], np.ndarray]
    arguments: dict = field(default_factory=dict)
    views: np.ndarray | float = 1.0
    resources: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    def elasticity(self) -> float:
        up, down = (np.sum(self.views * self.chance(self.prices * np.exp(step))) for step in (1e-4, -1e-4))
        return float(np.log(up / down) / 2e-4)

    def uplift(self, candidate: np.ndarray) -> float:
        judged = ~np.isnan(candidate)
        new, old = (
            (self.views * prices * self.chance(prices))[judged] for prices in (candidate, self.prices)
        )
        return float(new.sum() / old.sum() - 1)


def items(rng, rows, spread=0.3):
    """A table of items, and each one's worth."""
    size, age, colour = rng.normal(size=rows), rng.uniform(0, 10, rows), rng.integers(4, size=rows)
    table = {"size": size.round(3), "age": age.round(2), "colour": COLOURS[colour]}
    return table, 100 * np.exp(spread * size - 0.03 * (age - 5) + COLOUR_WORTHS[colour])


def demand(worth, interest=0.4, taste=0.3):
    return lambda prices: interest * ndtr(np.log(worth / prices) / taste)


def jitter(rng, rows, reach=0.25):
    return np.exp(rng.uniform(-reach, reach, rows))


def logged(rng, table, prices, chance, candidate=None, views=None, **arguments):
    prices = prices.round(2)
    table = table | {"price": prices, "sold": rng.binomial(1 if views is None else views, chance(prices))}
    for name, column in (("candidate", candidate), ("views", views)):
        if column is not None:
            table[name], arguments[name] = column, name
    arguments |= {"price": "price", "sold": "sold"}
    return Log(pl.DataFrame(table), prices, chance, arguments, 1.0 if views is None else views)


def feature_prices(rng, rows=ROWS, judge_askprice=False):
    """The seller's rule follows worth, which is nonlinear in the features. Interest varies with them too."""
    table, worth = items(rng, rows)
    worth *= np.exp(0.25 * np.sin(2 * table["size"]) + 0.2 * (table["age"] > 6) * (table["colour"] == "red"))
    chance = demand(worth, interest=0.7 * expit(0.5 * table["size"]))
    candidate = None if judge_askprice else worth * np.where(table["age"] > 5, 0.85, 1.05)
    return logged(rng, table, worth * jitter(rng, rows), chance, candidate)


def skewed_prices(rng, rows=ROWS):
    """List prices with a log sd of 1.2, tested at three levels."""
    table, worth = items(rng, rows, spread=1.2)
    table["list"] = listed = (worth * np.exp(rng.normal(0, 0.1, rows))).round(2)
    return logged(rng, table, listed * rng.choice([0.8, 1, 1.2], rows), demand(worth), listed * 0.9)


def returning_subjects(rng, rows=ROWS, named=True):
    """Each subject keeps its interest, its taste and its random discount over about five visits."""
    table, worth = items(rng, rows)
    count = rows // 5
    who = rng.integers(count, size=rows)
    table["visitor"] = np.char.add("v-", who.astype(str))
    chance = demand(worth * np.exp(rng.normal(0, 0.25, count))[who], rng.beta(0.6, 0.6, count)[who], 0.15)
    arguments = {"subject": "visitor"} if named else {}
    return logged(rng, table, worth * jitter(rng, count)[who], chance, worth * 0.9, **arguments)


def counts(rng, rows=ROWS // 3):
    """Daily totals, each with a shock of its own."""
    table, worth = items(rng, rows)
    chance, views = demand(worth, 0.05 * rng.gamma(4, 0.25, rows)), 1 + rng.geometric(0.01, rows)
    return logged(rng, table, worth * jitter(rng, rows), chance, worth * 0.88, views)


def leaky_columns(rng, rows=ROWS):
    """The candidate is 5% above the old price, and the log has the revenue and the price with tax."""
    table, worth = items(rng, rows)
    prices = (worth * np.exp(rng.normal(0, 0.15, rows))).round(2)
    log = logged(rng, table, prices, demand(worth), prices * 1.05)
    log.source = log.source.with_columns(
        revenue=pl.col("price") * pl.col("sold"), gross=pl.col("price") * 1.2
    )
    return log


def kept_probabilities(rng, rows=ROWS):
    """Keen buyers, whom the log doesn't mark, more often drew the high price. It kept the probabilities."""
    table, worth = items(rng, rows)
    keen = rng.random(rows) < 0.5
    odds = np.where(keen[:, None], [0.15, 0.25, 0.6], [0.6, 0.25, 0.15])
    arm = (rng.random(rows)[:, None] > odds.cumsum(axis=1)).sum(axis=1)
    table["probability"] = odds[np.arange(rows), arm]
    chance = demand(worth, np.where(keen, 0.6, 0.2))
    prices = worth * np.array([0.8, 1, 1.2])[arm]
    return logged(rng, table, prices, chance, (worth * 0.8).round(2), propensity="probability")


def seasons(rng, rows=ROWS):
    """Prices and demand rise in summer; 60 products differ in both; tastes are exponential; tests differ."""
    day, product, online = rng.integers(365, size=rows), rng.integers(60, size=rows), rng.random(rows) < 0.5
    summer = np.sin(np.pi * day / 365)
    worth = 40 * np.exp(rng.normal(0, 0.6, 60)[product] + 0.4 * summer)
    interest = rng.uniform(0.3, 0.7, 60)[product] * (0.6 + 0.6 * summer)
    table = {
        "day": (np.datetime64("2024-01-01") + day).astype(str),
        "product": np.char.add("p", product.astype(str)),
        "online": online,
    }
    prices = 0.7 * worth * np.exp(rng.normal(0, np.where(online, 0.25, 0.15)))
    return logged(rng, table, prices, lambda asked: interest * np.exp(-asked / worth), 0.8 * worth)


def rule_only(rng, rows=ROWS):
    """No variation: the price is a nonlinear function of the features. Both figures should be null."""
    table, worth = items(rng, rows)
    rule = np.exp(0.3 * np.sin(rng.uniform(1, 3) * table["size"]) * np.cos(table["age"] / 2))
    return logged(rng, table, worth * rule, demand(worth), worth * rule * 1.05)


def ledger(rng, rows=3_000, holdout=None):
    """A real market that learns as it sells, while interest doubles. Its list prices are too high."""
    table, worth = items(rng, rows)
    frame = pl.DataFrame(table | {"list": (worth * 0.95).round(2)})
    interest, prices = np.linspace(0.35, 0.7, rows), np.empty(rows)
    resources = contextlib.ExitStack()
    folder = resources.enter_context(tempfile.TemporaryDirectory())
    settings = {"list_price": "list", "max_change": 0.35, "seed": int(rng.integers(2**31))}
    store = resources.enter_context(Store(Path(folder, "askprice.db")))
    market = store.create("shop", frame, holdout=holdout, **settings)
    for start in range(0, rows, 100):
        part = slice(start, start + 100)
        quotes = market.quote_many(frame[part].to_dicts())
        prices[part] = [quote.price for quote in quotes]
        sold = rng.random(len(quotes)) < demand(worth[part], interest[part])(prices[part])
        market.record_many(zip((quote.id for quote in quotes), sold.tolist(), strict=True))
        market.catch_up()
    arguments = {"candidate": "list"} if holdout else {}
    return Log(market, prices, demand(worth, interest), arguments, resources=resources)


SCENARIOS = {
    "feature prices": feature_prices,
    "skewed prices": skewed_prices,
    "returning subjects": returning_subjects,
    "unnamed subjects": partial(returning_subjects, named=False),
    "counts": counts,
    "leaky columns": leaky_columns,
    "kept probabilities": kept_probabilities,
    "seasons": seasons,
    "rule only": rule_only,
    "askprice": partial(feature_prices, judge_askprice=True),
    "ledger": ledger,
    "ledger with holdout": partial(ledger, holdout=0.2),
}
HELD_OUT = ("seasons",)


def score(name: str, seeds: range) -> str:
    """A row of the table: for each figure, how often it held, its median width, mean error and null share."""
    found, start = {"elasticity": [], "uplift": []}, time.perf_counter()
    for seed in seeds:
        log = SCENARIOS[name](np.random.default_rng(seed))
        with log.resources:
            result = evaluate(log.source, **log.arguments)
        if figure := result.elasticity:
            found["elasticity"].append((figure.low, figure.estimate, figure.high, log.elasticity()))
        if figure := result.uplift:
            found["uplift"].append((figure.low, figure.estimate, figure.high, log.uplift(result.prices)))
    cells = [name + " (held out)" * (name in HELD_OUT), str(len(seeds))]
    for figures in found.values():
        if figures:
            low, estimate, high, truth = np.array(figures).T
            held, width = np.mean((low <= truth) & (truth <= high)), np.median(high - low)
            cells += [f"{held:.1%}", f"{width:.3f}", f"{np.mean(estimate - truth):+.3f}"]
        cells += [""] * 3 * (not figures) + [f"{1 - len(figures) / len(seeds):.1%}"]
    return f"| {' | '.join(cells)} | {(time.perf_counter() - start) / len(seeds):.2f} |"


def print_scale(rows: int) -> None:
    """Time the whole command on a CSV file with ten features and returning subjects."""
    rng = np.random.default_rng(0)
    log = feature_prices(rng, rows)
    extra = {f"number {number}": rng.lognormal(size=rows).round(3) for number in range(5)}
    extra |= {
        name: np.char.add(f"{name}-", rng.integers(count, size=rows).astype(str))
        for name, count in (("town", 500), ("channel", 8), ("visitor", rows // 4))
    }
    print("| rows | candidate | seconds | peak MB | elasticity | true | uplift |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        log.source.with_columns(pl.DataFrame(extra)).write_csv(path)
        command = ["evaluate", str(path), "--price", "price", "--sold", "sold", "--subject", "visitor"]
        for name, flag in (("a column", "--candidate"), ("askprice", "--ignore")):
            seconds, peak, found = measure(*command, flag, "candidate", "--report", f"{folder}/report.html")
            elasticity, uplift = (
                found[figure] and "{low:.3f} to {high:.3f}".format(**found[figure])
                for figure in ("elasticity", "uplift")
            )
            cells = f"{rows:,} | {name} | {seconds:.0f} | {peak:.0f} | {elasticity} | {log.elasticity():.3f}"
            print(f"| {cells} | {uplift} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 1000 were used in tuning")
    parser.add_argument("--scale", action="store_true", help="measure time and memory, and not coverage")
    parser.add_argument("--rows", type=int, default=1_000_000)
    options = parser.parse_args()
    if options.scale:
        print_scale(options.rows)
        return
    warnings.simplefilter("ignore")
    figures = " | ".join(f"{figure} held | width | bias | null" for figure in ("elasticity", "uplift"))
    print(f"| scenario | runs | {figures} | seconds a run |\n" + "|---" * 11 + "|")
    for name in options.scenarios or SCENARIOS:
        print(score(name, range(options.first_seed, options.first_seed + options.runs)), flush=True)


if __name__ == "__main__":
    main()
