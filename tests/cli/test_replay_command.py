import json
import re
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from catalogue import RANGE, sell, shop, write_shop

from askprice import Pricer

ITEMS, VALUES = shop()


@pytest.fixture
def replay(cli, tmp_path):
    """Replay a shop, and return the JSON summary, the rows of --out and standard error."""

    def run(*flags, items=ITEMS, values=VALUES, price_range=RANGE):
        table, out = write_shop(tmp_path / "shop.csv", items, values), tmp_path / "out.csv"
        ranged = ("--price-range", *price_range) if price_range else ()
        done = cli("replay", table, "--value", "worth", *ranged, "--json", "--out", out, *flags)
        assert done.code == 0, done.err
        return json.loads(done.out), pl.read_csv(out), done.err

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ((), {}),
        (
            ("--policy", "belief", "--ending", 0.99, "--cost", 30),
            {"policy": "belief", "endings": [0.99], "cost": 30},
        ),
        (
            ("--policy", "ellipsoid", "--tick", 0.5, "--floor", 40),
            {"policy": "ellipsoid", "tick": 0.5, "floor": 40},
        ),
    ],
)
def test_replay_gives_the_prices_of_quote_and_record(replay, flags, settings):
    items, values = shop(4500)  # More than one batch.
    _, rows, _ = replay(*flags, "--shuffle", 3, items=items, values=values)
    order = rows["row"].to_list()
    assert sorted(order) == list(range(4500)) != order
    pricer = Pricer(items, RANGE, **settings)
    assert rows["price"].to_list() == sell(pricer, [items[i] for i in order], [values[i] for i in order])


def test_a_delay_is_answers_that_many_rows_late(replay):
    _, rows, _ = replay("--delay", 7)
    pricer, quotes = Pricer(ITEMS, RANGE), []
    for turn, item in enumerate(ITEMS):
        quotes.append(pricer.quote(item))
        if turn >= 7:
            pricer.record(quotes[turn - 7].id, sold=quotes[turn - 7].price <= VALUES[turn - 7])
    assert rows["price"].to_list() == [quote.price for quote in quotes]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["auto", "belief", "ellipsoid"])
def test_moving_each_value_on_its_own_side_changes_no_price(replay, policy):
    items, values = shop(2500)
    flags = "--policy", policy, "--shuffle", 1
    _, rows, _ = replay(*flags, items=items, values=values)
    by_row, rng = rows.sort("row"), np.random.default_rng(0)
    factors = np.where(by_row["sold"], 10 ** rng.uniform(0, 4, 2500), 10 ** -rng.uniform(1e-6, 4, 2500))
    _, moved, _ = replay(*flags, items=items, values=(by_row["price"] * factors).to_list())
    assert moved["value"].to_list() != rows["value"].to_list()
    assert moved.drop("value").equals(rows.drop("value"))


def test_the_summary_agrees_with_plain_sums(replay):
    summary, rows, err = replay()
    assert (rows.columns, err) == (["row", "price", "sold", "value"], "")
    assert rows["row"].to_list() == list(range(600))
    assert rows["sold"].to_list() == [
        int(price <= value) for price, value in zip(rows["price"], VALUES, strict=True)
    ]
    revenue = (rows["price"] * rows["sold"]).sum()
    best_fixed = max(price * sum(value >= price for value in VALUES) for price in VALUES)
    expected = {
        "rows": 600,
        "skipped": 0,
        "sold": rows["sold"].sum(),
        "revenue": revenue,
        "value": sum(VALUES),
        "share": revenue / sum(VALUES),
        "best_fixed_share": best_fixed / sum(VALUES),
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected)


def test_rows_without_a_value_are_skipped_counted_and_named(replay):
    values = [str(value) for value in VALUES]
    values[1], values[4], values[5], values[9] = "on request", "0", "-3", None
    summary, rows, err = replay(values=values)
    assert (summary["rows"], summary["skipped"]) == (596, 4)
    assert rows["row"].to_list()[:4] == [0, 2, 3, 6]
    assert "lines 3, 6, 7, 11" in err


def test_without_a_range_only_the_first_few_values_are_seen(replay):
    summary, rows, err = replay(price_range=None)
    low, high = summary["price_range"]
    assert low < min(VALUES) < max(VALUES) < high
    assert (summary["rows"], summary["range_rows"], rows["row"][0]) == (590, 10, 10)
    assert summary["value"] == pytest.approx(sum(VALUES[10:]))
    assert "first 10 values" in err
    moved = [*VALUES[:10], *(rows["price"] * np.where(rows["sold"], 500, 0.002))]
    assert replay(price_range=None, values=moved)[1]["price"].equals(rows["price"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "copy", [float, lambda value: round(value * 1.2, 2), np.log, "Now only ${:,}!".format]
)
def test_a_copy_of_the_value_is_too_good_to_be_true(replay, copy):
    items = [{**item, "list": copy(value)} for item, value in zip(ITEMS, VALUES, strict=True)]
    assert "column 'list' looks like a copy of 'worth'" in replay(items=items)[2]
    assert replay("--ignore", "list", items=items)[2] == ""


def test_a_wrong_range_is_pointed_out(replay):
    assert "the price range looks wrong" in replay(price_range=(1, 5))[2]


@pytest.mark.parametrize("delay", [0, 2])
def test_a_table_of_values_alone_is_priced(cli, tmp_path, delay):
    (tmp_path / "t.csv").write_text("worth\n" + "50\n" * 400)
    done = cli(
        "replay", tmp_path / "t.csv", "--value", "worth", "--price-range", 1, 100, "--delay", delay, "--json"
    )
    assert json.loads(done.out)["share"] > 0.85


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv --value worth", "absent.csv"),
        ("shop.csv --value wroth", "did you mean 'worth'"),
        ("shop.csv --value grade --price-range 1 9", "grade"),
        ("shop.csv --value grade", "grade"),
        ("shop.csv --value worth --price-range 9 1", "from low to high"),
        ("shop.csv --value worth --price-range 1 nan", "finite"),
        ("shop.csv --value worth --price-range 1 9 --policy best", "choose from auto"),
        ("shop.csv --value worth --price-range 1 9 --policy bisection", "bisection"),
        ("shop.csv --value worth --price-range 1 9 --policy shallow", "noise"),
        ("shop.csv --value worth --price-range 1 9 --delay -1", "delay"),
        ("shop.csv --value worth --price-range 1 9 --ignore sise", "did you mean 'size'"),
        ("shop.csv --value worth --price-range 1 9 --out ./shop.csv", "would replace"),
        ("~/shop.csv --value worth --price-range 1 9 --out shop.csv", "would replace"),
        ("shop.csv --value worth --price-range 1 9 --report shop.csv", "would replace"),
        ("shop.csv --value worth --price-range 1 9 --report no/such.html", "can't write"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    write_shop(tmp_path / "shop.csv", ITEMS, VALUES)
    (tmp_path / "old.csv").write_text("kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = cli("replay", "--out", "old.csv", *arguments.split())
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("policy", ["auto", "ellipsoid"])
def test_the_report_stands_alone_and_keeps_text_as_text(replay, tmp_path, policy):
    items = [{**item, "grade": f"<script>{item['grade']}</script>"} for item in ITEMS]
    summary, _, _ = replay("--policy", policy, "--report", tmp_path / "r.html", items=items)
    page = (tmp_path / "r.html").read_text()
    for part in (
        "Learning curve",
        "Offers against values",
        "come true",
        "demand curve",
        f"{summary['share']:.1%}",
    ):
        assert part in page
    assert "&lt;script&gt;fine" in page
    assert "<script" not in page
    assert not re.search(r"""(src|href)=["'](?!#|data:)""", page)


@pytest.mark.slow
def test_the_demo_beats_the_list_the_papers_rule_and_the_best_fixed_price(cli):
    done = cli("demo", "--json")
    summary = json.loads(done.out)
    assert summary["rows"] == 53_940
    assert summary["share"] >= 0.75 > summary["paper_share"] > 0.6
    assert summary["best_fixed_share"] == pytest.approx(0.367, abs=0.001)
    shop = summary["shop"]
    assert shop["final_score"] > shop["score"] > shop["list_score"] + 0.03
    assert shop["list_score"] == pytest.approx(0.909, abs=0.002)


@pytest.mark.slow
def test_the_demo_shows_the_shop_first(cli, tmp_path):
    text = cli("demo", "--report", tmp_path / "demo.html").out
    assert text.index("keeping the list prices") < text.index("the paper's rule")
    page = (tmp_path / "demo.html").read_text()
    assert page.index("the visitors are made up") < page.index("Learning curve") < page.index("ggplot2")


def test_a_terminal_is_shown_the_progress(cli, tmp_path, monkeypatch):
    (tmp_path / "few.csv").write_text("size,price\n" + "".join(f"{row},{20 + row}\n" for row in range(40)))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    code, _, err = cli("replay", tmp_path / "few.csv", "--value", "price", "--price-range", 10, 99)
    assert code == 0
    assert "40/40" in err


def test_help_loads_nothing_heavy():
    script = (
        "import atexit, sys; from askprice.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main(['--help'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "replay" in done.stdout
    assert not {"numpy", "numba", "polars", "sqlalchemy", "fastapi", "ray", "rich"} & set(done.stderr.split())
