"""Corrections and late sales: the ledger grows, and every worker's model learns as if they had come first."""

import io
import time

import polars as pl
import pytest
from little_shop import ITEM, ITEMS, RANGE, beliefs, beliefs_of_pricer, catalogue, make_market, worth

from askprice import AskpriceError, Pricer
from askprice.store import ConflictError
from askprice.store.model import follower, manager, snapshots


def mishear(market, count, wrong):
    """Answer `count` quotes, some wrongly. Return the corrections, and a pricer that heard no mistake."""
    items, twin = catalogue(count, seed=3), Pricer(ITEMS, RANGE, policy="belief")
    answers = [
        (q.id, q.price <= worth(item)) for q, item in zip(market.quote_many(items), items, strict=True)
    ]
    for quote, (_, sold) in zip([twin.quote(item) for item in items], answers, strict=True):
        twin.record(quote.id, sold)
    market.record_many((id, sold != (row in wrong)) for row, (id, sold) in enumerate(answers))
    return [answers[row] for row in wrong], beliefs_of_pricer(twin)


def test_the_ledger_only_grows_and_every_worker_unlearns(market, open_store, database):
    corrections, right = mishear(market, 250, wrong=[0, 7, 249])
    running = open_store().market("tables")
    assert beliefs(running) == beliefs(market) != right
    with open_store() as closing:  # It leaves a snapshot that has learned the mistakes.
        closing.market("tables").catch_up()
    before = database.sql("SELECT * FROM askprice_entries ORDER BY number")
    assert market.correct_many(corrections * 2).repeated == 3
    assert database.sql("SELECT * FROM askprice_entries ORDER BY number")[:-3] == before
    assert beliefs(open_store().market("tables")) == beliefs(running) == beliefs(market) == right
    market.rebuild()
    assert beliefs(market) == right
    found = market.find(corrections[0][0])
    assert (found.corrected, found.sold) == (True, corrections[0][1])


def test_quoting_alone_gets_a_correction_learned(market):
    corrections, right = mishear(market, 30, wrong=[0, 1])
    assert beliefs(market) != right
    market.correct_many(corrections)
    deadline = time.monotonic() + 30
    while market.preview(ITEM)[1:] != right[0]:
        assert time.monotonic() < deadline


def test_a_short_program_unlearns_before_its_first_quote(market, open_store):
    corrections, right = mishear(market, 30, wrong=[4])
    market.rebuild()
    market.correct_many(corrections)
    assert open_store().market("tables").preview(ITEM)[1:] == right[0]


def test_an_outdated_model_is_behind(market, monkeypatch):
    monkeypatch.setattr(manager.ModelManager, "_should_relearn", lambda *_: False)
    corrections, _ = mishear(market, 30, wrong=[20])
    market.catch_up()
    market.correct_many(corrections)
    assert market.status().behind == 11


def test_a_late_sale_of_an_earlier_release_is_unlearned_once_it_is_corrected(store, database, clock):
    market, twin = make_market(store, silence=60), Pricer(ITEMS, RANGE, policy="belief")
    quote = market.quote(ITEM)
    clock.now += 120
    market.status()
    market.record(quote.id, True)
    database.sql("UPDATE askprice_entries SET amends = NULL")
    market.correct(quote.id, False)
    twin.record(twin.quote(ITEM).id, False)
    assert beliefs(market) == beliefs_of_pricer(twin)


def test_a_recent_correction_does_not_start_from_the_first_entry(market, database, monkeypatch):
    monkeypatch.setattr(snapshots, "_FIRST_AGE", 20)
    monkeypatch.setattr(manager, "INTERVAL_SECONDS", 1e9)
    corrections, right = mishear(market, 600, wrong=[3, 590, 450, 599])
    market.catch_up()
    market.correct(*corrections[0])
    market.catch_up()
    learned, learn = [], follower.Follower._learn
    monkeypatch.setattr(follower.Follower, "_learn", lambda *given: learned.append(learn(*given)))
    for correction, most in zip(corrections[1:], (30, 200, 30), strict=True):
        learned.clear()
        market.correct(*correction)
        market.catch_up()
        assert 0 < len(learned) < most
    assert beliefs(market) == right
    assert len(database.sql("SELECT number FROM askprice_snapshots")) <= 7


def test_a_batch_with_one_bad_correction_changes_nothing(market):
    sold, withdrawn = market.quote_many(ITEMS[:2])
    market.record(sold.id, True)
    market.withdraw(withdrawn.id)
    with pytest.raises(ConflictError, match=r"request 1: .* withdrawn"):
        market.correct_many([(sold.id, False), (withdrawn.id, True)])
    assert market.status().revenue == sold.price


def test_reports_follow_a_refund(market, clock):
    first, second = market.quote_many(ITEMS[:2])
    market.record_many([(first.id, True, None, 50.1), (second.id, True, None, 20.2)])
    clock.now += 60
    market.correct(first.id, False)
    assert market.status().revenue == 20.2
    assert [(each.sold, each.revenue) for each in market.timeline()] == [(2, 70.3), (-1, -50.1)]
    assert [(each.observed, each.count) for each in market.calibration(bins=1)] == [(0.5, 2)]
    market.export(out := io.BytesIO())
    export = pl.read_csv(out.getvalue())
    assert export["final_price", "sold", "corrected"].rows() == [(50.1, 0, True), (20.2, 1, False)]
    assert market.record_table(export).repeated == market.correct_table(export).repeated == 2


def test_a_sheet_names_the_row_of_a_bad_price(store):
    market = make_market(store)
    rows = [{"id": quote.id, "sold": "yes", "paid": None} for quote in market.quote_many(ITEMS[:2])]
    for bad in ("0", "ask"):
        rows[1]["paid"] = bad
        with pytest.raises(AskpriceError, match="row 1"):
            market.record_table(rows, price="paid")
    assert market.status().outcomes == 0
