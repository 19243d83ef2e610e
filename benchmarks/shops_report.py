"""The shops benchmark's results: kept in shops.csv, and shown in the README and the manual."""

import csv
import statistics
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from revenue_report import BEST_FIXED, markdown_table, replace_tables
from shop_definitions import DAILY_SHOPS, HELD_OUT_LIST_SHOPS, HELD_OUT_SHOPS, LIST_SHOPS, PLAIN_SHOPS

RESULTS = Path(__file__).with_name("shops.csv")
README = Path(__file__).parents[1] / "README.md"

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
    """Replace each table between its markers in its page, and return the tables."""
    results, ours = load(), [BEST_FIXED, LIST, OURS]
    tuned = _table(results, [PLAIN_SHOPS, LIST_SHOPS, DAILY_SHOPS], [BEST_FIXED, LIST, *PEER_NAMES, OURS])
    held_out = _table(results, [HELD_OUT_SHOPS, HELD_OUT_LIST_SHOPS], ours)
    tables = replace_tables({"held-out shops": held_out, "shops": tuned})
    return f"{tables}\n\n{replace_tables({'summary': _summary(results)}, README)}"


def _summary(results: Results) -> str:
    """The mean of each group of shops. The best peer is the one with the best mean."""
    groups = {
        "no list prices, kept out of tuning": HELD_OUT_SHOPS,
        "no list prices, used in tuning": PLAIN_SHOPS,
        "with list prices, kept out of tuning": HELD_OUT_LIST_SHOPS,
        "with list prices, used in tuning": LIST_SHOPS,
    }
    rows = []
    for label, shops in groups.items():
        fixed, listed, ours, *peers = (
            _mean(results, shops, method, ".1%") for method in (BEST_FIXED, LIST, OURS, *PEER_NAMES)
        )
        rows.append([f"{len(shops)} shops: {label}", fixed, listed, max(peers) or "not run", f"**{ours}**"])
    return markdown_table(
        ["mean over", BEST_FIXED, "keeping the list", "best bandit tried", "**askprice**"], rows
    )


def _table(results: Results, groups: Iterable[Iterable[str]], methods: Sequence[str]) -> str:
    """A row for each shop, and one for the mean of each group of several."""
    rows = []
    for group in map(list, groups):
        lines = [(name, [name]) for name in group] + [("**mean**", group)] * (len(group) > 1)
        rows += [[label, *(_mean(results, shops, method) for method in methods)] for label, shops in lines]
    return markdown_table(["shop", *methods], rows)


def _mean(results: Results, shops: Collection[str], method: str, form: str = ".3f") -> str:
    """The mean score over the shops, or a blank if the method was not run in all of them."""
    if any((shop, method) not in results for shop in shops):
        return ""
    return format(statistics.mean(results[shop, method].score for shop in shops), form)
