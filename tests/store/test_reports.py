import csv
import io
import os

import polars as pl
import pytest
from little_shop import ITEM, ITEMS, history, trade

from askprice import AskpriceError


def test_the_timeline_adds_up_to_the_ledger(market, clock):
    assert market.timeline() == market.calibration() == []
    days = []
    for day in range(3):
        days.append(trade(market, 20, seed=day))
        market.learn(history(5, day), price="offered", sold="accepted")
        clock.now += 86_400
    periods = market.timeline(3)
    assert [(period.outcomes, period.sold, period.revenue) for period in periods] == [
        (20, sum(sold for _, sold in day), round(sum(quote.price for quote, sold in day if sold), 2))
        for day in days
    ]
    assert [(str(period.start), (period.end - period.start).days) for period in periods] == [
        (f"2027-01-{day} 00:00:00+00:00", 1) for day in (15, 16, 17)
    ]
    assert [period.outcomes for period in market.timeline(10)] == [20, 0, 0, 0, 20, 0, 0, 0, 20]
    assert [(period.start.weekday(), period.outcomes) for period in market.timeline(1)] == [(0, 60)]


def test_a_clock_set_back_makes_no_period_negative(market, clock):
    for seconds in (0, 7200, -3600):
        clock.now += seconds
        trade(market, 10)
    outcomes = [period.outcomes for period in market.timeline(3)]
    assert (sum(outcomes), min(outcomes)) == (30, 0)


def test_examples_can_be_quoted(market):
    assert market.preview(market.examples()[0]) == market.preview(ITEM)


def test_calibration_is_of_the_latest_outcomes(market):
    latest = trade(market, 120)[-100:]
    market.withdraw(market.quote(ITEM).id)
    bands = [[pair for pair in latest if int(pair[0].sale_probability * 5) == band] for band in range(5)]
    assert [(each.predicted, each.observed, each.count) for each in market.calibration(bins=5, last=100)] == [
        pytest.approx((sum(q.sale_probability for q, _ in band) / n, sum(sold for _, sold in band) / n, n))
        for band in bands
        if (n := len(band))
    ]


def test_open_quotes_come_newest_first(market):
    ids = [quote.id for quote in market.quote_many(ITEMS[:6])]
    market.record(ids[5], False)
    market.withdraw(ids[3])
    assert [(quote.id, quote.item) for quote in market.open_quotes(3)] == [
        (ids[n], ITEMS[n]) for n in (4, 2, 1)
    ]


@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_an_export_has_each_quote_once_and_runs_no_formula(market):
    items = [ITEM, {"Length": "2.5", "wood": "=1+1"}, {"id": 7, "=cmd()": "@x"}, ITEM]
    sold, unsold, withdrawn, waiting = quotes = market.quote_many(items)
    market.record_many([(sold.id, True), (unsold.id, False)])
    market.withdraw(withdrawn.id)
    stream = io.BytesIO()
    assert market.export(stream) == 4
    text = stream.getvalue().decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [(row["id"], float(row["price"])) for row in rows] == [quote[:2] for quote in quotes]
    assert [row["sold"] for row in rows] == ["1", "0", "", ""]
    assert [row["state"] for row in rows] == ["sold", "unsold", "withdrawn", "open"]
    assert (rows[1]["length"], rows[2]["item_id"], rows[3]["id"]) == ("2.5", "7", waiting.id)
    assert "=1+1" in rows[1]["wood"]
    assert not [cell for row in csv.reader(io.StringIO(text)) for cell in row if cell.startswith(("=", "@"))]


def test_an_export_of_many_pages_or_none_keeps_its_types(market, tmp_path):
    path = tmp_path / "quotes.parquet"
    assert (market.export(path), pl.read_parquet(path).columns[:3]) == (0, ["id", "price", "sold"])
    market.quote_many([{"length": 2}] + ITEMS * 35)
    assert market.export(path) == 2101
    assert pl.read_parquet(path).select("length", "wood").to_dicts() == [
        {"length": 2.0, "wood": None},
        *ITEMS * 35,
    ]


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_nothing_is_written_over_the_database(market, database, tmp_path):
    (tmp_path / "link.csv").symlink_to(database.location)
    os.link(database.location, tmp_path / "twin.csv")
    for path in (database.location, f"{database.location}-wal", tmp_path / "link.csv", tmp_path / "twin.csv"):
        for write in (market.export, lambda out: market.quote_table(ITEMS, out)):
            with pytest.raises(AskpriceError, match="would replace"):
                write(path)
    assert market.status().quotes == 0
