"""A corrected seller is the one that heard the right answers in the first place."""

import threading
from pathlib import Path

import pytest
from catalogue import RANGE, sell, shop
from test_pricer_files import any_pricer

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.errors import ConflictError, NotFoundError
from askprice.policies.registry import POLICIES
from askprice.pricer import journal

ITEMS, VALUES = shop(400)


def prices(seller):
    getattr(seller, "catch_up", lambda: None)()
    return [seller.quote(item)[1:] for item in ITEMS[:8]]


def hear(pricer, count, wrong=()):
    """Quote every item before any answer, so that twins ask alike. Return the corrections."""
    quotes = [pricer.quote(ITEMS[row % len(ITEMS)]) for row in range(count)]
    answers = [(quote.id, quote.price <= VALUES[row % len(ITEMS)]) for row, quote in enumerate(quotes)]
    for row, (id, sold) in enumerate(answers):
        pricer.record(id, sold != (row in wrong))
    return [answers[row] for row in wrong]


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_unlearns(policy):
    misled, twin = any_pricer(policy), any_pricer(policy)
    mistakes = hear(misled, 60, wrong=[0, 1, 30, 45])
    hear(twin, 60)
    for half in (mistakes[2:], mistakes[:2]):
        for id, sold in half:
            misled.correct(id, sold)
        misled.status()
    assert misled.status() == pytest.approx(twin.status())
    assert prices(misled) == prices(twin)


def test_a_refund_is_out_of_the_totals_at_once_and_can_be_undone(make_seller):
    seller, twin = make_seller(ITEMS, RANGE), Pricer(ITEMS, RANGE)
    quote = seller.quote(ITEMS[0])
    seller.record(quote.id, sold=True)
    sold = prices(seller)
    for _ in range(2):
        seller.correct(quote.id, sold=False)
    assert (seller.status().outcomes, seller.status().sold, seller.status().revenue) == (1, 0, 0)
    twin.record(twin.quote(ITEMS[0]).id, sold=False)
    assert prices(seller) == prices(twin) != sold
    seller.record(quote.id, sold=False)
    with pytest.raises(ConflictError, match="use correct"):
        seller.record(quote.id, sold=True)
    for answer in (True, False, True):
        seller.correct(quote.id, answer)
    assert (seller.status().revenue, prices(seller)) == (quote.price, sold)


def test_a_sale_at_another_price_is_counted_and_learned_at_that_price(make_seller):
    seller, twin = make_seller(ITEMS, RANGE), Pricer(ITEMS, RANGE)
    quote = seller.quote(ITEMS[0])
    for price in (61.5, 61.5, None):
        seller.record(quote.id, sold=True, price=price)
    twin.record(twin.quote(ITEMS[0], floor=61.5, cap=61.5).id, sold=True)
    assert (seller.status().revenue, prices(seller)) == (61.5, prices(twin))
    with pytest.raises(ConflictError, match=r"sold at 61\.5, so it can't be sold at 70"):
        seller.record(quote.id, sold=True, price=70)
    seller.correct(quote.id, sold=2, views=9, price=70)
    assert (seller.status().revenue, seller.status().views) == (140, 9)
    seller.correct(quote.id, sold=True)
    assert (seller.status().revenue, seller.status().views) == (70, 1)


def test_what_cannot_be_corrected_changes_nothing(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    quote = seller.quote(ITEMS[0])
    with pytest.raises(ConflictError, match="use record"):
        seller.correct(quote.id, sold=True)
    with pytest.raises(NotFoundError):
        seller.correct("q999-0", sold=True)
    seller.record(quote.id, sold=True)
    for bad in [{"price": 0}, {"price": float("nan")}, {"price": "9"}, {"views": 5}]:
        with pytest.raises(AskpriceError) as raised:
            seller.correct(quote.id, sold=False, **bad)
        assert raised.value.field in bad
    assert seller.status().revenue == quote.price


@pytest.fixture
def short_journal(monkeypatch):
    monkeypatch.setattr(journal, "WINDOW", 100)
    monkeypatch.setattr(journal, "_STEP", 20)


def test_corrections_reach_back_through_history_checkpoints_and_a_file(short_journal, tmp_path):
    misled, twin = (Pricer(ITEMS, RANGE, policy="belief") for _ in range(2))
    past = [{**item, "paid": value} for item, value in zip(ITEMS[:15], VALUES, strict=False)]
    mistakes = hear(misled, 330, wrong=[329, 300, 245])
    hear(twin, 330)
    for each in (misled, twin):
        each.learn(past, value="paid")
    for id, sold in mistakes:
        misled.correct(id, sold)
        misled.save(tmp_path / "p")
        misled = Pricer.load(tmp_path / "p")
    assert prices(misled) == prices(twin)


def test_an_answer_older_than_the_journal_is_corrected_in_the_totals_with_a_warning(short_journal):
    pricer = Pricer(ITEMS, RANGE, policy="belief")
    ((id, sold),) = hear(pricer, 210, wrong=[5])
    before = pricer.status().sold
    with pytest.warns(AskpriceWarning, match="can't unlearn"):
        pricer.correct(id, sold)
    assert pricer.status().sold == before + (1 if sold else -1)


def test_a_stream_of_corrections_is_learned_in_batches(monkeypatch):
    monkeypatch.setattr(journal, "_MAX_CREDIT", 600)
    misled, twin = (Pricer(ITEMS, RANGE, policy="belief") for _ in range(2))
    mistakes = hear(misled, 100, wrong=range(10))
    hear(twin, 100)
    for id, sold in mistakes:
        misled.correct(id, sold)
        misled.quote(ITEMS[0])
    assert prices(misled) != prices(twin)
    for each in (misled, twin):
        sell(each, ITEMS[:80], VALUES[:80], floor=90, cap=90)
    assert prices(misled) == prices(twin)


def test_threads_may_quote_while_corrections_are_learned():
    misled, twin = (Pricer(ITEMS, RANGE, policy="belief") for _ in range(2))
    mistakes = hear(misled, 400, wrong=range(0, 400, 10))
    hear(twin, 400)

    def work(some):
        for id, sold in some:
            misled.correct(id, sold)
            misled.quote(ITEMS[0])

    threads = [threading.Thread(target=work, args=(mistakes[start::4],)) for start in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert prices(misled) == prices(twin)


def test_a_policy_of_ones_own_gets_right_totals_and_a_warning():
    class Fixed:
        def offer(self, x):
            return 50

        def update(self, x, price, sold):
            pass

    pricer = Pricer(ITEMS, RANGE, policy=Fixed)
    pricer.record((quote := pricer.quote(ITEMS[0])).id, sold=True)
    with pytest.warns(AskpriceWarning, match="your own"):
        pricer.correct(quote.id, sold=False)
    assert pricer.status().revenue == 0


def test_a_released_file_can_correct_what_it_hears_from_now_on():
    old, twin = (
        Pricer.load(Path(__file__).with_name("released") / "format-1-auto.askprice") for _ in range(2)
    )
    with pytest.raises(ConflictError, match="older release"):
        old.correct(next(iter(old._book.closed)), sold=False)
    (mistake,) = hear(old, 5, wrong=[0])
    hear(twin, 5)
    old.correct(*mistake)
    assert prices(old) == prices(twin)
