"""Counts of sales and views, and the probability of a draw, alike in a pricer and a market."""

import copy
import pickle

import numpy as np
import pytest
from catalogue import RANGE, sell_by_the_day, shop

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.errors import ConflictError

ITEMS, VALUES = shop(60)


def totals(seller):
    status = seller.status()
    return status.outcomes, status.sold, status.views


def test_counts_add_up_beside_single_answers(make_seller):
    seller = make_seller(ITEMS, RANGE)
    quotes = [seller.quote(item) for item in ITEMS[:4]]
    seller.record(quotes[0].id, sold=3, views=100)
    seller.record(quotes[1].id, sold=0, views=40)
    seller.record(quotes[2].id, sold=True)
    seller.record(quotes[3].id, sold=np.float64(2), views=np.int64(2))
    assert totals(seller) == (4, 6, 143)
    assert seller.status().revenue == pytest.approx(
        3 * quotes[0].price + quotes[2].price + 2 * quotes[3].price
    )


def test_the_same_count_is_a_repeat_and_another_is_a_conflict(make_seller):
    seller = make_seller(ITEMS, RANGE)
    counted, single = seller.quote(ITEMS[0]).id, seller.quote(ITEMS[1]).id
    for _ in range(2):
        seller.record(counted, sold=3, views=100)
    seller.record(single, True)
    seller.record(single, sold=1, views=1)
    if isinstance(seller, Pricer):
        seller = copy.deepcopy(seller)
        seller.record(counted, sold=3, views=100)
    for other in [(4, 100), (3, 101), (0, 100), (True, None)]:
        with pytest.raises(ConflictError, match="already recorded as 3 sold in 100 views"):
            seller.record(counted, *other)
    with pytest.raises(ConflictError, match="can't be 1 sold in 9 views"):
        seller.record(single, 1, 9)
    assert totals(seller) == (2, 4, 101)


@pytest.mark.parametrize(
    ("sold", "views", "field", "words"),
    [
        (5, 4, "sold", "more than views"),
        (-1, 4, "sold", "at least 0"),
        (1.5, 4, "sold", "whole number"),
        ("3", 4, "sold", "whole number"),
        (3, None, "sold", "give views too"),
        (10**400, None, "sold", "give views too"),
        (0, 0, "views", "at least 1"),
        (0, -4, "views", "at least 1"),
        (1, 2.5, "views", "whole number"),
        (1, float("nan"), "views", "whole number"),
        (1, 10**30, "views", "at most"),
    ],
)
def test_an_impossible_count_is_refused_and_the_quote_stays_open(make_seller, sold, views, field, words):
    seller = make_seller(ITEMS, RANGE)
    with pytest.raises(AskpriceError, match=words) as raised:
        seller.record(seller.quote(ITEMS[0]).id, sold=sold, views=views)
    assert (raised.value.field, seller.status().open) == (field, 1)


def test_a_policy_that_cannot_learn_from_counts_refuses_them_whole(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    quote = seller.quote(ITEMS[0])
    with pytest.raises(AskpriceError, match="use auto"):
        seller.record(quote.id, sold=0, views=40)
    past = [item | {"asked": 50, "sales": 1, "seen": 1 + (row == 9)} for row, item in enumerate(ITEMS[:10])]
    with pytest.raises(AskpriceError, match="use auto"):
        seller.learn(past, price="asked", sold="sales", views="seen")
    assert seller.quote(ITEMS[0]).price == quote.price
    seller.record(quote.id, sold=1, views=1)
    assert totals(seller) == (1, 1, 1)


def past_counts():
    return [item | {"asked": 40 + 3 * row, "sales": row % 5, "seen": 100} for row, item in enumerate(ITEMS)]


def test_history_of_counts_teaches_the_rate_and_skips_days_with_no_views(make_seller):
    seller, past = make_seller(ITEMS, RANGE), past_counts()
    past[5]["seen"] = 0
    with pytest.warns(AskpriceWarning, match="skipped 1 of 60 rows, whose 'seen'"):
        seller.learn(past, price="asked", sold="sales", views="seen")
    assert 0.005 < seller.quote(ITEMS[0]).sale_probability < 0.05
    assert totals(seller) == (0, 0, 0)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"sales": 101}, "more than 'seen'"),
        ({"sales": -1}, "whole number"),
        ({"seen": 2.5}, "whole number"),
        ({"sales": None}, "write 0"),
        ({"seen": None}, "give the count of views"),
    ],
)
def test_a_bad_count_in_history_names_its_row_and_nothing_is_learned(make_seller, fault, words):
    seller, past = make_seller(ITEMS, RANGE), past_counts()
    before = seller.quote(ITEMS[0]).price
    past[59] |= fault
    with pytest.raises(AskpriceError, match=f"row 59: .*{words}"):
        seller.learn(past, price="asked", sold="sales", views="seen")
    assert seller.quote(ITEMS[0]).price == before


def test_attributes_beside_a_tuples_fields_survive_copying():
    pricer = Pricer(ITEMS, RANGE)
    sell_by_the_day(pricer, ITEMS, VALUES)
    status, quote, curve = pricer.status(), pricer.quote(ITEMS[0]), pricer.demand(ITEMS[0])
    assert status.views == 6_000 and 0 < quote.propensity < 1 and 0 < curve.interest < 1
    for clone in (copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))):
        assert (clone(status).views, clone(status).interest) == (status.views, status.interest)
        assert (clone(quote).propensity, clone(curve).interest) == (quote.propensity, curve.interest)
