"""How often the uplift's interval holds the truth, when it is looked at every day.

    python benchmarks/uplift.py [--runs 400] [--learning-runs 200]

In most rows the gain is fixed, and the visits go straight to the test's totals. In the last a real
pricer learns, and the truth is the expected revenue of the prices that it asked.
"""

import argparse
import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from askprice import Pricer
from askprice.core.records import Assignment, Outcome
from askprice.pricer.trial.comparison import Comparison
from askprice.pricer.trial.subjects import GROUPS, hash_subject
from askprice.pricer.trial.uplift import measure_uplift

DAYS, VISITS_A_DAY, SUBJECTS = 30, 3_000, 30_000
MARKUP = 1.25  # askprice's prices are this much higher, so that no gain is not the same as no change.


@dataclass(frozen=True)
class Scenario:
    shares: tuple[float, ...] = (0.5,)  # Each lasts an equal part of the test.
    seasons: tuple[float, ...] = (1.0,)  # Multiples of the sale rate, likewise.
    price_sd: float = 0.3  # Of the log price.
    returning: bool = False  # A few subjects make most visits, and each has its own interest and budget.
    late_refusals: int = 0  # The days until a refusal is heard of.


SCENARIOS = {
    "plain": Scenario(),
    "returning subjects": Scenario(returning=True),
    "skewed prices": Scenario(price_sd=1.5),
    "both, with 5% held out": Scenario(shares=(0.05,), price_sd=1.5, returning=True),
    "both, share and season change": Scenario((0.9, 0.5, 0.1), (0.5, 1.0, 2.0), 1.5, returning=True),
    "refusals heard 3 days late": Scenario(late_refusals=3),
}


def looks(scenario, gain, hashes, seed):
    """Yield the uplift at the end of each day."""
    rng, comparison, waiting = np.random.default_rng(seed), Comparison(), []
    ranks, groups = hashes[rng.permutation(len(hashes))].T
    interest, budgets = rng.gamma(0.5, 2.0, len(hashes)), rng.normal(size=len(hashes))
    regulars = np.cumsum(rng.pareto(1.5, SUBJECTS))
    for day in range(DAYS):
        share, season = (each[day * len(each) // DAYS] for each in (scenario.shares, scenario.seasons))
        who, rate, size = (
            day * VISITS_A_DAY + np.arange(VISITS_A_DAY),
            0.03 * season,
            rng.normal(size=VISITS_A_DAY),
        )
        if scenario.returning:
            who = np.searchsorted(regulars, rng.random(VISITS_A_DAY) * regulars[-1])
            rate, size = rate * np.minimum(interest[who], 10), 0.8 * budgets[who] + 0.6 * size
        held = ranks[who] < share
        prices = 100 * np.exp(scenario.price_sd * size) * np.where(held, 1, MARKUP)
        sold = rng.random(VISITS_A_DAY) < rate * np.where(held, 1, (1 + gain) / MARKUP)
        keys = (held * GROUPS + groups[who]).astype(int)
        for key, price in zip(keys[sold].tolist(), prices[sold].tolist(), strict=True):
            comparison.add(Assignment(key >= GROUPS, share, key % GROUPS, 0.0, ""), Outcome(1, price))
        refusals = [
            (Assignment(key >= GROUPS, share, key % GROUPS, 0.0, ""), count)
            for key, count in enumerate(np.bincount(keys[~sold]).tolist())
            if count
        ]
        waiting.append(refusals)
        for assignment, count in refusals if scenario.late_refusals else ():
            comparison.add_open(assignment, count)
        for assignment, count in waiting.pop(0) if len(waiting) > scenario.late_refusals else ():
            comparison.add(assignment, Outcome(0, 1.0, views=count))
            if scenario.late_refusals:
                comparison.add_open(assignment, -count)
        yield measure_uplift(comparison)


def learning_looks(seed, days=10, visits=400):
    """Yield each day's uplift and its truth. Subjects return, and the list prices are skewed and too low."""
    rng = np.random.default_rng(seed)
    worth = 100 * np.exp(rng.normal(size=300))
    items = [{"size": float(np.log(each)), "list": round(0.55 * each, 2)} for each in worth]
    pricer = Pricer(items, list_price="list", holdout=0.5, seed=seed)
    interest, own, listed = rng.beta(1, 1, 2_000), 0.0, 0.0
    for _ in range(days):
        for row, who in zip(rng.integers(300, size=visits), rng.integers(2_000, size=visits), strict=True):
            quote = pricer.quote(items[row], subject=who)
            prices = np.array([quote.price, quote.suggested, items[row]["list"]])
            chances = interest[who] * ndtr(np.log(worth[row] / prices) / 0.3)
            pricer.record(quote.id, sold=rng.random() < chances[0])
            own, listed = own + prices[1] * chances[1], listed + prices[2] * chances[2]
        yield pricer.uplift(), own / listed - 1


def row(name, runs):
    """`runs` has, for each run, each day's (uplift, truth)."""
    told = [[(uplift, truth) for uplift, truth in run if uplift] for run in runs]
    held = np.mean([all(each.low <= truth <= each.high for each, truth in run) for run in told])
    called = np.mean([any(each.low > 0 or each.high < 0 for each, _ in run) for run in told])
    last = [run[-1] for run in told if run]
    truth, width = np.median([(truth, each.high - each.low) for each, truth in last], axis=0)
    print(
        f"| {name} | {truth:+.0%} | {len(last)} | {held:.1%} | {called:.1%} | {100 * width:.0f} |", flush=True
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--learning-runs", type=int, default=200)
    arguments = parser.parse_args()
    hashes = np.array([hash_subject(0, str(each))[:2] for each in range(DAYS * VISITS_A_DAY)])
    print("| shop | true gain | runs | held on every day | ever called a gain or loss | last width, points |")
    print("|---|--:|--:|--:|--:|--:|")
    for (name, scenario), gain in itertools.product(SCENARIOS.items(), (0.0, 0.2)):
        seeds = range(arguments.runs)
        row(name, [[(each, gain) for each in looks(scenario, gain, hashes, seed)] for seed in seeds])
    row("a pricer that learns", [list(learning_looks(seed)) for seed in range(arguments.learning_runs)])


if __name__ == "__main__":
    main()
