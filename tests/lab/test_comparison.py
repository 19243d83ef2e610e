import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

from askprice import AskpriceError, AskpriceWarning
from askprice.lab import compare, replay

MARKET = {"value": "price", "price_range": (5, 200)}
FLAGS = ["--value", "price", "--price-range", 5, 200, "--workers", 1]


@pytest.fixture(scope="module")
def items():
    rng = np.random.default_rng(3)
    size, shop = rng.uniform(1, 5, 300).round(2), rng.choice(["North", "South"], 300, p=[0.7, 0.3])
    price = 10 * size * np.where(shop == "North", 1.5, 1) * rng.lognormal(0, 0.15, 300)
    return pl.DataFrame({"size": size, "shop": shop, "price": price.round(2)})


@pytest.fixture
def file(items, tmp_path):
    items.write_csv(tmp_path / "items.csv")
    return tmp_path / "items.csv"


class Twenty:
    def offer(self, x):
        return 20.0

    def update(self, x, price, sold):
        pass


def test_each_figure_comes_from_the_replays(items):
    result = compare(
        items, policies=["ellipsoid", "belief"], shuffles=4, delay=3, workers=1, **MARKET
    ).overall
    replays = {
        name: [replay(items, policy=name, shuffle=seed, delay=3, **MARKET) for seed in range(4)]
        for name in ("belief", "ellipsoid")
    }
    shares = {name: np.array([each.share for each in runs]) for name, runs in replays.items()}
    best, worst = result.policies
    assert (best.policy, worst.policy) == ("belief", "ellipsoid")
    assert (best.shares, worst.shares) == (tuple(shares["belief"]), tuple(shares["ellipsoid"]))
    interval = stats.ttest_1samp(shares["belief"], 0).confidence_interval()
    assert (best.share - best.margin, best.share + best.margin) == pytest.approx(interval)
    gap = stats.ttest_rel(shares["belief"], shares["ellipsoid"]).confidence_interval()
    assert (worst.behind - worst.behind_margin, worst.behind + worst.behind_margin) == pytest.approx(gap)
    assert best.revenue == pytest.approx(np.mean([each.revenue for each in replays["belief"]]))
    assert result.best_fixed_share == pytest.approx(replays["belief"][0].best_fixed_share)
    assert np.mean(best.curve) == pytest.approx(best.share, abs=0.02)


def test_each_segment_has_a_pricer_of_its_own(items):
    result = compare(items, policies=["belief"], shuffles=1, by="SHOP", workers=1, **MARKET)
    alone = {
        shop: replay(items.filter(shop=shop), policy="belief", shuffle=0, **MARKET)
        for shop in result.segments
    }
    assert list(alone) == ["North", "South"]
    assert [part.policies[0].share for part in result.segments.values()] == [r.share for r in alone.values()]
    revenue = sum(each.revenue for each in alone.values())
    assert result.overall.policies[0].share == pytest.approx(revenue / items["price"].sum())


def test_segments_are_read_by_the_whole_tables_conventions(tmp_path):
    # Alone, the second shop's date could be in March, and its price could be one and a half.
    lines = ["shop;day;price", "a;25/04/2024;1.200,50", " A ;26/04/2024;30", "b;03/04/2024;1.500"]
    (tmp_path / "t.csv").write_text("\n".join([*lines, ";01/05/2024;25", "c;02/05/2024;on request"]))
    with pytest.warns(AskpriceWarning, match="skipped 1 of 5 rows.*line 6"):
        result = compare(
            tmp_path / "t.csv", value="price", price_range=(1, 2000), policies=[Twenty], by="shop", workers=1
        )
    sizes = {name: (part.rows, part.value) for name, part in result.segments.items()}
    assert sizes == {"b": (1, 1500), "a": (2, 1230.5), "(missing)": (1, 25)}
    assert result.overall.policies[0].revenue == 80


def test_a_warning_is_given_once_and_names_its_segment(items):
    dear = items.with_columns(pl.when(shop="North").then(pl.col("price") * 100).otherwise("price"))
    with pytest.warns(AskpriceWarning) as heard:
        compare(dear, policies=["belief"], shuffles=3, by="shop", workers=1, **MARKET)
    assert [str(warning.message)[:37] for warning in heard] == ["in North: the price range looks wrong"]


def test_workers_change_nothing(items):
    class Climber:
        price = 10.0

        def offer(self, x):
            return self.price

        def update(self, x, price, sold):
            self.price += 0.1 if sold else -0.3

    policies = {"mine": Climber(), "careful": {"policy": "shallow", "policy_options": {"buffer": 0.001}}}
    one, two = (compare(items, policies=policies, shuffles=2, workers=count, **MARKET) for count in (1, 2))
    assert one == two


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"by": "shpo"}, "did you mean 'shop'"),
        ({"by": "price"}, "would tell each pricer the value"),
        ({"by": "shop", "price_range": None}, "need a price range"),
        ({"by": "serial"}, "more than 500"),
        ({"value": "cost"}, "no column"),
        ({"shuffles": 0}, "shuffles must be"),
        ({"policies": []}, "at least one"),
        ({"policies": ["belief", "belief"]}, "one name"),
        ({"policies": ["best"]}, "no policy named"),
        ({"policies": ["onsp"]}, "noise"),
        ({"policy": "belief"}, "policies="),
        ({"price_range": (9, 1)}, "from low to high"),
    ],
)
def test_bad_input_names_its_cause(items, change, cause):
    with pytest.raises(AskpriceError, match=cause):
        compare(pl.concat([items, items]).with_row_index("serial"), **MARKET | {"workers": 1} | change)


def test_the_command_prints_a_table_or_json(cli, file):
    flags = [*FLAGS, "--policy", "ellipsoid,belief", "--policy", "shallow:buffer=0.001", "--shuffles", 2]
    summary = json.loads(cli("compare", file, *flags, "--json").out)
    best = summary["policies"][0]
    assert (summary["rows"], summary["shuffles"], summary["segments"]) == (300, 2, [])
    assert {each["policy"] for each in summary["policies"]} == {"belief", "ellipsoid", "shallow:buffer=0.001"}
    assert best["share_low"] < best["share"] < best["share_high"]
    row = cli("compare", file, *flags).out.splitlines()[3].split()
    assert row[:4] == [
        "belief",
        f"{best['share']:.1%}",
        "±",
        f"{100 * (best['share_high'] - best['share']):.1f}",
    ]


def test_one_shuffle_has_no_interval(cli, file):
    flags = [*FLAGS, "--policy", "belief", "--shuffles", 1]
    assert json.loads(cli("compare", file, *flags, "--json").out)["policies"][0]["share_low"] is None
    assert "±" not in cli("compare", file, *flags).out


def test_the_report_works_offline_and_keeps_text_as_text(cli, items, tmp_path):
    items.with_columns(pl.col("shop").replace("North", "<b>$x^$")).write_csv(tmp_path / "items.csv")
    flags = [*FLAGS, "--policy", "belief", "--shuffles", 2, "--by", "shop", "--report", tmp_path / "r.html"]
    assert "<b>$x^$" in cli("compare", tmp_path / "items.csv", *flags).out
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;$x^$" in page and "<b>$x" not in page
    assert page.count("<svg") == 2 and "src=" not in page


def test_a_failed_comparison_leaves_files_alone(cli, file, tmp_path):
    before = file.read_bytes()
    assert cli("compare", file, *FLAGS, "--report", file).code == 2
    assert "shallow:buffer=0.05" in cli("compare", file, *FLAGS, "--policy", "shallow:buffer").err
    (tmp_path / "old.html").write_text("old")
    assert cli("compare", file, *FLAGS, "--by", "nothing", "--report", tmp_path / "old.html").code == 2
    assert (file.read_bytes(), (tmp_path / "old.html").read_text()) == (before, "old")
