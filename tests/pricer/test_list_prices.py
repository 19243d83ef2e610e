"""List prices and max_change, alike in a pricer and a market."""

import numpy as np
import pytest
from catalogue import RANGE, listed, sell, sell_by_the_day, shop

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.lab import replay

PLAIN, VALUES = shop(300)
ITEMS = listed(PLAIN, VALUES)
ITEM = ITEMS[0] | {"list": 100}


def test_auto_starts_at_the_list_price_even_far_outside_the_sample(make_seller):
    seller = make_seller(ITEMS, list_price="LIST")
    prices = [0.05, 100, 123.45, 2_000_000]
    assert [seller.quote(ITEM | {"list": price}).price for price in prices] == prices


def test_auto_learns_that_the_list_is_too_low():
    pricer = Pricer(listed(PLAIN, VALUES, 0.5), list_price="list")
    days = sell_by_the_day(pricer, listed(PLAIN, VALUES, 0.5), VALUES, interest=0.1)
    ratios = [quote.price / value for (quote, _), value in zip(days, VALUES, strict=True)]
    assert 0.65 < np.median(ratios[-100:]) < 0.95  # The best is 0.8.


@pytest.mark.parametrize("policy", ["auto", "belief", "ellipsoid"])
@pytest.mark.parametrize(
    "rules", [{}, {"tick": 5}, {"endings": [0.99]}, {"cost": 90}, {"price_range": (50, 60)}]
)
@pytest.mark.parametrize("factor", [0.01, 100])
def test_quotes_stay_within_max_change(policy, rules, factor):
    pricer = Pricer(ITEMS, list_price="list", max_change=0.1, policy=policy, **rules)
    prices = np.array(sell(pricer, ITEMS[:60], [value * factor for value in VALUES[:60]]))
    ratios = prices / [item["list"] for item in ITEMS[:60]]
    assert 0.9 - 1e-9 <= ratios.min() <= ratios.max() <= 1.1 + 1e-9
    assert (prices == prices.round(2)).all()


def test_an_ending_gives_way_to_the_cent_only_where_it_has_no_room():
    pricer = Pricer(ITEMS, list_price="list", max_change=0.02, endings=[0.99])
    assert [pricer.quote(ITEM | {"list": price}).price for price in (10, 10.5)] == [9.99, 10.5]


def test_a_floor_or_a_cap_wins_over_max_change(make_seller):
    seller = make_seller(ITEMS, list_price="list", max_change=0.2)
    assert (seller.quote(ITEM, floor=150).price, seller.quote(ITEM, cap=50).price) == (150, 50)
    assert seller.quote(ITEM, cost=500).price == 120
    seller.configure(floor=130)
    assert seller.quote(ITEM).price == 130


def test_max_change_and_the_range_can_be_changed_and_cleared(make_seller):
    seller = make_seller(ITEMS, RANGE, list_price="list", max_change=0)
    assert seller.quote(ITEM, cost=5_000).price == 100
    seller.configure(max_change=None)
    assert seller.quote(ITEM, cost=5_000).price == RANGE[1]
    seller.configure(price_range=None)
    assert seller.quote(ITEM, cost=5_000).price >= 5_000


@pytest.mark.parametrize("price", [None, 0, -3, "", "ask"])
@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_an_item_needs_a_list_price_above_zero(make_seller, price):
    seller = make_seller(ITEMS, list_price="list", policy="belief")
    for verb in (seller.quote, seller.demand, seller.explain):
        with pytest.raises(AskpriceError, match=r"list price 'list' is .*above zero") as raised:
            verb(ITEM | {"list": price})
        assert raised.value.field == "list"
    assert seller.status().quotes == 0


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({}, "price_range", "range is needed"),
        ({"price_range": RANGE, "max_change": 0.2}, "max_change", "needs list prices"),
        ({"list_price": "list", "max_change": 20}, "max_change", "such as 0.2"),
        ({"list_price": "list", "max_change": -0.1}, "max_change", "at least 0"),
        ({"list_price": "lists"}, "list_price", "no column 'lists'"),
        ({"list_price": 100}, "list_price", "name of a column"),
        ({"list_price": "list", "ignore": ["list"]}, "list_price", "ignored"),
        ({"list_price": "grade"}, "list_price", "no item has a list price"),
    ],
)
@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_bad_settings_are_refused(make_seller, settings, field, words):
    with pytest.raises(AskpriceError, match=words) as raised:
        make_seller(ITEMS, **settings)
    assert raised.value.field == field


def test_list_prices_that_look_like_ids_are_numbers_and_the_sample_may_lack_some(make_seller):
    items = [{"id": 1_001 + row} for row in range(100)]
    seller = make_seller([*items, {"id": None}], list_price="id")
    assert seller.quote(items[5]).price == 1_006
    assert [effect.column for effect in seller.explain()] == ["id"]


def test_demand_covers_the_prices_round_the_list_price(make_seller):
    curve = make_seller(ITEMS, list_price="list", max_change=0.05).demand(ITEM)
    assert curve.prices[0] <= 50 and curve.prices[-1] >= 200 and 100 in curve.prices
    assert curve.sale_probabilities[0] > 2 * curve.sale_probabilities[-1]


def test_history_may_use_the_list_price_as_its_price_and_needs_one_in_each_row(make_seller):
    past = [item | {"won": row % 2, "asked": 80} for row, item in enumerate(ITEMS[:9])]
    for price, other in [("list", "asked"), ("asked", None)]:
        seller = make_seller(ITEMS, list_price="list")
        rows = [{name: cell for name, cell in row.items() if name != other} for row in past]
        before = seller.demand(ITEMS[0]).sale_probabilities.tolist()
        for bad, found in [(0, "0"), (None, "missing")]:
            with pytest.raises(AskpriceError, match=f"row 9: the list price 'list' is {found}"):
                seller.learn([*rows, rows[0] | {"list": bad}], price=price, sold="won")
        assert seller.demand(ITEMS[0]).sale_probabilities.tolist() == before
        learned = seller.learn(rows, price=price, sold="won")
        assert getattr(learned, "learned", learned) == 9
    with pytest.raises(AskpriceError, match="each row needs the item's list price"):
        seller.learn([PLAIN[0] | {"asked": 80, "won": 1}], price="asked", sold="won")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["auto", "belief"])
@pytest.mark.parametrize("max_change", [None, 0.15])
@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_a_replay_earns_what_a_pricer_does(policy, max_change):
    settings = {"list_price": "list", "max_change": max_change, "policy": policy}
    rows = [item | {"worth": value} for item, value in zip(ITEMS, VALUES, strict=True)]
    pricer = Pricer(ITEMS, **settings)
    sell(pricer, ITEMS, VALUES)
    assert replay(rows, value="worth", **settings).revenue == pytest.approx(pricer.status().revenue)
    rows[7]["list"] = None
    with pytest.raises(AskpriceError, match="row 7: the list price 'list' is missing"):
        replay(rows, value="worth", **settings)


def test_a_sample_with_some_list_prices_missing_is_warned_of(make_seller):
    with pytest.warns(AskpriceWarning, match="1 of 21 sampled items have no list price above zero in 'list'"):
        make_seller([*ITEMS[:20], ITEMS[0] | {"list": 0}], list_price="list")
