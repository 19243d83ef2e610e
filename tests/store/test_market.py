"""Quotes, answers and settings. A `Pricer` given the same events is the reference."""

import datetime
import decimal
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from little_shop import (
    ITEM,
    ITEMS,
    RANGE,
    beliefs,
    beliefs_of_pricer,
    catalogue,
    counts,
    make_market,
    trade,
    worth,
)

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.store import ConflictError, NotFoundError, QuoteRequest


@pytest.mark.parametrize(
    "settings",
    [
        {"policy": "auto", "endings": [0.99], "cost": 20},
        {"policy": "ellipsoid", "horizon": 500, "tick": 0.5},
        {"policy": "exp4", "horizon": 500, "policy_options": {"budget": 500}},
    ],
    ids=lambda settings: settings["policy"],
)
@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")  # EXP4's grid is coarse.
def test_a_market_prices_as_a_pricer_does(store, settings):
    market, pricer = make_market(store, **settings), Pricer(ITEMS, RANGE, **settings)
    for item in catalogue(40, seed=2):
        market.catch_up()
        ours, theirs = market.quote(item), pricer.quote(item)
        assert ours[1:] == theirs[1:]
        market.record(ours.id, sold=ours.price <= worth(item))
        pricer.record(theirs.id, sold=ours.price <= worth(item))


def test_answers_are_learned_in_the_order_recorded(market):
    pricer = Pricer(ITEMS, RANGE, policy="belief")
    quoted = [(item, market.quote(item), pricer.quote(item)) for item in ITEMS[:20]]
    for item, ours, theirs in reversed(quoted):
        market.record(ours.id, ours.price <= worth(item))
        pricer.record(theirs.id, ours.price <= worth(item))
    assert beliefs(market) == beliefs_of_pricer(pricer)


def test_an_answer_counts_once_and_cant_be_contradicted(market):
    quote = market.quote(ITEM)
    assert market.record(quote.id, True)
    learned = beliefs(market)
    assert not market.record(f" {quote.id.upper()} ", True)
    for contradict in (lambda: market.record(quote.id, False), lambda: market.withdraw(quote.id)):
        with pytest.raises(ConflictError, match="already recorded as sold"):
            contradict()
    assert (counts(market), market.status().revenue) == ((1, 0, 1, 1, 0), quote.price)
    assert beliefs(market) == learned


def test_unknown_ids_and_those_of_another_market_are_not_found(store, market):
    foreign = make_market(store, "chairs").quote(ITEM).id
    for id in (foreign, "q" + "0" * 23, "", "a\0b", "\ud800", 7, None):
        with pytest.raises(NotFoundError, match="has no quote"):
            market.record(id, True)
        with pytest.raises(NotFoundError, match="has no quote"):
            market.find(id)
    assert counts(market) == (0, 0, 0, 0, 0)


def test_a_withdrawn_quote_teaches_nothing(market):
    before, quote = beliefs(market), market.quote(ITEM)
    assert market.withdraw(quote.id)
    assert not market.withdraw(quote.id)
    with pytest.raises(ConflictError, match="withdrawn"):
        market.record(quote.id, True)
    assert (counts(market), beliefs(market)) == ((1, 0, 0, 0, 1), before)


def test_a_batch_of_answers_is_recorded_whole_or_not_at_all(market):
    first, second = (quote.id for quote in market.quote_many(ITEMS[:2]))
    for bad, field in [((first, False), "2.sold"), (("nonsense", True), "2.id"), ((first, "yes"), "2.sold")]:
        with pytest.raises(AskpriceError) as error:
            market.record_many([(first, True), (second, True), bad])
        assert error.value.field == field
    assert counts(market) == (2, 2, 0, 0, 0)
    done = market.record_many([(first, True), (second, False), (first, True)])
    assert (done.recorded, done.repeated, counts(market)) == (2, 1, (2, 0, 2, 1, 0))


def test_a_batch_with_one_bad_item_makes_no_quote(market):
    with pytest.raises(AskpriceError, match="request 1") as error:
        market.quote_many([ITEM, {"length": math.inf}])
    assert (error.value.field, market.status().quotes, market.quote_many([])) == ("1.length", 0, [])


def test_a_key_gets_its_first_quote_for_ever(market, open_store):
    key = "order\0 17 ✓"
    first = market.quote(ITEM, floor=12, key=key)
    trade(market, 20)
    reordered = dict(reversed(ITEM.items()))
    assert open_store().market("tables").quote(reordered, floor=12.0, key=key) == first
    batch = market.quote_many([QuoteRequest(ITEM, 12, key=key), *[QuoteRequest(ITEM, key="new")] * 2])
    assert batch[0] == first != batch[1] == batch[2]
    assert market.status().quotes == 22


def test_a_key_with_another_request_is_a_conflict(store, market):
    market.quote(ITEM, key="k")
    for request in (QuoteRequest(ITEMS[1], key="k"), QuoteRequest(ITEM, cap=50, key="k")):
        with pytest.raises(ConflictError, match="another request"):
            market.quote(request.item, cap=request.cap, key="k")
        with pytest.raises(ConflictError, match="request 1"):
            market.quote_many([ITEM, request])
    for key in ("", "k" * 256, 5):
        with pytest.raises(AskpriceError, match="1 to 255"):
            market.quote(ITEM, key=key)
    make_market(store, "chairs").quote(ITEMS[1], key="k")
    assert market.status().quotes == 1


def test_racing_retries_make_one_quote_for_each_key(market, open_store):
    workers = [market, open_store().market("tables")]
    requests = [QuoteRequest(item, key=str(number)) for number, item in enumerate(ITEMS[:12])]

    def client(number):
        worker = workers[number % 2]
        if number < 2:
            return [worker.quote(request.item, key=request.key) for request in requests]
        return worker.quote_many(requests) if number < 4 else worker.quote_many(requests[::-1])[::-1]

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(client, range(6)))
    assert all(result == results[0] for result in results)
    assert market.status().quotes == 12


def test_python_values_mean_the_same_after_the_ledger(store):
    day = datetime.date(2024, 1, 1)
    items = [{**item, "made": day + datetime.timedelta(9 * n)} for n, item in enumerate(ITEMS)]
    market, pricer = (
        store.create("dated", items, RANGE, policy="belief"),
        Pricer(items, RANGE, policy="belief"),
    )
    for odd in [
        {"length": decimal.Decimal("1.25"), "wood": "ōak\0", "made": datetime.datetime(2024, 3, 4, 12)},
        {"length": np.float32(2.5), "wood": np.str_("oak"), "made": np.datetime64("2024-05-06")},
        {"LENGTH": "2.75", "wood": None, "made": math.nan},
        {"length": 1e200},
    ]:
        market.record(market.quote(odd).id, True)
        pricer.record(pricer.quote(odd).id, True)
    assert beliefs(market) == beliefs_of_pricer(pricer)


def test_an_unknown_field_is_kept_and_reported_only_to_its_sender(market, open_store, recwarn):
    with pytest.warns(AskpriceWarning, match="sku"):
        quote = market.quote({**ITEM, "sku": "A-1"})
    market.record(quote.id, True)
    open_store().market("tables").catch_up()
    assert market.find(quote.id).item["sku"] == "A-1"
    assert not recwarn.list


def test_new_rules_bind_every_worker_and_keep_what_is_learned(market, open_store):
    trade(market, 60)
    before = market.preview(ITEM)
    settings = open_store().market("tables").configure(price_range=(500, 900), silence=60)
    assert (settings["price_range"], settings["silence"]) == ([500, 900], 60)
    assert market.quote(ITEM).price >= 500
    assert market.quote(ITEM, cap=20).price == 20
    market.configure(price_range=RANGE)
    assert (market.preview(ITEM), market.status().settings["silence"]) == (before, 60)


@pytest.mark.parametrize(
    "changes", [{"floor": 9, "cap": 8}, {"policy": "auto"}, {"silence": 0}, {"silence": "1d"}]
)
def test_bad_settings_change_nothing(market, changes):
    before = market.status().settings
    with pytest.raises(AskpriceError):
        market.configure(cost=5, **changes)
    assert market.status().settings == before


def test_asking_leaves_the_ledger_alone(market):
    trade(market, 100)
    before = market.status()
    demand, preview = market.demand(ITEM), market.preview(ITEM)
    assert np.interp(preview.price, demand.prices, demand.sale_probabilities) == pytest.approx(
        preview.sale_probability
    )
    assert {effect.column for effect in market.explain()} == {"length", "wood"}
    assert market.status() == before
    assert market.quote(ITEM)[1:] == preview[1:]


def test_status_says_when_the_range_looks_wrong(market):
    assert market.status().range_warning is None
    market.record_many((quote.id, True) for quote in market.quote_many([QuoteRequest(ITEM, floor=400)] * 30))
    assert "raise it" in market.status().range_warning


@pytest.mark.parametrize("method", ["quote_many", "record_many", "withdraw_many"])
@pytest.mark.parametrize("given", [None, "q1", {"q1a": True}])
def test_a_batch_that_is_no_list_is_refused(market, method, given):
    with pytest.raises(AskpriceError, match="must be a list"):
        getattr(market, method)(given)


def test_an_answer_that_is_no_pair_is_refused(market):
    with pytest.raises(AskpriceError, match="request 0: an answer must be a pair"):
        market.record_many([("q1",)])
