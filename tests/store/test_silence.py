import datetime
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from little_shop import ITEM, ITEMS, RANGE, beliefs, beliefs_of_pricer, counts, make_market

from askprice import Pricer
from askprice.store import ConflictError
from askprice.store.model import manager

HOUR = 3600


@pytest.fixture
def patient(store):
    return make_market(store, silence=datetime.timedelta(hours=1))


def test_silence_is_no_refusal_until_the_owner_says_so(market, clock):
    market.quote(ITEM)
    clock.now += 1000 * HOUR
    assert counts(market) == (1, 1, 0, 0, 0)
    market.configure(silence=HOUR)
    assert counts(market) == (1, 0, 1, 0, 0)


def test_only_open_quotes_past_their_time_are_counted(patient, clock):
    silent, sold, withdrawn = patient.quote_many(ITEMS[:3])
    patient.record(sold.id, True)
    patient.withdraw(withdrawn.id)
    clock.now += HOUR - 1
    young = patient.quote(ITEM)
    assert counts(patient) == (4, 2, 1, 1, 1)
    clock.now += 2
    assert counts(patient) == (4, 1, 2, 1, 1)
    assert [quote.id for quote in patient.open_quotes()] == [young.id]
    assert (patient.find(silent.id).state, patient.find(silent.id).by_silence) == ("unsold", True)


def test_a_late_sale_is_counted_and_learned_in_place_of_the_silence(patient, clock):
    quote = patient.quote(ITEM)
    clock.now += 2 * HOUR
    patient.catch_up()
    assert patient.record(quote.id, True)
    assert not patient.record(quote.id, True)
    assert (counts(patient), patient.status().revenue) == ((1, 0, 1, 1, 0), quote.price)
    assert (patient.find(quote.id).state, patient.find(quote.id).by_silence) == ("sold", False)

    pricer = Pricer(ITEMS, RANGE, policy="belief")
    pricer.record(pricer.quote(ITEM).id, True)
    assert beliefs(patient) == beliefs_of_pricer(pricer)


def test_a_late_refusal_is_not_learned_twice_but_is_final(patient, clock):
    quote = patient.quote(ITEM)
    clock.now += 2 * HOUR
    learned = beliefs(patient)
    with pytest.raises(ConflictError, match="silence"):
        patient.withdraw(quote.id)
    assert patient.record(quote.id, False)
    with pytest.raises(ConflictError):
        patient.record(quote.id, True)
    assert (counts(patient), beliefs(patient)) == ((1, 0, 1, 0, 0), learned)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_an_export_handed_back_does_not_bar_a_late_sale(patient, clock, tmp_path, ending):
    quote = patient.quote(ITEM)
    clock.now += 2 * HOUR
    for _ in range(2):
        patient.export(tmp_path / f"all.{ending}")
    assert patient.record_table(tmp_path / f"all.{ending}").blank == 1
    assert patient.record_table([{"id": quote.id, "sold": 1, "by_silence": True}]).recorded == 1
    assert counts(patient) == (1, 0, 1, 1, 0)


def test_a_long_backlog_is_counted_once_by_two_workers(patient, clock, open_store):
    patient.quote_many(ITEMS * 20)
    clock.now += 2 * HOUR
    with ThreadPoolExecutor(2) as pool:
        ours, theirs = pool.map(beliefs, [patient, open_store().market("tables")])
    assert (counts(patient), ours) == ((1200, 0, 1200, 0, 0), theirs)


def test_quoting_alone_gets_silence_counted(store, clock, monkeypatch):
    monkeypatch.setattr(manager, "INTERVAL_SECONDS", 0)
    market = make_market(store, silence=HOUR)
    first = market.quote(ITEM)
    clock.now += 2 * HOUR
    deadline = time.monotonic() + 30
    while not market.find(first.id).by_silence:
        assert time.monotonic() < deadline
        market.quote(ITEM)
