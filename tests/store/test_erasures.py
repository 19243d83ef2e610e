"""Erased data is gone from the database, while totals stay and the market goes on."""

import csv
import gzip
import io
import math
import random
import statistics
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from databases import listening, sqlite_alone
from little_shop import ITEM, ITEMS, RANGE, beliefs, catalogue, history, make_market, trade, worth

from askprice import AskpriceError, AskpriceWarning
from askprice.lab import evaluate
from askprice.store import ConflictError, QuoteRequest

pytestmark = pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")

DAY = 86_400
PAST = {"price": "offered", "sold": "accepted"}
WITH_EMAIL = [{**item, "email": f"sample{at}@mail"} for at, item in enumerate(ITEMS)]
TABLES = ("markets", "quotes", "entries", "files", "snapshots", "erasures")


def contents(database):
    """All that the database holds, in lower case: its rows, unpacked, and with SQLite its files' bytes."""
    parts = []
    for table in TABLES:
        for cell in (cell for row in database.sql(f"SELECT * FROM askprice_{table}") for cell in row):
            if not isinstance(cell, bytes | memoryview):
                parts.append(str(cell).encode())
            else:
                parts.append(gzip.decompress(cell) if table == "markets" else bytes(cell))
    if database.kind == "sqlite":
        # In a child, because closing the file would drop this process's locks on it.
        files = [database.location, f"{database.location}-wal"]
        parts.append(subprocess.run(["cat", *files], capture_output=True, check=True).stdout)
    return b"\n".join(parts).lower()


def figures(market):
    status = market.status()
    return status.quotes, status.outcomes, status.sold, status.revenue, status.history, status.uplift


def exported(market):
    market.export(out := io.BytesIO())
    return list(csv.DictReader(io.StringIO(out.getvalue().decode("utf-8-sig"))))


def sell(market, items, **options):
    quotes = market.quote_many(QuoteRequest(item, **options) for item in items)
    market.record_many((q.id, q.price <= worth(item)) for q, item in zip(quotes, items, strict=True))
    return quotes


def test_a_subject_is_gone_and_the_totals_and_the_test_stay(store, open_store, database):
    market = store.create(
        "tables", [{**it, "list": 90} for it in ITEMS], policy="belief", list_price="list", holdout=0.5
    )
    items = [{**item, "list": 90} for item in catalogue(120)]
    quotes = market.quote_many(QuoteRequest(item, subject=f"v{at}") for at, item in enumerate(items))
    market.record_many((q.id, q.price <= worth(item)) for q, item in zip(quotes, items, strict=True))
    hers = {"length": 2.5, "wood": "Zebrano", "list": 90, "email": "ada@mail"}
    sold, waiting = (market.quote(hers, subject="ada-lovelace", key=key) for key in "ab")
    market.record(sold.id, True)
    (other := open_store().market("tables")).preview(hers)
    before, secrets = figures(market), (b"ada-lovelace", b"ada@mail", b"zebrano")
    assert before[-1] is not None
    assert all(secret in contents(database) for secret in secrets)

    with pytest.raises(AskpriceError, match="erase the subject, length, wood, list, email from 2 quotes"):
        market.erase(subject="ada-lovelace")
    assert market.erase(subject="ada-lovelace", confirm=True).quotes == 2
    assert [secret for secret in secrets if secret in contents(database)] == []
    assert figures(market) == before
    found = market.find(sold.id)
    assert (found.item, found.subject, found.erased, found.price) == ({}, None, "wholly", sold.price)
    assert market.quote(hers, subject="ada-lovelace", key="a") == sold
    assert not market.erase(subject="ada-lovelace").done

    prices = [other.preview(item) for item in items[:5]]
    market.correct(sold.id, False)
    market.record(waiting.id, True)
    assert market.status().revenue == pytest.approx(before[3] - sold.price + waiting.price)
    market.rebuild()
    assert [market.preview(item) for item in items[:5]] == prices


@sqlite_alone
def test_the_model_is_that_of_a_market_that_never_heard_of_the_subject(store):
    market, never = make_market(store), make_market(store, "never")
    for each in (market, never):
        each.learn(history(30), **PAST)
    sell(market, ITEMS[:5], subject=7)
    assert beliefs(market) != beliefs(never)
    market.erase(subject="7", confirm=True)
    assert beliefs(market) == beliefs(never)


def test_old_fields_go_from_quotes_history_and_the_sample_and_prices_stay(store, database, clock):
    market = store.create("tables", WITH_EMAIL, RANGE, policy="belief", ignore=["email"])
    market.learn([{**row, "Email": f"past{at}@mail"} for at, row in enumerate(history(600))], **PAST)
    draw = random.Random(1)
    market.quote_many({**ITEM, "email": f"old{'x' * draw.randrange(300)}@mail"} for _ in range(600))
    clock.now += 10 * DAY
    [recent] = sell(market, [{**ITEM, "email": "new@post"}])
    before = figures(market), beliefs(market)
    plan = market.erase(fields=["email"], older_than=timedelta(days=9), dry_run=True)
    assert (plan.quotes, plan.history, plan.sample, plan.unlearned, plan.done) == (600, 600, 60, 0, False)
    assert b"@mail" in contents(database)
    market.erase(fields=["email"], older_than=9 * DAY, confirm=True)
    assert b"@mail" not in contents(database)
    assert market.find(recent.id).item["email"] == "new@post"
    assert (figures(market), beliefs(market)) == before
    rows = exported(market)
    assert [(row["erased"], row["email"]) for row in rows[-2:]] == [("partly", ""), ("", "new@post")]
    assert store.create("tables", WITH_EMAIL, RANGE, policy="belief", ignore=["email"]) is market


@sqlite_alone
def test_a_deleted_market_leaves_no_text_in_the_pages_that_it_shared(store, database):
    kept, market, draw = make_market(store, "kept"), make_market(store), random.Random(2)
    for _ in range(15):
        for each, note in ((kept, "plain"), (market, "secret")):
            lengths = (draw.randrange(draw.choice([10, 300, 2000])) for _ in range(draw.randrange(1, 60)))
            each.quote_many({"wood": note + "x" * length} for length in lengths)
    store.delete("tables", confirm=True)
    assert (b"plain" in contents(database), b"secret" in contents(database)) == (True, False)


@sqlite_alone
def test_ignored_columns_need_not_be_stored(store, open_store, database):
    market = store.create("tables", WITH_EMAIL, RANGE, policy="belief", ignore=["email"])
    other, item = open_store().market("tables"), {**ITEM, "email": "ada@mail"}
    first = other.quote(item, key="a")
    assert market.erase(ignored=True, always=True, confirm=True).summary.endswith("stop storing email")
    second = other.quote(item, key="b")
    other.learn([{**row, "EMAIL": "past@mail"} for row in history(20)], **PAST)
    other.quote_table(WITH_EMAIL[:3], sheet := io.BytesIO())
    other.revise(WITH_EMAIL[1:], confirm=True)
    assert b"@mail" in sheet.getvalue()
    assert b"@mail" not in contents(database)
    assert [other.quote(item, key=key) for key in "ab"] == [first, second]
    with pytest.raises(ConflictError):
        other.quote({**item, "length": 9}, key="b")


@sqlite_alone
def test_a_subject_goes_from_a_sample_that_was_drawn_from_the_ledger(store, database):
    market = make_market(store)
    sell(market, [{**item, "town": "Leeds"} for item in ITEMS[:6]])
    sell(market, [{**ITEM, "town": "Ockham"}], subject="ada")
    market.revise(add=["town"], confirm=True)
    assert market.erase(subject="ada", confirm=True).sample == 1
    assert b"ockham" not in contents(database)


@sqlite_alone
@pytest.mark.parametrize(
    "change",
    ["erase", "drop", *(pytest.param(it, marks=pytest.mark.slow) for it in ("swap", "drop, erase and add"))],
)
def test_prices_stay_good_without_a_feature_that_chose_the_old_ones(store, open_store, clock, change):
    """Learned without the wood, the old answers would make any price look as good as another."""
    draw, items = random.Random(0), catalogue(600, seed=3)
    market = store.create(
        "tables", [{**it, "tree": it["wood"]} for it in ITEMS], RANGE, policy="belief", ignore=["tree"]
    )
    for start in range(0, len(items), 20):
        some = [{**item, "tree": item["wood"]} for item in items[start : start + 20]]
        offers = zip(market.quote_many(some), some, strict=True)
        market.record_many((q.id, q.price <= worth(it) * draw.lognormvariate(0, 0.3)) for q, it in offers)
    clock.now += DAY
    if change == "erase":
        erased = market.erase(older_than=60, confirm=True)
        assert (erased.unlearned, erased.left_in_sample) == (600, ["length", "wood"])
    else:
        market.revise(add=["tree"] if change == "swap" else [], drop=["wood"], confirm=True)
    if change == "drop, erase and add":
        market.erase(fields=["wood"], confirm=True)
        market.revise(ITEMS, add=["wood"], confirm=True)
    asked = [{**item, "tree": item["wood"]} for item in ITEMS]
    quotes = [market.preview(item) for item in asked]
    shares = [quote.price / worth(item) for quote, item in zip(quotes, ITEMS, strict=True)]
    earned = statistics.mean(it * statistics.NormalDist(0, 0.3).cdf(-math.log(it)) for it in shares)
    # The best is 0.62. Without the wood less can be earned, and where it is back the market explores again.
    assert earned > {"erase": 0.58, "swap": 0.58, "drop": 0.45, "drop, erase and add": 0.35}[change]
    (other := open_store().market("tables")).rebuild()
    assert [other.preview(item) for item in asked] == quotes


@pytest.mark.slow
@sqlite_alone
def test_prices_stay_near_erased_history_that_said_little_of_others(store, clock):
    market, draw = make_market(store, policy="auto"), random.Random(0)
    past = [{**it, "offered": 0.8 * worth(it), "accepted": draw.random() < 0.77} for it in catalogue(150)]
    market.learn(past, **PAST)
    clock.now += DAY
    market.erase(older_than=60, confirm=True)
    assert [market.preview(it).price for it in ITEMS] == pytest.approx(
        [0.8 * worth(it) for it in ITEMS], rel=0.3
    )


@sqlite_alone
def test_a_market_with_list_prices_rebuilds_and_is_evaluated_without_old_items(store, clock):
    listed = [{**item, "list": round(0.8 * worth(item))} for item in catalogue(160)]
    market = store.create("tables", listed, policy="belief", list_price="list")
    old = sell(market, listed[:40])
    clock.now += DAY
    sell(market, listed[40:140])
    sell(market, listed[140:], subject="ada")
    market.erase(older_than=60, confirm=True)
    assert market.find(old[0].id).item == {}
    market.erase(subject="ada", confirm=True)
    market.rebuild()
    summary = evaluate(market).summary()
    assert summary["offers"] == 100
    assert "the figures leave out 60 answered quotes with erased items" in summary["warnings"]


@sqlite_alone
def test_a_policy_with_tickets_goes_on_after_an_erasure(store):
    market = make_market(store, policy="exp4", horizon=20, noise=0.1, ignore=["wood"])
    sell(market, ITEMS[:3], subject="ada")
    trade(market, 10)
    market.erase(subject="ada", confirm=True)
    expected = beliefs(market)
    market.rebuild()
    assert beliefs(market) == expected


def interrupting(start):
    def interrupt(_connection, _cursor, statement, *_):
        if statement.startswith(start):
            raise KeyboardInterrupt

    return listening("before_cursor_execute", interrupt)


@sqlite_alone
def test_an_interrupted_erasure_is_not_made_or_else_is_finished(market, open_store, database):
    trade(market, 10)
    hers = {**ITEM, "wood": "zebrano"}
    sold, waiting = market.quote(hers, subject="ada"), market.quote(hers, subject="ada")
    unheard = beliefs(market)
    market.record(sold.id, True)
    before = beliefs(market)
    with interrupting("INSERT INTO askprice_erasures"), pytest.raises(KeyboardInterrupt):
        market.erase(subject="ada", confirm=True)
    assert (market.find(sold.id).item, beliefs(open_store().market("tables"))) == (hers, before)

    with interrupting("UPDATE askprice_quotes"), pytest.raises(KeyboardInterrupt):
        market.erase(subject="ada", confirm=True)
    other = open_store().market("tables")
    other.record(waiting.id, True)
    other.rebuild()
    assert b"zebrano" in contents(database)
    assert beliefs(other) == unheard
    assert b"zebrano" not in contents(database)


@sqlite_alone
def test_a_bad_erasure_is_refused(market):
    for arguments, cause in [
        ({}, "say what to erase"),
        ({"subject": "ada", "fields": ["wood"]}, "erased whole"),
        ({"older_than": -1}, "older_than"),
        ({"older_than": 5, "fields": ["email"], "always": True}, "always goes with"),
        ({"fields": ["wood"], "always": True}, "first drop that column"),
        ({"fields": ["wood"], "confirm": "no"}, "confirm"),
    ]:
        with pytest.raises(AskpriceError, match=cause):
            market.erase(**{"confirm": True, **arguments})


@sqlite_alone
def test_a_misspelt_field_is_reported(market):
    with pytest.warns(AskpriceWarning, match="no stored item has a field 'emial'"):
        assert not market.erase(fields="emial").done


@pytest.mark.slow
def test_workers_that_trade_through_many_changes_come_to_one_model(store, open_store, database, clock):
    market = store.create("tables", WITH_EMAIL, RANGE, policy="belief", ignore=["email"])
    workers, stop = [open_store().market("tables") for _ in range(3)], threading.Event()

    def client(worker):
        draw, sales = random.Random(workers.index(worker)), 0
        while not stop.is_set():
            quote = worker.quote(item := draw.choice(WITH_EMAIL), subject=draw.randrange(5))
            worker.record(quote.id, sold := quote.price <= worth(item))
            if draw.random() < 0.03:
                worker.correct(quote.id, sold := not sold)
            sales += sold
        return sales

    with ThreadPoolExecutor(3) as pool:
        clients = [pool.submit(client, worker) for worker in workers]
        try:
            for subject in range(4):
                market.revise(drop=["wood"], confirm=True)
                market.erase(subject=subject, confirm=True)
                market.revise(add=["wood"])
                clock.now += DAY
                market.erase(older_than=1.5 * DAY, confirm=True)
            market.erase(ignored=True, always=True, confirm=True)
        finally:
            stop.set()
        assert sum(each.result() for each in clients) == market.status().sold
    assert b"@mail" not in contents(database)
    found = [beliefs(worker) for worker in workers]
    market.rebuild()
    assert found == [beliefs(market)] * 3
