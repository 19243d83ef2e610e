"""Simulated shops: the score is exact, the visitors are as described, and the pricer sees no value."""

import json
import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from askprice import AskpriceError, AskpriceWarning
from askprice.lab import simulate_shop
from askprice.lab.shops.report import shop_page

WOODS = ("oak", "pine", "teak")
ITEMS = [
    {"wood": WOODS[row % 3], "legs": (2, 10, 4, 3)[row % 4], "worth": (90, 50, 140)[row % 3] + row * 7 % 31}
    for row in range(60)
]
VALUES = np.array([item["worth"] for item in ITEMS], float)
ONE_ITEM = [{"wood": "oak", "worth": 100}]

# Each taste's survival function, by way of SciPy.
TASTES = {
    "lognormal": stats.lognorm(0.3).sf,
    "lognormal:sd=0.6": stats.lognorm(0.6).sf,
    "exponential:mean=2": stats.expon(scale=2).sf,
    "log-logistic:shape=4": stats.fisk(4).sf,
    "two-kinds": lambda x: (
        0.6 * stats.lognorm.sf(x, 0.15, scale=0.4) + 0.4 * stats.lognorm.sf(x, 0.15, scale=1.6)
    ),
    "two-kinds:share=0.9, high=2": lambda x: (
        0.9 * stats.lognorm.sf(x, 0.15, scale=0.4) + 0.1 * stats.lognorm.sf(x, 0.15, scale=2)
    ),
}


def run(source=ITEMS, /, **arguments):
    return simulate_shop(
        source, **{"value": "worth", "price_range": (10, 500), "policy": "belief", **arguments}
    )


def at_one_price(price, items=ITEMS, **arguments):
    return run(items, floor=price, cap=price, **arguments)


class Spy:
    """A user's policy, which notes all that it is told."""

    def __init__(self):
        self.heard = []

    def offer(self, x):
        self.heard.append(tuple(x))
        return 80.0

    def update(self, x, price, sold):
        self.heard.append((*x, price, sold))


def test_the_score_has_its_closed_form_under_exponential_tastes():
    result = at_one_price(50, ONE_ITEM, taste="exponential", interest=0.2, visitors=1234)
    assert result.best_revenue == pytest.approx(1234 * 0.2 * 100 / math.e)
    assert result.revenue == pytest.approx(1234 * 0.2 * 50 * math.exp(-0.5))
    assert result.score == result.revenue / result.best_revenue == pytest.approx(result.final_score)
    assert (result.best_fixed_price, result.best_fixed_score) == pytest.approx((100, 1))
    assert (result.visitors, result.curve.visitors[-1], result.list_score) == (1234, 1234, None)


@pytest.mark.parametrize("taste", TASTES)
def test_the_best_prices_are_those_of_brute_force(taste):
    result = run(taste=taste, interest_by=("wood", 0.5, 0.02), visitors=1)
    prices = np.geomspace(5, 1000, 20_000)[:, None]
    revenues = result.shop.interest * prices * TASTES[taste](prices / VALUES)
    assert result.shop.best_prices == pytest.approx(prices[revenues.argmax(axis=0), 0], rel=1e-3)
    assert result.best_fixed_price == pytest.approx(prices[revenues.sum(axis=1).argmax(), 0], rel=1e-3)


@pytest.mark.parametrize("taste", TASTES)
@pytest.mark.parametrize("price", [45, 130])
def test_visitors_buy_as_often_as_the_score_expects(taste, price):
    result = at_one_price(price, taste=taste, interest_by=("wood", 0.1, 0.9), visitors=60_000)
    chance = np.mean(np.tile([0.1, 0.3, 0.9], 20) * TASTES[taste](price / VALUES))
    assert result.revenue == pytest.approx(60_000 * price * chance, rel=0.02)
    assert result.sold == pytest.approx(60_000 * chance, abs=4 * math.sqrt(60_000 * chance))


def test_the_fixed_price_scores_what_a_pricer_held_to_it_does():
    price = round(run(visitors=1).best_fixed_price, 2)
    result = at_one_price(price, visitors=5000)
    assert result.score == pytest.approx(result.best_fixed_score, abs=1e-4)


def test_labels_that_are_numbers_sort_as_numbers_and_a_missing_one_is_in_the_middle(tmp_path):
    (tmp_path / "items.csv").write_text("legs,worth\n10,50\n2,60\n,70\n4,80\n3,85\n")
    interest = run(tmp_path / "items.csv", interest_by=("Legs", 0.01, 0.64), visitors=1).shop.interest
    assert interest == pytest.approx([0.64, 0.01, 0.08, 0.16, 0.04])


def test_made_up_list_prices_are_off_by_the_level_and_the_error():
    result = run(taste="exponential", list_level=0.8, list_error=("wood", 0.15), interest=1, visitors=1)
    assert result.shop.list_prices == pytest.approx(VALUES * 0.8 * np.exp(np.tile([-0.15, 0, 0.15], 20)))
    assert result.cells["list price"].to_list() == result.shop.list_prices.tolist()
    assert "worth" not in result.cells.columns


def test_keeping_the_list_has_its_closed_form_and_is_what_a_pricer_held_to_it_earns():
    result = run(taste="exponential", list_level=2, max_change=1e-4, price_range=None, visitors=500)
    assert result.list_score == pytest.approx(2 / math.e)
    assert result.score == pytest.approx(result.list_score, abs=1e-3)


@pytest.mark.parametrize("column", ["tag", "worth"])
def test_a_sellers_own_list_prices_are_used(column):
    items = [item | {"tag": f"${item['worth'] + row % 7 * 9}"} for row, item in enumerate(ITEMS)]
    result = run(items, list_price=column, price_range=None, policy="auto", max_change=1e-4, visitors=500)
    assert result.shop.list_prices.tolist() == [float(str(item[column]).lstrip("$")) for item in items]
    assert result.score == pytest.approx(result.list_score, abs=1e-3)


def test_a_missing_list_price_names_its_line(tmp_path):
    (tmp_path / "items.csv").write_text("tag,worth\n10,50\n11,55\n12,60\n0,70\n")
    with pytest.raises(AskpriceError, match=r"items.csv, line 5: the list price in 'tag' is not"):
        run(tmp_path / "items.csv", list_price="tag")


def test_a_day_is_scored_as_all_its_views_at_one_price():
    result = at_one_price(80, policy="auto", taste="exponential", interest=0.3, days=4, views=1000)
    chances = 0.3 * np.exp(-80 / VALUES)
    assert result.curve.visitors.tolist() == [60_000, 120_000, 180_000, 240_000]
    assert result.curve.revenue == pytest.approx([1000 * 80 * chances.sum()] * 4)
    assert result.sold == pytest.approx(4000 * chances.sum(), rel=0.02)


def test_daily_counts_teach_the_default_policy():
    result = run(policy="auto", interest=0.2, days=15)
    by_day = result.summary()["score_by_day"]
    assert result.final_score == pytest.approx(by_day[-1])
    assert by_day[0] < result.best_fixed_score < by_day[-1]


@pytest.mark.parametrize("traffic", [{"visitors": 300}, {"days": 3}])
def test_items_need_no_features(traffic):
    result = at_one_price(50, [{"worth": 100}], policy="auto", taste="exponential", **traffic)
    assert result.score == pytest.approx(0.5 * math.exp(0.5))


def test_the_seed_fixes_the_run():
    first, again, other = (run(visitors=3000, interest=0.5, items=30, seed=seed) for seed in (1, 1, 2))
    assert first.summary() == again.summary()
    assert first.score != other.score
    assert set(first.shop.values) != set(other.shop.values)


def test_the_pricer_is_told_the_same_when_values_move_and_answers_do_not():
    def heard(items):
        spy = Spy()
        run(items, policy=spy, interest=0.5, taste="lognormal:sd=0.001", visitors=500)
        return spy.heard

    moved = [
        item | {"worth": 1000 - row if item["worth"] > 85 else 1 + row} for row, item in enumerate(ITEMS)
    ]
    away_from_the_price = [item | {"worth": 70} if 75 < item["worth"] <= 85 else item for item in ITEMS]
    assert heard(away_from_the_price) == heard(moved)
    assert {told[-1] for told in heard(moved)[1::2]} == {True, False}


def test_rows_that_set_the_range_or_have_no_value_are_not_for_sale():
    items = [{"worth": 100 + row} for row in range(30)] + [{"worth": None}]
    with pytest.warns(AskpriceWarning) as warned:
        result = run(items, price_range=None, visitors=100)
    unsold = set(range(100, 130)) - set(result.shop.values)
    assert (result.items, len(unsold), result.skipped) == (20, 10, 1)
    assert result.price_range == pytest.approx((min(unsold) / 5, max(unsold) * 5), rel=0.03)
    assert "10 values drawn at random" in " ".join(str(each.message) for each in warned)


def test_a_copy_of_the_value_is_warned_of():
    with pytest.warns(AskpriceWarning, match="'cents' looks like a copy"):
        run([item | {"cents": 100 * item["worth"]} for item in ITEMS], visitors=1)


def test_memory_does_not_grow_with_the_visitors():
    def peak(visitors):
        tracemalloc.start()
        try:
            run(visitors=visitors, interest=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    run(visitors=100, interest=1)  # Compiles.
    assert peak(400_000) < peak(20_000) + 200_000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"interest": 3}, "interest must be from 1e-09 to 1, not 3; 0.03 is 3 in 100"),
        ({"interest": 0.1, "interest_by": ("wood", 0.1, 0.2)}, "not both"),
        ({"interest_by": "wood"}, "interest_by must be like"),
        ({"interest_by": ("wod", 0.1, 0.2)}, "did you mean 'wood'"),
        ({"interest_by": ("wood", 0, 0.2)}, "interest_by must be from"),
        ({"taste": "normal"}, "choose from lognormal, two-kinds"),
        ({"taste": "lognormal:sigma=1"}, "as in lognormal:sd=0.3"),
        ({"taste": "lognormal:sd=nan"}, "taste must be a finite number"),
        ({"taste": "log-logistic:shape=1"}, "shape must be from 1.1"),
        ({"list_level": 0}, "list_level must be from"),
        ({"list_level": 1, "list_price": "legs"}, "not both"),
        ({"list_error": ("wood", 15)}, "list_error must be from -3 to 3"),
        ({"visitors": 0}, "visitors must be a whole number"),
        ({"visitors": 10, "days": 2}, "not both"),
        ({"views": 10}, "give days too"),
        ({"items": 61}, "items must be at most 60"),
        ({"days": 2, "policy": "exp4"}, "counts"),
        ({"cost": 5}, "takes no cost"),
        ({"value": "wood"}, "has no number above zero"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(AskpriceError, match=words):
        run(**arguments)


@pytest.fixture
def table(tmp_path):
    rows = "".join("{wood},{legs},{worth}\n".format(**item) for item in ITEMS)
    (tmp_path / "items.csv").write_text(f"wood,legs,worth\n{rows}")
    return tmp_path / "items.csv"


def test_the_command_prints_what_the_function_returns(cli, table):
    flags = "--value worth --price-range 10 500 --policy belief --visitors 2000 --seed 3 --taste exponential"
    flags += " --interest-by wood 0.2 0.8"
    result = run(table, visitors=2000, seed=3, taste="exponential", interest_by=("wood", 0.2, 0.8))
    assert json.loads(cli("shop", table, *flags.split(), "--json").out) == json.loads(
        json.dumps(result.summary())
    )
    text = cli("shop", table, *flags.split()).out
    assert "2,000 made-up visitors" in text
    assert f"{result.score:.1%}" in text


@pytest.mark.parametrize(
    "flags",
    [
        "--price-range 10 500 --visitors 300 --interest-by wood 0.1 0.5",
        "--list-price worth --days 2 --items 20",
        "--list-error wood 0.1 --visitors 1 --policy belief",
    ],
)
def test_the_report_says_that_the_visitors_are_made_up(cli, table, tmp_path, flags):
    done = cli("shop", table, "--value", "worth", *flags.split(), "--report", tmp_path / "shop.html")
    assert done.code == 0, done.err
    page = (tmp_path / "shop.html").read_text()
    assert "the visitors are made up" in page
    assert page.count("<svg") == 3
    assert ("keeping the list prices" in page) == ("--list" in flags)


def test_the_report_draws_no_demand_for_a_policy_that_states_none():
    assert shop_page(run(policy=Spy(), visitors=50), title="").count("<svg") == 1
