"""`askprice demo`."""

import contextlib
from typing import TYPE_CHECKING

from askprice.cli import console
from askprice.cli.options import AsJson, Report
from askprice.cli.replay import print_shares, replay_with_progress
from askprice.cli.shop import print_scores, simulate_with_progress
from askprice.core.files import replacing
from askprice.lab.demo import PAPERS_OPTIONS, PRICE_RANGE, SHOP, SHUFFLE_SEED, VALUE_COLUMN, diamonds_path

if TYPE_CHECKING:
    from askprice.lab import Replay, ShopSimulation

_PAPERS_RULE = "the paper's rule"


def demo(report: Report = None, as_json: AsJson = False) -> None:
    """Price 53,940 real diamonds, in a simulated shop and in a back-test."""
    from askprice.tables import open_table

    market = {"value": VALUE_COLUMN, "price_range": PRICE_RANGE, "shuffle": SHUFFLE_SEED}
    with replacing(report) if report else contextlib.nullcontext() as page:
        with open_table(diamonds_path()) as table:
            default = replay_with_progress("askprice", table, **market)
            paper = replay_with_progress(
                _PAPERS_RULE, table, policy="ellipsoid", policy_options=PAPERS_OPTIONS, **market
            )
            shop = simulate_with_progress(table, **SHOP)
        if page is not None:
            page.write(_page(shop, default, paper).encode())
    if as_json:
        console.print_json({"shop": shop.summary(), **default.summary(), "paper_share": paper.share})
        return
    print(
        f"A shop where {SHOP['interest']:.0%} of visitors would buy at some price, "
        f"and the list prices are about {1 - SHOP['list_level']:.0%} too low."
    )
    print_scores(shop, f"{shop.items:,} diamonds")
    print("\nA back-test with no list prices, where each diamond's one buyer would pay its recorded price.")
    print_shares(
        f"{default.rows:,} diamonds", {"askprice (auto)": default, f"{_PAPERS_RULE} (ellipsoid)": paper}
    )
    console.name_report(report)
    print("\nNow try your own table:  askprice shop FILE --value COLUMN --list-price COLUMN")


def _page(shop: "ShopSimulation", default: "Replay", paper: "Replay") -> str:
    from askprice.lab.backtest.replay_report import replay_section
    from askprice.lab.shops.report import shop_section
    from askprice.reporting.pages import render

    sections = {"shop": shop_section(shop), **replay_section(default, {_PAPERS_RULE: paper})}
    return render("askprice.lab", "demo.html", title="Pricing diamonds", warnings=(), design=SHOP, **sections)
