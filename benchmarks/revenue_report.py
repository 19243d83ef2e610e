"""The revenue benchmark's results: kept in revenue.csv, and shown in docs/explanation/revenue.md."""

import csv
import re
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from markets import FURTHER_MARKETS, HELD_OUT_MARKETS, MARKETS
from matplotlib.ticker import PercentFormatter

from askprice.reporting import charts

RESULTS = Path(__file__).with_name("revenue.csv")
DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "explanation" / "revenue.md"
PLOT = DOCS / "images" / "revenue.png"

SHUFFLED, FILE_ORDER = "shuffled", "file order"
BEST_FIXED, PAPER, TOLD = "best fixed price", "paper's rule", "told every value"
COLOURS = {
    BEST_FIXED: charts.GREY,
    PAPER: charts.GREEN,
    "VW CATS": charts.RED,
    "VW SquareCB": charts.ORANGE,
    "MABWiser LinUCB": charts.GOLD,
    "belief": charts.PURPLE,
    "auto": charts.BLUE,
    TOLD: charts.INK,
}


class Result(NamedTuple):
    market: str
    order: str
    method: str
    share: float
    settings: str = ""


Results = dict[tuple[str, str, str], Result]


def load() -> Results:
    if not RESULTS.exists():
        return {}
    with RESULTS.open(newline="", encoding="utf-8") as stream:
        results = [Result(**{**row, "share": float(row["share"])}) for row in csv.DictReader(stream)]
    return {result[:3]: result for result in results}


def keep(result: Result) -> None:
    """Written at once, so that a run that is stopped loses little."""
    results = load() | {result[:3]: result._replace(share=round(result.share, 4))}
    with RESULTS.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, lineterminator="\n").writerows([Result._fields, *sorted(results.values())])


def publish() -> str:
    """Redraw the plot, and replace each table between its markers in the page. Returns the tables."""
    results = load()
    _plot(results)
    return replace_tables({"held-out": _held_out_table(results), "means": _means_table(results)})


def replace_tables(tables: dict[str, str], path: Path = PAGE) -> str:
    """Put each table between the markers of its name in the page. Returns the tables."""
    page = path.read_text(encoding="utf-8")
    for name, table in tables.items():
        page = re.sub(rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{table}\n\g<2>", page)
    path.write_text(page, encoding="utf-8")
    return "\n\n".join(f"{name}\n{table}" for name, table in tables.items())


def _held_out_table(results: Results) -> str:
    methods = [BEST_FIXED, "auto"]
    groups = {market: [market] for market in HELD_OUT_MARKETS} | {"**mean**": list(HELD_OUT_MARKETS)}
    rows = [
        [label, *(_mean(results, markets, SHUFFLED, method) for method in methods)]
        for label, markets in groups.items()
    ]
    return markdown_table(["table", *methods], rows)


def _means_table(results: Results) -> str:
    groups = {
        "six, shuffled": (MARKETS, SHUFFLED),
        "six, in file order": (MARKETS, FILE_ORDER),
        "16 further": (FURTHER_MARKETS, SHUFFLED),
    }
    rows = [[method, *(_mean(results, *group, method) for group in groups.values())] for method in COLOURS]
    return markdown_table(["mean share", *groups], rows)


def _mean(results: Results, markets: Iterable[str], order: str, method: str) -> str:
    """The mean share over the markets, or a blank if the method was not run on all of them."""
    keys = [(market, order, method) for market in markets]
    if any(key not in results for key in keys):
        return ""
    return f"{statistics.mean(results[key].share for key in keys):.3f}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head, *body = (f"| {' | '.join(row)} |" for row in [header, *rows])
    return "\n".join([head, "|---|" + "--:|" * (len(header) - 1), *body])


def _plot(results: Results) -> None:
    with charts.figure(10, 5.4) as drawn:
        for axes, market in zip(drawn.subplots(2, 3, sharex=True, sharey=True).flat, MARKETS, strict=True):
            shares = [results[market, SHUFFLED, method].share for method in COLOURS]
            bars = axes.barh(list(COLOURS), shares, color=list(COLOURS.values()))
            # It is a baseline, not a pricing method, so it is drawn hollow.
            bars[-1].set(facecolor="white", edgecolor=COLOURS[TOLD])
            axes.bar_label(bars, fmt="{:.1%}", padding=3, fontsize=9)
            axes.set(title=market, xlim=(0, 1.04))
            axes.xaxis.set_major_formatter(PercentFormatter(1))
            axes.grid(False)
        drawn.supxlabel("revenue, as a share of the sum of values (rows shuffled)", fontsize=10)
        drawn.savefig(PLOT, dpi=110)
