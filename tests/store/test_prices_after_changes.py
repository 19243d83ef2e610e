"""A change must not leave the model with answers to prices that it can't account for."""

import math
import random
import statistics

import pytest
from databases import sqlite_alone
from little_shop import ITEMS, RANGE, catalogue, worth

from askprice import AskpriceError, AskpriceWarning
from askprice.tables import Reading

pytestmark = [sqlite_alone, pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")]

PAST = {"price": "asked", "sold": "won"}


def offer(market, items, seed=0):
    """Quote the items, and return their answers without recording them."""
    draw, offers = random.Random(seed), zip(market.quote_many(items), items, strict=True)
    return [(quote.id, quote.price <= worth(item) * draw.lognormvariate(0, 0.3)) for quote, item in offers]


def trade(market, count=600, seed=3):
    items = catalogue(count, seed=seed)
    for start in range(0, count, 20):
        market.record_many(offer(market, items[start : start + 20], seed + start))
    return market


def prices(market):
    market.catch_up()
    return [market.preview(item).price for item in ITEMS]


def earned(market):
    """The share of the items' worth that their prices should bring in. The best is 0.62."""
    shares = [price / worth(item) for price, item in zip(prices(market), ITEMS, strict=True)]
    return statistics.mean(it * statistics.NormalDist(0, 0.3).cdf(-math.log(it)) for it in shares)


def past_offers(count):
    draw = random.Random(1)
    rows = [
        item | {"asked": round(worth(item) * draw.lognormvariate(-0.2, 0.1))} for item in catalogue(count)
    ]
    return [row | {"won": row["asked"] <= worth(row) * draw.lognormvariate(0, 0.3)} for row in rows]


@pytest.fixture
def shop(store):
    return store.create("tables", ITEMS, RANGE, policy="belief")


def test_only_quotes_made_since_a_drop_teach_after_it(shop):
    late = offer(trade(shop), catalogue(200, seed=4))
    shop.revise(drop=["wood"], confirm=True)
    before, fresh = prices(shop), offer(shop, ITEMS)
    shop.record_many(late)
    assert (prices(shop), shop.status().outcomes) == (before, 800)
    shop.record_many(fresh)
    assert (after := prices(shop)) != before
    shop.rebuild()
    assert prices(shop) == after


def test_a_new_kind_asks_first_and_keeps_the_prices_sound(shop):
    before, as_labels = prices(trade(shop)), Reading(kinds={"length": "category"})
    with pytest.raises(AskpriceError, match="would read length as category"):
        shop.revise(reading=as_labels)
    shop.revise(reading=as_labels, confirm=True)
    assert earned(shop) > 0.5
    shop.revise(reading=Reading(kinds={"length": "number"}), confirm=True)
    assert prices(shop) == pytest.approx(before)


@pytest.mark.parametrize("policy", ["belief", "auto"])
def test_past_offers_that_a_dropped_column_priced_are_not_learned_without_it(store, policy):
    market = store.create("tables", ITEMS, RANGE, policy=policy)
    market.learn(past_offers(900), **PAST)
    market.revise(drop=["wood"], confirm=True)
    assert earned(market) > 0.43


def test_what_erased_items_taught_outlasts_a_new_column_that_few_items_have(shop, clock):
    trade(shop)
    clock.now += 100
    shop.erase(older_than=50, confirm=True)
    assert "lose for good" in shop.revise(ITEMS[:3], dry_run=True).summary
    shop.quote_many([ITEMS[0] | {"legs": legs} for legs in (3, 4)])
    assert "lose for good" not in shop.revise(add=["legs"], confirm=True).summary
    assert earned(shop) > 0.57


def test_nightly_erasures_leave_the_prices_where_they_were(shop, clock):
    trade(shop)
    nights = []
    for _ in range(3):
        shop.quote(ITEMS[0])
        clock.now += 100
        shop.erase(older_than=50, confirm=True)
        nights.append(prices(shop))
    assert nights == [nights[0]] * 3
    trade(shop, 100, seed=5)
    clock.now += 100
    shop.erase(older_than=50, confirm=True)
    assert earned(shop) > 0.57 and prices(shop) != nights[0]
    before = prices(shop)
    shop.rebuild()
    assert prices(shop) == before


def test_history_that_may_repeat_erased_rows_gets_a_warning(shop, clock):
    past = past_offers(120)
    shop.learn(past[:100], **PAST)
    clock.now += 100
    shop.erase(older_than=50, confirm=True)
    with pytest.warns(AskpriceWarning, match="100 of the latest rows of history are erased"):
        shop.learn(past[30:], **PAST)


def test_a_field_takes_those_nested_in_it_along(shop):
    item = ITEMS[0] | {"buyer": {"mail": "ada@mail"}, "buyers": 2}
    first = shop.quote(item)
    assert shop.erase(fields=["buyer"], always=True, confirm=True).warnings == []
    assert [shop.find(quote.id).item for quote in (first, shop.quote(item))] == [ITEMS[0] | {"buyers": 2}] * 2
