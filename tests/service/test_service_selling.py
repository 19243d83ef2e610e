import asyncio
import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from serving import ITEM, PATIENCE, PRICE_RANGE, SAMPLE, connect, sales, wait_until

from askprice import Pricer
from askprice.core.records import Outcome, Request
from askprice.lab.backtest.replay_table import replay
from askprice.lab.demo import diamonds_path
from askprice.pricer import Engine
from askprice.service.runtime import dispatcher
from askprice.service.runtime.group_commit import LARGEST_GROUP
from askprice.service.runtime.thread_pool import ThreadPool
from askprice.service.runtime.worker import OTHER_THREADS
from askprice.store import ConflictError, Market
from askprice.tables import open_table


def quote(client, market, **body):
    return client.post(f"{market}/quotes", json={"item": ITEM, **body}).raise_for_status().json()


def counts(client, market):
    status = client.get(market).json()
    return status["quotes"], status["outcomes"], status["sold"], status["revenue"]


def test_quotes_are_those_of_a_pricer_that_hears_the_same(client, market):
    pricer = Pricer(SAMPLE, PRICE_RANGE)
    for item, value in sales(40):
        expected, got = pricer.quote(item, cost=6), quote(client, market, item=item, cost=6)
        beside = {"propensity": expected.propensity, "holdout": False, "suggested": expected.price}
        assert got == expected._replace(id=got["id"])._asdict() | beside | {"warnings": []}
        sold = expected.price <= value
        pricer.record(expected.id, sold=sold)
        client.put(f"{market}/quotes/{got['id']}/outcome", json={"sold": sold}).raise_for_status()


def test_a_quotes_own_floor_and_cap_bind(client, market):
    assert quote(client, market, floor=450)["price"] >= 450
    assert quote(client, market, cap=6)["price"] <= 6
    refused = client.post(f"{market}/quotes", json={"item": ITEM, "floor": 9, "cap": 8})
    assert (refused.status_code, refused.json()["field"]) == (422, "floor")


def test_an_outcome_counts_once_and_cannot_be_reversed(client, market):
    made = quote(client, market)
    route = f"{market}/quotes/{made['id']}"
    answers = [client.put(f"{route}/outcome", json={"sold": sold}) for sold in (True, True, False)]
    assert [answer.status_code for answer in answers] == [200, 200, 409]
    assert answers[0].json() == answers[1].json() == {"id": made["id"], "state": "sold"}
    assert counts(client, market) == (1, 1, 1, made["price"])
    found = client.get(route).json()
    assert (found["state"], found["item"], found["price"]) == ("sold", ITEM, made["price"])


def test_a_withdrawn_quote_teaches_nothing_and_takes_no_outcome(client, market):
    made = quote(client, market)
    route = f"{market}/quotes/{made['id']}"
    assert [client.delete(route).json() for _ in range(2)] == [{"id": made["id"], "state": "withdrawn"}] * 2
    assert client.put(f"{route}/outcome", json={"sold": True}).status_code == 409
    assert quote(client, market)["price"] == made["price"]


def test_retries_with_one_key_get_one_quote_even_at_once(client, market):
    def ask(_):
        with connect(client.base_url) as own:
            return own.post(f"{market}/quotes", json={"item": ITEM}, headers={"Idempotency-Key": "a"}).json()

    with ThreadPoolExecutor(6) as pool:
        first, *others = pool.map(ask, range(6))
    client.put(f"{market}/quotes/{first['id']}/outcome", json={"sold": False})
    assert [*others, ask(None)] == [first] * 6
    assert counts(client, market)[0] == 1
    reused = client.post(f"{market}/quotes", json={"item": {"size": 1}}, headers={"Idempotency-Key": "a"})
    assert (reused.status_code, reused.json()["field"]) == (409, "Idempotency-Key")


def test_requests_that_share_a_commit_each_get_their_own_answer(store, market, monkeypatch):
    groups, quote_many = [], Market.quote_many

    def note_group(it, requests):
        groups.append(len(requests))
        return quote_many(it, requests)

    async def sell_at_once(queue):
        asked = [Request(ITEM, floor=price, cap=price) for price in prices]
        quoting = [queue.quote(name, one) for one in (*asked, Request(ITEM, floor=9, cap=8))]
        *made, refused = await asyncio.gather(*quoting, return_exceptions=True)
        outcomes = [(one.id, Outcome(True)) for one in (made[0], *made)] + [(made[-1].id, Outcome(False))]
        replies = await asyncio.gather(*(queue.record(name, one) for one in outcomes), return_exceptions=True)
        return made, refused, replies

    monkeypatch.setattr(Market, "quote_many", note_group)
    name, prices = market.rpartition("/")[2], range(10, 10 + LARGEST_GROUP + 5)
    with contextlib.closing(ThreadPool(store, "test", 1)) as pool, ThreadPoolExecutor(1) as own_loop:
        selling = sell_at_once(dispatcher.Dispatcher(pool, pool))
        made, refused, (*accepted, contradicted) = own_loop.submit(asyncio.run, selling).result()
    assert groups == [LARGEST_GROUP, 6]
    assert [one.price for one in made] == list(prices)
    assert (refused.field, set(accepted), type(contradicted)) == ("floor", {None}, ConflictError)
    status = store.market(name).status()
    assert (status.quotes, status.sold, status.revenue) == (len(prices), len(prices), sum(prices))


def test_batches_keep_their_order_and_can_be_retried(client, market):
    asked = {
        "quotes": [{"item": ITEM, "floor": price, "cap": price, "key": str(price)} for price in (30, 10, 20)]
    }
    made, again = (client.post(f"{market}/quotes/batch", json=asked).json()["quotes"] for _ in range(2))
    assert [one["price"] for one in made] == [30, 10, 20]
    assert again == made
    outcomes = {"outcomes": [{"id": one["id"], "sold": one["price"] < 25} for one in made]}
    answers = [client.post(f"{market}/outcomes", json=outcomes).json() for _ in range(2)]
    assert [(answer["recorded"], answer["repeated"]) for answer in answers] == [(3, 0), (0, 3)]
    assert counts(client, market) == (3, 3, 2, 30)


def test_one_key_covers_a_whole_batch(client, market):
    def ask(key, item=ITEM):
        asked = {"quotes": [{"item": item}] * 2}
        return client.post(f"{market}/quotes/batch", json=asked, headers={"Idempotency-Key": key})

    made = ask("k" * 255).json()["quotes"]
    assert ask("k" * 255).json()["quotes"] == made
    assert ask("k" * 255, item={}).status_code == 409
    assert ask("k" * 256).json()["field"] == "Idempotency-Key"
    assert ask("another").json()["quotes"] != made
    assert counts(client, market)[0] == 4


def test_a_batch_with_one_fault_changes_nothing_and_names_it(client, market):
    asked = [{"item": ITEM}, {"item": {"size": "inf"}}]
    refused = client.post(f"{market}/quotes/batch", json={"quotes": asked})
    assert (refused.status_code, refused.json()["field"]) == (422, "quotes[1].item.size")
    outcomes = [{"id": quote(client, market)["id"], "sold": True}, {"id": "nonesuch", "sold": True}]
    refused = client.post(f"{market}/outcomes", json={"outcomes": outcomes})
    assert (refused.status_code, refused.json()["field"]) == (404, "outcomes[1].id")
    assert counts(client, market) == (1, 0, 0, 0)


def test_a_refit_that_never_ends_holds_up_no_quote(client, market, monkeypatch):
    waiting, refitted = threading.Semaphore(0), threading.Event()

    def wait_for_refit(_engine):
        if threading.current_thread().name.startswith("askprice-other"):
            waiting.release()
        refitted.wait(PATIENCE)

    def send_history(number):
        rows = [ITEM | {"offered": 20 + number, "taken": True}]
        with connect(client.base_url) as own:
            return own.post(f"{market}/history", json={"rows": rows, "price": "offered", "sold": "taken"})

    monkeypatch.setattr(Engine, "busy", property(lambda _: not refitted.is_set()))
    monkeypatch.setattr(Engine, "wait", wait_for_refit)
    monkeypatch.setattr(dispatcher, "LONGEST_WAIT_SECONDS", 0.1)
    with ThreadPoolExecutor(OTHER_THREADS) as pool:
        try:
            stuck = [pool.submit(send_history, number) for number in range(OTHER_THREADS)]
            assert all(waiting.acquire(timeout=PATIENCE) for _ in stuck)
            for _ in range(5):
                made = quote(client, market)
                client.put(f"{market}/quotes/{made['id']}/outcome", json={"sold": True}).raise_for_status()
            assert not any(request.done() for request in stuck)
        finally:
            refitted.set()
    status = client.get(market).json()
    assert (status["outcomes"], status["history"]) == (5, OTHER_THREADS)


def test_an_outcomes_reply_waits_for_a_refit_but_the_outcome_and_quotes_do_not(client, market, monkeypatch):
    route, refitted = f"{market}/quotes/{quote(client, market)['id']}", threading.Event()
    monkeypatch.setattr(Market, "busy", property(lambda _: not refitted.is_set()))
    monkeypatch.setattr(dispatcher, "LONGEST_WAIT_SECONDS", PATIENCE)
    with connect(client.base_url) as own, ThreadPoolExecutor(1) as pool:
        reply = pool.submit(own.put, f"{route}/outcome", json={"sold": True})
        wait_until(lambda: client.get(route).json()["state"] == "sold")
        quote(client, market)
        assert not reply.done()
        refitted.set()
        assert reply.result().status_code == 200


@pytest.mark.slow
@pytest.mark.parametrize("count", [600, pytest.param(20_000, marks=pytest.mark.soak)])
def test_diamonds_earn_over_http_what_they_earn_in_replay(client, count):
    with open_table(diamonds_path()) as table:
        rows = next(iter(table.batches(count, shuffle=1))).items()
    expected = replay(rows, value="price", price_range=(300, 20_000)).share
    values = [float(row.pop("price")) for row in rows]
    new = {"name": f"diamonds-{count}", "items": rows[:10_000], "price_range": [300, 20_000]}
    client.post("/v1/markets", json=new).raise_for_status()
    market = f"/v1/markets/{new['name']}"
    for item, value in zip(rows, values, strict=True):
        made = quote(client, market, item=item)
        client.put(f"{market}/quotes/{made['id']}/outcome", json={"sold": made["price"] <= value})
    share = client.get(market).json()["revenue"] / sum(values)
    print(f"share over HTTP {share:.4f}, in replay {expected:.4f}")
    assert share == pytest.approx(expected, abs=0.01)
    assert share > 0.5


def test_a_plan_and_a_quote_that_follows_it(client, market):
    lot = {"item": ITEM, "stock": 2.0, "views_left": 30, "salvage": 4}
    plan = client.post(f"{market}/plan", json=lot).json()
    made = client.post(f"{market}/quotes", json=lot).json()
    assert made["price"] == plan["prices"][0][0] > plan["prices"][0][-1]
    assert client.get(f"{market}/quotes/{made['id']}").json()["stock"] == 2
    assert quote(client, market, stock=2, ends="2099-01-01")["price"] > made["price"]
    for route in ("plan", "quotes"):
        for bad in (
            {"stock": 0, "views_left": 9},
            {"ends": "2001-01-01", "stock": 1},
            {"views_left": 0, "stock": 1},
        ):
            refused = client.post(f"{market}/{route}", json={"item": ITEM, **bad})
            assert (refused.status_code, refused.json()["field"]) == (422, next(iter(bad)))
