"""The shops benchmark's results: kept in shops.csv, and shown in docs/explanation/revenue.md."""

import csv
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from revenue_report import BEST_FIXED, markdown_table, replace_tables
from shop_definitions import DAILY_SHOPS, HELD_OUT_LIST_SHOPS, HELD_OUT_SHOPS, LIST_SHOPS, PLAIN_SHOPS

RESULTS = Path(__file__).with_name("shops.csv")

OURS, LIST = "askprice", "list prices"
PEER_NAMES = ("logistic Thompson", "LinUCB", "Vowpal Wabbit", "pybandits")


class Result(NamedTuple):
    shop: str
    method: str
    score: float  # The mean over the seeds.
    lowest: float
    seeds: int
    settings: str = ""


Results = dict[tuple[str, str], Result]


def load() -> Results:
    if not RESULTS.exists():
        return {}
    with RESULTS.open(newline="", encoding="utf-8") as stream:
        _, *rows = csv.reader(stream)
    return {
        (row[0], row[1]): Result(*row[:2], float(row[2]), float(row[3]), int(row[4]), row[5]) for row in rows
    }


def keep(result: Result) -> None:
    """Written at once, so that a run that is stopped loses little."""
    rounded = result._replace(score=round(result.score, 4), lowest=round(result.lowest, 4))
    results = load() | {result[:2]: rounded}
    with RESULTS.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, lineterminator="\n").writerows([Result._fields, *sorted(results.values())])


def publish() -> str:
    """Replace each table between its markers in the page, and return the tables."""
    results, ours = load(), [BEST_FIXED, LIST, OURS]
    tuned = _table(results, [PLAIN_SHOPS, LIST_SHOPS, DAILY_SHOPS], [BEST_FIXED, LIST, *PEER_NAMES, OURS])
    held_out = _table(results, [HELD_OUT_SHOPS, HELD_OUT_LIST_SHOPS], ours)
    return replace_tables({"held-out shops": held_out, "shops": tuned})


def _table(results: Results, groups: Iterable[Iterable[str]], methods: Sequence[str]) -> str:
    """A row for each shop, and one for the mean of each group of several."""
    rows = []
    for group in map(list, groups):
        lines = [(name, [name]) for name in group] + [("**mean**", group)] * (len(group) > 1)
        rows += [[label, *(_mean(results, shops, method) for method in methods)] for label, shops in lines]
    return markdown_table(["shop", *methods], rows)


def _mean(results: Results, shops: Sequence[str], method: str) -> str:
    """The mean score over the shops, or a blank if the method was not run in all of them."""
    if any((shop, method) not in results for shop in shops):
        return ""
    return f"{statistics.mean(results[shop, method].score for shop in shops):.3f}"
