"""Stocks, deadlines and steps, over workers, restarts and sheets."""

import datetime
import io
import itertools
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
from little_shop import ITEM, ITEMS, RANGE, beliefs, beliefs_of_pricer, make_market

from askprice import AskpriceError, Pricer
from askprice.store import QuoteRequest, Store

NAMED = [{**item, "sku": f"T-{row}"} for row, item in enumerate(ITEMS)]
DAY = 86_400


def stepping(store):
    return store.create("tables", NAMED, RANGE, policy="belief", item_id="sku", max_step=0.01)


def exported(market):
    market.export(out := io.BytesIO())
    return pl.read_csv(out.getvalue())


def test_steps_hold_between_workers_whose_clocks_differ(database, open_store, clock):
    stepping(open_store()).quote(NAMED[0], floor=400)
    with Store(database.location, clock=lambda: clock.now - 3_600) as slow:
        markets = [stepping(slow), stepping(open_store())]

        def work(number):
            market = markets[number % 2]
            return market.quote_many([NAMED[0]] * 2) if number % 3 else [market.quote(NAMED[0])]

        with ThreadPoolExecutor(4) as pool:
            quotes = sorted(itertools.chain.from_iterable(pool.map(work, range(24))))
    prices = [400, *(quote.price for quote in quotes)]
    assert [after / before for before, after in itertools.pairwise(prices)] == pytest.approx(
        [0.99] * 40, abs=1e-4
    )


def test_a_retry_or_a_withdrawn_quote_is_no_step(store):
    market = stepping(store)
    market.quote(NAMED[0], floor=400)
    keyed = QuoteRequest(NAMED[0], key="a")
    assert [quote.price for quote in market.quote_many([keyed, keyed])] == [396, 396]
    assert market.quote(NAMED[0], key="a").price == 396
    assert [quote.price for quote in market.quote_many([keyed, NAMED[0]])] == [396, 392.04]
    market.withdraw(market.quote(NAMED[0], cap=20).id)
    market.quote_table([NAMED[0], NAMED[0]], out := io.BytesIO())
    assert pl.read_csv(out.getvalue())["price"].to_list() == [388.12, 384.24]


@pytest.mark.filterwarnings("ignore:.*barely varied")
def test_every_worker_learns_rates_and_sell_outs_as_a_pricer_does(store, open_store, clock):
    market, pricer = make_market(store, policy="auto"), Pricer(ITEMS, RANGE, clock=clock)
    past, ends = (
        [{**item, "asked": 90, "sales": 2, "seen": 40, "units": 2} for item in ITEMS[:5]],
        clock.now + 9 * DAY,
    )
    for seller in (market, pricer):
        seller.learn(past, price="asked", sold="sales", views="seen", stock="units")
    for sold in (1, 0, 2, 4):
        for seller in (market, pricer):
            quote = seller.quote(ITEM, stock=4, ends=ends, floor=80, cap=80)
            seller.record(quote.id, 1, 50)
            seller.correct(quote.id, sold, 100)
        clock.now += DAY
    other = open_store().market("tables")
    assert beliefs(other) == beliefs_of_pricer(pricer)
    assert other.plan(ITEM, stock=2, ends=ends).views_left[0] == pytest.approx(500, rel=0.02)


def test_a_key_gets_its_quote_even_after_the_deadline(market, clock):
    request = QuoteRequest(
        ITEM, key="a", stock=2, ends=datetime.datetime.fromtimestamp(clock.now + 60, datetime.UTC)
    )
    (quote,) = market.quote_many([request])
    clock.now += 120
    assert (
        market.quote_many([request]) == [market.quote(ITEM, key="a", stock=2, ends=request.ends)] == [quote]
    )
    assert (market.find(quote.id).stock, market.find(quote.id).ends) == (2, request.ends)
    with pytest.raises(AskpriceError, match="in the past"):
        market.quote(ITEM, key="b", stock=2, ends=request.ends)


def test_a_sheet_takes_columns_for_the_lot(market):
    lots = [("1", "28/02/2027", "$20"), ("1", "2027-03-01T09:00+09:00", ""), ("", "01/03/2027", "5")]
    rows = [{**ITEM, "units": units, "until": until, "scrap": scrap} for units, until, scrap in lots]
    options = {"stock": "units", "ends": "until", "salvage": "scrap"}
    market.quote_table(rows, io.BytesIO(), **options)
    first, second, unlimited = map(market.find, exported(market)["id"])
    assert (first.stock, first.ends.timestamp(), first.salvage) == (
        1,
        datetime.datetime(2027, 3, 1).timestamp(),
        20,
    )
    assert (second.ends, second.item) == (datetime.datetime(2027, 3, 1, tzinfo=datetime.UTC), ITEM)
    assert (unlimited.stock, unlimited.price) == (None, market.preview(ITEM).price)
    for column, bad in [("units", "0"), ("until", "2001-01-01"), ("until", "soon")]:
        with pytest.raises(AskpriceError, match="row 1"):
            market.quote_table([rows[0], rows[1] | {column: bad}], io.BytesIO(), **options)
    assert market.status().quotes == 3


def test_an_items_own_field_keeps_its_name_in_an_export(store):
    market = store.create("tables", [{"stock": 7, "Subject": "oak"}], RANGE, policy="belief")
    market.quote({"stock": 7, "Subject": "oak"}, stock=2, views_left=5, subject="ann")
    assert exported(market)["stock", "Subject", "quote_stock", "quote_subject"].rows() == [
        (7, "oak", 2, "ann")
    ]
