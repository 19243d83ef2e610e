"""Counts, list prices and weak history in the ledger, on both databases."""

import io

import polars as pl
import pytest
from little_shop import ITEM, ITEMS, RANGE, beliefs, beliefs_of_pricer, history, make_market
from make_schema_2 import LISTED

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.store import ConflictError


@pytest.fixture
def market(store):
    return make_market(store, policy="auto", silence=3600)


def totals(market):
    status = market.status()
    return status.outcomes, status.sold, status.views


def test_a_market_learns_counts_as_a_pricer_does_and_a_rebuild_agrees(market, open_store):
    pricer = Pricer(ITEMS, RANGE)
    sales = [row | {"accepted": True} for row in history(25)]
    for seller in (market, pricer):
        with pytest.warns(AskpriceWarning, match="nothing of demand"):
            seller.learn(sales, price="offered", sold="accepted")
    for row, item in enumerate(ITEMS[:30]):
        market.catch_up()
        for seller in (market, pricer):
            seller.record(seller.quote(item).id, sold=row % 4, views=50)
    expected = beliefs_of_pricer(pricer)
    assert beliefs(market) == expected
    other = open_store().market(market.name)
    other.rebuild()
    assert beliefs(other) == expected
    assert (other.status().history, other.status().interest) == (25, pricer.status().interest)


def test_a_late_count_replaces_the_silence(market, clock):
    pricer, (sold, unsold) = Pricer(ITEMS, RANGE), market.quote_many(ITEMS[:2])
    clock.now += 7200
    assert totals(market) == (2, 0, 2)
    assert market.record_many([(sold.id, 3, 100), (unsold.id, 0, 40), (sold.id, 3, 100)]).repeated == 1
    with pytest.raises(ConflictError, match="0 sold in 40 views"):
        market.record(unsold.id, sold=1, views=40)
    assert totals(market) == (2, 3, 140)
    assert (market.find(sold.id).sold, market.find(sold.id).views) == (3, 100)
    assert sum(each.count for each in market.calibration()) == 140

    for row, count in [(0, (3, 100)), (1, (0, 40))]:
        price = (sold, unsold)[row].price
        pricer.record(pricer.quote(ITEMS[row], floor=price, cap=price).id, *count)
    assert beliefs(market) == beliefs_of_pricer(pricer)


def test_reports_are_per_view(market, clock):
    first, second = market.quote_many(ITEMS[:2])
    market.record(first.id, sold=3, views=100)
    clock.now += 60
    market.record(second.id, sold=1, views=300)
    assert [(each.sold, each.views, each.revenue) for each in market.timeline()] == [
        (3, 100, round(3 * first.price, 2)),
        (1, 300, second.price),
    ]
    (whole,) = market.calibration(bins=1)
    assert (whole.observed, whole.count) == (pytest.approx(0.01), 400)
    assert whole.predicted == pytest.approx((first.sale_probability + 3 * second.sale_probability) / 4)


def test_a_batch_with_a_count_that_the_policy_cannot_learn_writes_nothing(store):
    market = make_market(store)
    first, second = market.quote_many(ITEMS[:2])
    with pytest.raises(AskpriceError, match=r"request 1: .*use auto"):
        market.record_many([(first.id, True), (second.id, 3, 100)])
    assert totals(market) == (0, 0, 0)


def test_the_probability_of_the_draw_is_kept_with_the_quote(market):
    market.record_many((quote.id, 2, 50) for quote in market.quote_many(ITEMS[:5]))
    quote = market.quote(ITEM, key="visit")
    market.record(quote.id, True)
    exported = io.BytesIO()
    market.export(exported)
    assert 0 < quote.propensity < 1
    assert market.quote(ITEM, key="visit").propensity == market.find(quote.id).propensity == quote.propensity
    assert pl.read_csv(exported.getvalue())["propensity"][-1] == quote.propensity


@pytest.mark.filterwarnings("ignore:.*is ambiguous")
def test_a_sheet_of_counts_is_recorded_and_its_export_again(market, clock, tmp_path):
    ids = [quote.id for quote in market.quote_many(ITEMS[:5])]
    cells = ['3,"1,200"', "0,40", "yes,", "0,0", ",25"]
    sheet = tmp_path / "totals.csv"
    sheet.write_text("id,sold,Views\n" + "".join(f"{id},{row}\n" for id, row in zip(ids, cells, strict=True)))
    with pytest.warns(AskpriceWarning, match="line 6 has views, but 'sold' is blank"):
        done = market.record_table(sheet)
    assert (done.recorded, done.blank, totals(market)) == (3, 2, (3, 4, 1_241))

    clock.now += 7200
    market.export(tmp_path / "all.csv")
    export = pl.read_csv(tmp_path / "all.csv")
    assert export.select("sold", "views").rows() == [(3, 1_200), (0, 40), (1, 1), (0, 1), (0, 1)]
    again = market.record_table(export)
    assert (again.recorded, again.repeated, again.blank) == (0, 3, 2)
    export[4, "views"] = 25
    export.write_csv(tmp_path / "all.csv")
    with pytest.raises(AskpriceError, match="line 6 has an answer that is not recorded"):
        market.export(tmp_path / "all.csv")
    assert market.record_table(tmp_path / "all.csv").recorded == 1
    assert totals(market) == (5, 4, 1_267)


def test_a_bad_count_in_a_sheet_names_its_line_and_records_nothing(market, tmp_path):
    first, second = market.quote_many(ITEMS[:2])
    (tmp_path / "totals.csv").write_text(f"id,sold,seen\n{first.id},1,9\n{second.id},10,9\n")
    with pytest.raises(AskpriceError, match="line 3: 'sold' is 10, which is more than 'seen'"):
        market.record_table(tmp_path / "totals.csv", views="seen")
    with pytest.raises(AskpriceError, match=r"line 3: .*needs a column of views"):
        market.record_table(tmp_path / "totals.csv")
    assert totals(market) == (0, 0, 0)


def test_an_items_own_views_are_not_taken_for_a_count(store):
    items = [{"views": 10 + row} for row in range(5)]
    market, out = store.create("flats", items, RANGE), io.BytesIO()
    market.quote_table(items, out)
    sheet = pl.read_csv(out.getvalue()).with_columns(sold=1)
    market.record_table(sheet[:2].with_columns(views=30))
    market.record_table(sheet[2:].rename({"item_views": "views"}))  # As release 0.1.0 wrote it.
    assert totals(market) == (5, 5, 63)


def test_a_sheet_with_no_list_price_in_one_row_is_refused_whole(store):
    market = store.create("tables", LISTED, list_price="list")
    with pytest.raises(AskpriceError, match="row 3: the list price 'list' is 0"):
        market.quote_table([*LISTED[:3], LISTED[3] | {"list": 0}], io.BytesIO())
    assert market.status().quotes == 0
    assert market.quote_table(LISTED, io.BytesIO()).rows == len(LISTED)


@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_sales_that_gave_only_their_prices_are_learned_when_they_come_with_the_refusals(market):
    past = sorted(history(80), key=lambda row: not row["accepted"])
    sales = [row for row in past if row["accepted"]]
    learned = [market.learn(rows, price="offered", sold="accepted") for rows in (sales, sales, past)]
    assert [each.learned for each in learned] == [len(sales), 0, 80]
    assert [len(each.warnings) for each in learned] == [1, 1, 0]


@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_sales_that_were_learned_as_sales_are_recognised_in_a_longer_table(market):
    sales = [row | {"accepted": True} for row in history(30)]
    market.learn(sales[:5], price="offered", sold="accepted")
    assert market.learn(sales, price="offered", sold="accepted").repeated == 5
