"""Every way to a model gives the same one: staying up, a snapshot, another process, or the bare ledger."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from little_shop import ITEM, ITEMS, beliefs, catalogue, counts, history, make_market, trade, worth

from askprice import AskpriceWarning
from askprice.pricer import Engine, archive
from askprice.store import Store
from askprice.store.model import manager
from askprice.store.model.follower import SNAPSHOT_ENTRIES


def snapshot_numbers(database):
    return [number for (number,) in database.sql("SELECT number FROM askprice_snapshots ORDER BY number")]


@pytest.mark.slow
def test_a_restart_and_a_rebuild_give_the_same_model(store, open_store, clock, database):
    market = make_market(store, policy="auto", silence=60)
    market.learn(history(300), price="offered", sold="accepted")
    market.learn([{**item, "paid": worth(item)} for item in ITEMS], value="paid")
    trade(market, 1000, at_once=100)
    late = market.quote_many(ITEMS[:5])[0]
    market.configure(price_range=(20, 300), endings=[0.99])
    clock.now += 100
    market.catch_up()
    market.record(late.id, True)
    trade(market, 30, seed=3)
    expected = beliefs(market)

    [(last_entry,)] = database.sql("SELECT max(number) FROM askprice_entries")
    assert 1 < last_entry - SNAPSHOT_ENTRIES < snapshot_numbers(database)[-1]
    assert beliefs(open_store().market("tables")) == expected
    market.rebuild()
    assert beliefs(market) == expected
    database.sql("DELETE FROM askprice_snapshots")
    assert beliefs(open_store().market("tables")) == expected


def test_snapshots_are_pruned_and_spare_a_start_the_ledger(open_store, database, monkeypatch):
    monkeypatch.setattr(manager, "INTERVAL_SECONDS", 3600)
    market = make_market(open_store())
    for seed in range(3):
        market.learn(history(SNAPSHOT_ENTRIES, seed), price="offered", sold="accepted")
    trade(market, 5)
    assert snapshot_numbers(database) == [2 * SNAPSHOT_ENTRIES + 1, 3 * SNAPSHOT_ENTRIES + 1]
    with Store(database.location) as passing:
        passing.market("tables").status()
    assert snapshot_numbers(database) == [3 * SNAPSHOT_ENTRIES + 1, 3 * SNAPSHOT_ENTRIES + 6]
    trade(market, 5)
    observed = []
    monkeypatch.setattr(Engine, "learn", lambda *answer: observed.append(answer))
    assert open_store().market("tables").status().behind == 0
    assert len(observed) == 5


@pytest.mark.parametrize("fault", ["damaged", "newer"])
def test_an_unreadable_snapshot_is_replaced_from_the_ledger(market, open_store, database, fault, recwarn):
    trade(market, 30)
    expected = beliefs(market)
    model = archive.SIGNATURE + (b"\x01\0\0\0cut short" if fault == "damaged" else b"\xff\0\0\0")
    database.sql("UPDATE askprice_snapshots SET model = :model", model=model)
    with pytest.warns(AskpriceWarning, match="remade from the ledger"):
        assert beliefs(open_store().market("tables")) == expected
    assert beliefs(open_store().market("tables")) == expected
    assert not recwarn.list


def test_a_running_worker_notices_that_a_backup_was_restored(market, open_store, database, clock):
    trade(market, 20)
    market.catch_up()
    database.sql("DELETE FROM askprice_snapshots WHERE number > 11")
    database.sql("DELETE FROM askprice_entries WHERE number > 11")
    clock.now += 60
    restarted = open_store().market("tables")
    trade(restarted, 20, seed=2)
    assert beliefs(market) == beliefs(restarted)


def test_an_answer_needs_no_model(market, open_store, database):
    quote = market.quote(ITEM)
    database.sql("DELETE FROM askprice_snapshots")
    database.sql("UPDATE askprice_markets SET origin = :origin", origin=b"")
    assert open_store().market("tables").record(quote.id, True)
    assert counts(market) == (1, 0, 1, 1, 0)


def test_a_refit_holds_up_neither_quotes_nor_answers_nor_new_rules(market, open_store, monkeypatch):
    trade(market, 20)
    stale = market.preview(ITEM)
    finished = threading.Event()
    monkeypatch.setattr(Engine, "busy", property(lambda _: not finished.is_set()))
    monkeypatch.setattr(Engine, "wait", lambda _: finished.wait(60))
    try:
        trade(market, 20, seed=2)
        assert market.quote(ITEM)[1:] == stale[1:]
        assert market.busy
        market.configure(floor=390)
        assert market.quote(ITEM).price >= 390
        market.configure(floor=None)
        assert (market.status().outcomes, market.status().behind) == (40, 22)
    finally:
        finished.set()
    assert beliefs(market) == beliefs(open_store().market("tables"))
    assert market.preview(ITEM) != stale
    assert (market.status().behind, market.busy) == (0, False)


def test_an_explanation_holds_up_no_quote_and_is_of_one_moment(market, monkeypatch):
    trade(market, 20)
    expected, explain = market.explain(), Engine.explain

    with ThreadPoolExecutor(1) as pool:

        def explain_amid_trade(engine, cells):
            pool.submit(trade, market, 20, seed=2).result(timeout=30)
            return explain(engine, cells)

        monkeypatch.setattr(Engine, "explain", explain_amid_trade)
        assert market.explain() == expected


def test_threads_lose_nothing_and_count_nothing_twice(market, open_store, database):
    workers = [market, open_store().market("tables")]

    def client(number):
        answers = []
        for item in catalogue(15, seed=number):
            quote = workers[number % 2].quote(item)
            answers.append(quote.price if quote.price <= worth(item) else 0)
            assert [worker.record(quote.id, bool(answers[-1])) for worker in workers] == [True, False]
        return answers

    with ThreadPoolExecutor(8) as pool:
        takings = [price for answers in pool.map(client, range(8)) for price in answers]
    assert counts(market) == (120, 0, 120, sum(map(bool, takings)), 0)
    assert market.status().revenue == round(sum(takings), 2)
    assert database.sql("SELECT count(*), max(number) FROM askprice_entries") == [(121, 121)]
    assert beliefs(workers[0]) == beliefs(workers[1])


WORKER = """
import json, random, sys
from little_shop import ITEM, beliefs
from askprice.store import Store

with Store(sys.argv[1]) as store:
    market = store.market("tables")
    market.preview(ITEM)
    print("ready", flush=True)
    answers = json.loads(input())
    random.Random(sys.argv[2]).shuffle(answers)
    news = 0
    for id, sold in answers:
        news += market.record(id, sold)
        market.preview(ITEM)
    print(json.dumps([news, beliefs(market)]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "count"), [("belief", 150), pytest.param("auto", 5000, marks=pytest.mark.soak)]
)
def test_two_processes_sent_the_same_answers_reach_the_same_model(store, database, policy, count):
    market, items = make_market(store, policy=policy), catalogue(count, seed=4)
    answers = [
        (q.id, q.price <= worth(item)) for q, item in zip(market.quote_many(items), items, strict=True)
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": Path(__file__).parent}
    with (
        subprocess.Popen([sys.executable, "-c", WORKER, database.location, "1"], **pipes) as first,
        subprocess.Popen([sys.executable, "-c", WORKER, database.location, "2"], **pipes) as second,
    ):
        assert [worker.stdout.readline() for worker in (first, second)] == ["ready\n"] * 2
        for worker in (first, second):
            print(json.dumps(answers), file=worker.stdin, flush=True)
        results = [json.loads(worker.stdout.read()) for worker in (first, second)]
    assert results[0][0] + results[1][0] == market.status().outcomes == count
    assert results[0][1] == results[1][1] == json.loads(json.dumps(beliefs(market)))
    market.rebuild()
    assert results[0][1] == json.loads(json.dumps(beliefs(market)))
