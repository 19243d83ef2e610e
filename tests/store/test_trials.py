"""A test against the list prices, over workers, restarts and time."""

import pickle

import pytest
from little_shop import ITEMS, worth

from askprice import Pricer
from askprice.store import ConflictError, QuoteRequest

LISTED = [{**item, "list": round(worth(item), 2)} for item in ITEMS]
SETTINGS = {"list_price": "list", "holdout": 0.5, "policy": "belief", "cost": 5}


def ask(market, subjects):
    return market.quote_many(QuoteRequest(LISTED[each % 60], 70, 70, subject=each) for each in subjects)


def test_two_workers_total_what_one_pricer_does(open_store, clock):
    first, second = (open_store().create("tables", LISTED, silence=60, **SETTINGS) for _ in range(2))
    pricer = Pricer(LISTED, **SETTINGS)
    for market, share in [(first, 0.5), (second, 0.3)]:
        for seller in (market, pricer):
            seller.configure(holdout=share)
        quotes = ask(market, range(200))
        for subject, quote in enumerate(quotes):
            twin = pricer.quote(LISTED[subject % 60], floor=70, cap=70, subject=subject)
            assert (twin.holdout, twin.price) == (quote.holdout, quote.price)
            pricer.record(twin.id, sold=subject % 3 == 0)
        market.withdraw_many(quote.id for quote in ask(market, range(10)))
        first.record_many((quote.id, True) for quote in quotes[::6])
        clock.now += 120
        second.status()
        second.record_many((quote.id, True) for quote in quotes[3::6])
    assert vars(open_store().market("tables").uplift()) == pytest.approx(vars(pricer.uplift()))


def test_the_uplift_is_noted_over_time(store, clock):
    market, seen = store.create("tables", LISTED, **SETTINGS), []
    assert market.uplift_history() == []
    for day in range(3):
        quotes = ask(market, range(300 * day, 300 * day + 300))
        market.record_many((quote.id, row % 2 == 0) for row, quote in enumerate(quotes))
        seen.append((clock.now, market.uplift().low))
        clock.now += 86_400
    assert [(each.at.timestamp(), each.low) for each in market.uplift_history()] == seen


def test_recording_alone_makes_every_worker_fall_back(open_store):
    recording, quoting = (open_store().create("tables", LISTED, fallback=True, **SETTINGS) for _ in range(2))
    quotes = ask(quoting, range(300))
    recording.record_many((quote.id, quote.holdout) for quote in quotes)
    assert all(quote.holdout for quote in ask(quoting, range(20)))


def test_the_ledger_keeps_the_subject_and_the_arm(store):
    market = store.create("tables", LISTED, **SETTINGS)
    quotes = [market.quote(LISTED[0], subject=each, key=f"visit-{each}", cap=20) for each in range(6)]
    market.configure(holdout=0)
    for subject, quote in enumerate(quotes):
        again, found = (
            market.quote(LISTED[0], subject=str(subject), key=f"visit-{subject}", cap=20),
            market.find(quote.id),
        )
        assert (again, again.holdout, again.suggested) == (quote, quote.holdout, 20)
        assert (found.subject, found.holdout, found.holdout_share, found.suggested, found.propensity) == (
            str(subject),
            quote.holdout,
            0.5,
            20,
            0.5,
        )
    assert {quote.holdout for quote in quotes} == {True, False}
    with pytest.raises(ConflictError, match="another request"):
        market.quote(LISTED[0], subject="someone else", key="visit-0", cap=20)


def test_a_request_keeps_its_subject_beside_its_five_fields():
    request = QuoteRequest(LISTED[0], 10, subject="ann")
    assert tuple(request) == (LISTED[0], 10, None, None, None)
    assert request._replace(cap=20).subject == pickle.loads(pickle.dumps(request)).subject == "ann"
    assert QuoteRequest._make(request).subject is None
