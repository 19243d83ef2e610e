"""Quotes with a stock and a deadline, which are the same in a pricer and in a market."""

import copy
import datetime
import functools
import math
import time

import numpy as np
import pytest
from catalogue import RANGE, chance_of_sale, listed, sell, shop
from scipy.stats import binom

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.core.records import Outcome
from askprice.pricer.lots import view_rates
from askprice.pricer.lots.sell_outs import equivalent_count

ITEMS, VALUES = shop(200, noise=0.2)
ITEM = ITEMS[0]
NAMED = [{**item, "sku": f"s{row}"} for row, item in enumerate(ITEMS)]
HOUR, DAY, START = 3_600, 86_400, 1_800_000_000.0


@functools.cache
def _trained():
    pricer = Pricer(ITEMS, RANGE)
    sell(pricer, ITEMS, VALUES)
    return pricer


@pytest.fixture
def trained():
    return copy.deepcopy(_trained())


@pytest.fixture
def now(monkeypatch):
    """A list whose one entry is the time."""
    moment = [START]
    monkeypatch.setattr("askprice.pricer.pricer.time", type("Time", (), {"time": lambda: moment[0]}))
    return moment


def test_scarcity_and_salvage_raise_the_price_and_ample_stock_does_not(trained):
    def price(**lot):
        return trained.quote(ITEM, **lot).price

    assert (
        price(stock=1, views_left=200)
        > price(stock=5, views_left=200)
        > price(stock=5, views_left=20)
        > price()
    )
    assert price(stock=1, views_left=1) == price(stock=500, views_left=20) == price()
    assert price(stock=1, views_left=1, salvage=0.9 * VALUES[0]) > price()


def test_a_market_plans_and_quotes_as_a_pricer_does(make_seller):
    seller, twin = make_seller(ITEMS, RANGE, tick=1), Pricer(ITEMS, RANGE, tick=1)
    lot = {"stock": 3.0, "views_left": 40, "salvage": 10, "cost": 5, "cap": 700}
    assert sell(seller, ITEMS[:10], VALUES[:10], **lot) == sell(twin, ITEMS[:10], VALUES[:10], **lot)
    plan = seller.plan(ITEM, **lot)
    assert plan.as_dict() == twin.plan(ITEM, **lot).as_dict()
    assert (plan.prices[0, 0], seller.status().quotes) == (seller.quote(ITEM, **lot).price, 10)


def test_the_monotone_rule_holds_under_a_plan(trained):
    trained.configure(monotone={"size": "up"})
    prices = [trained.quote({**ITEM, "size": size}, stock=1, views_left=99).price for size in range(1, 10)]
    assert prices == sorted(prices)
    assert prices[4] > 1.2 * trained.quote({**ITEM, "size": 5}).price


@pytest.mark.parametrize("item_id", [None, "sku"])
def test_the_rate_of_views_is_learned_for_the_market_and_for_each_item(item_id):
    now, rng = [START], np.random.default_rng(0)
    pricer = Pricer(
        NAMED,
        RANGE,
        policy="belief",
        item_id=item_id,
        ignore=[] if item_id else ["sku"],
        clock=lambda: now[0],
    )
    for hour in range(200):
        for row in [0] * rng.poisson(4) + [1] * rng.poisson(1):
            now[0] = START + HOUR * (hour + rng.random())
            pricer.record(pricer.quote(NAMED[row], stock=5, ends=now[0] + 9 * DAY).id, sold=False)
    views = [pricer.plan(NAMED[row], stock=5, ends=now[0] + 100 * HOUR).views_left[0] for row in range(3)]
    assert views == pytest.approx([400, 100, 250], rel=0.15)
    assert copy.deepcopy(pricer)._engine.checkpoint()["lots"]["view_rates"]["keys"].size == 2


def test_daily_counts_give_the_rate_and_time_off_sale_does_not_count(now):
    pricer = Pricer(ITEMS, RANGE)
    for _ in range(3):
        ends = now[0] + 5 * DAY
        for _ in range(5):
            pricer.record(pricer.quote(ITEM, stock=50, ends=ends).id, sold=2, views=300)
            now[0] += DAY
        now[0] += 60 * DAY
    assert pricer.plan(ITEM, stock=5, ends=now[0] + 2 * DAY).views_left[0] == pytest.approx(600, rel=0.02)


def test_a_burst_of_trial_quotes_is_not_taken_for_the_rate(now):
    pricer = Pricer(ITEMS, RANGE, policy="belief")
    assert pricer.plan(ITEM, stock=1, ends=START + 30 * DAY).views_left[0] == pytest.approx(31)
    for _ in range(5):
        now[0] += 0.001
        pricer.record(pricer.quote(ITEM, stock=1, ends=START + 30 * DAY).id, sold=False)
    assert 31 < pricer.plan(ITEM, stock=1, ends=START + 30 * DAY).views_left[0] < 200


@pytest.mark.parametrize(("same_item", "recorded_after"), [(False, 20 * HOUR), (True, 20 * HOUR), (True, 0)])
def test_one_count_for_each_lot_gives_the_rate(now, same_item, recorded_after):
    pricer = Pricer(ITEMS, RANGE)
    for day in range(8):
        now[0] = START + day * DAY
        quote = pricer.quote(ITEMS[0 if same_item else day], stock=20, ends=now[0] + 10 * HOUR)
        now[0] += recorded_after
        pricer.record(quote.id, sold=20, views=500)
    assert pricer.plan(ITEM, stock=20, ends=now[0] + 10 * HOUR).views_left[0] == pytest.approx(500, rel=0.01)


def test_a_rate_that_cannot_be_learned_is_warned_of():
    pricer = Pricer(ITEMS, RANGE, policy="belief")
    with pytest.warns(AskpriceWarning, match="name the items' ids"):
        sell(pricer, ITEMS, VALUES, stock=2, ends="2099-01-01")


def test_a_plan_leaves_the_list_price_only_as_sales_show_the_way(make_seller):
    seller, lot = make_seller([{"list": 100}], list_price="list"), {"stock": 1, "views_left": 200}
    assert (
        110 < seller.quote({"list": 100}, **lot).price == seller.plan({"list": 100}, **lot).prices[0, 0] < 117
    )
    assert seller.quote({"list": 100}, salvage=300, **lot).price > 300
    prices = sell(seller, [{"list": 100}] * 8, [1_000] * 8, **lot)
    assert prices == pytest.approx(100 * np.exp(0.15 + 0.05 * np.arange(8)), rel=1e-3)


def test_the_rates_of_only_so_many_items_are_kept(monkeypatch):
    monkeypatch.setattr(view_rates, "MOST_ITEMS", 5)
    pricer = Pricer(ITEMS, RANGE, policy="belief")
    sell(pricer, ITEMS[:20], VALUES[:20], stock=2, views_left=9)
    assert pricer._engine.checkpoint()["lots"]["view_rates"]["keys"].size == 5


def test_a_deadline_may_be_written_in_any_usual_way(now):
    pricer = Pricer(ITEMS, RANGE, policy="belief")
    midnight = datetime.datetime(2027, 3, 1).astimezone()
    ways = [
        midnight,
        midnight.replace(tzinfo=None),
        midnight.astimezone(datetime.timezone(datetime.timedelta(hours=9))).isoformat(),
        midnight.timestamp(),
        datetime.date(2027, 2, 28),
        "2027-02-28",
        np.datetime64("2027-02-28"),
    ]
    views = [pricer.plan(ITEM, stock=1, ends=ends).views_left[0] for ends in ways]
    assert views == pytest.approx([1 + (midnight.timestamp() - START) / DAY] * len(ways))


@pytest.mark.parametrize(
    ("stock", "views", "chance"), [(1, 50, 0.01), (3, 100, 0.04), (20, 300, 0.05), (2, 3, 0.6)]
)
def test_a_sell_out_has_the_slope_and_curvature_of_its_likelihood(stock, views, chance):
    step, log_odds = 1e-3, math.log(chance / (1 - chance))
    before, here, after = (
        binom.logsf(stock - 1, views, 1 / (1 + math.exp(-log_odds - move))) for move in (-step, 0, step)
    )
    count = equivalent_count(Outcome(stock, views=views), chance)
    assert count.sold - chance * count.views == pytest.approx((after - before) / (2 * step), rel=1e-4)
    assert chance * (1 - chance) * count.views == pytest.approx(
        (2 * here - before - after) / step**2, rel=1e-4
    )


@pytest.mark.slow
def test_selling_out_is_not_read_as_a_lack_of_demand():
    items, rng = listed(ITEMS, VALUES, level=1), np.random.default_rng(0)
    rows = []
    for row in rng.integers(len(items), size=500).tolist():
        price, stock = items[row]["list"] * rng.uniform(0.7, 1.4), int(rng.choice([3, 8, 12]))
        sold = min(rng.binomial(100, chance_of_sale(price, VALUES[row], 0.2)), stock)
        rows.append({**items[row], "asked": price, "sold": sold, "seen": 100, "units": stock})

    def chance(pricer):
        curves = [(pricer.demand(item), item["list"]) for item in items[:30]]
        return np.mean([np.interp(price, curve.prices, curve.sale_probabilities) for curve, price in curves])

    live, history, untold = (Pricer(items, list_price="list") for _ in range(3))
    for row in rows:
        item = {name: row[name] for name in items[0]}
        quote = live.quote(item, stock=row["units"], views_left=100)
        live.record(quote.id, row["sold"], row["seen"], price=row["asked"])
    history.learn(rows, price="asked", sold="sold", views="seen", stock="units")
    untold.learn(
        [{name: cell for name, cell in row.items() if name != "units"} for row in rows],
        price="asked",
        sold="sold",
        views="seen",
    )
    assert [chance(live), chance(history)] == pytest.approx([0.1, 0.1], rel=0.12)
    assert chance(untold) < 0.07


@pytest.mark.parametrize(
    ("lot", "field", "words"),
    [({"stock": bad, "views_left": 9}, "stock", "stock must") for bad in (1.5, "3", 10**10, math.nan)]
    + [({"stock": bad, "views_left": 9}, "stock", "sold out") for bad in (0, -2)]
    + [({"stock": 2, "views_left": bad}, "views_left", "must") for bad in (0, -1, math.nan, math.inf)]
    + [({"stock": 2, "views_left": 9, "salvage": bad}, "salvage", "must") for bad in (math.nan, "5", 1e300)]
    + [
        ({"stock": 2, "ends": bad}, "ends", "a date or a time")
        for bad in ("soon", "31/12/2030", 1e300, [], True)
    ]
    + [
        ({"stock": 2, "ends": "2001-01-01"}, "ends", "in the past"),
        ({"stock": 2}, "views_left", "one deadline"),
        ({"stock": 2, "views_left": 9, "ends": "2099-01-01"}, "views_left", "one deadline"),
        ({"stock": None, "views_left": 9}, "stock", "stock"),
    ],
)
def test_a_bad_lot_is_refused(make_seller, lot, field, words):
    seller = make_seller(ITEMS[:5], RANGE, policy="belief")
    for verb in (seller.quote, seller.plan):
        with pytest.raises(AskpriceError, match=words) as raised:
            verb(ITEM, **lot)
        assert raised.value.field == field
    assert seller.status().quotes == 0


def test_the_uplift_leaves_out_a_stock_and_says_so():
    pricer = Pricer([{"list": 100}], list_price="list", holdout=0.5)
    with pytest.warns(AskpriceWarning, match="leaves out quotes that have a stock"):
        quotes = [pricer.quote({"list": 100}, stock=5, ends=time.time() + DAY) for _ in range(100)]
    for quote in quotes:
        pricer.record(quote.id, sold=1, views=10)
    assert ({quote.holdout for quote in quotes}, pricer.uplift()) == ({True, False}, None)
    assert "Quotes with a stock are left out" in pricer.status().verdict
