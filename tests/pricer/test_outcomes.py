import math
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import polars as pl
import pytest
from catalogue import RANGE, sell, share, shop

from askprice import AskpriceError, AskpriceWarning, Pricer

ITEMS, VALUES = shop()
POLICIES = ["auto", "belief", "ellipsoid"]


def test_it_learns_a_shop_from_yes_and_no_alone():
    pricer = Pricer(ITEMS, RANGE)
    prices = sell(pricer, ITEMS, VALUES)
    assert share(prices[300:], VALUES[300:]) > 0.85
    sales = [price for price, value in zip(prices, VALUES, strict=True) if price <= value]
    assert pricer.status() == (600, 600, len(sales), pytest.approx(sum(sales)), 0, 0, None)
    quote = pricer.quote({"size": 5, "grade": "good", "boxed": False, "made": "2021-06-01"})
    assert quote.value_low < math.exp(4.5) < quote.value_high
    assert 0.7 < quote.sale_probability < 1


def test_frames_and_lists_make_the_same_pricer():
    sources = ITEMS, pl.DataFrame(ITEMS), pd.DataFrame(ITEMS)
    first, *rest = (sell(Pricer(source, RANGE), ITEMS[:100], VALUES[:100]) for source in sources)
    assert rest == [first, first]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("worth", [2, 50, 98])
def test_one_item_over_and_over_earns_nearly_its_worth(policy, worth):
    items = [{"name": "the one"}] * 2000
    prices = sell(Pricer(items[:1], (1, 100), policy=policy), items, [worth] * 2000)
    assert share(prices[-500:], [worth] * 500) >= 0.95


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("factor", "advice"), [(1000, "raise it"), (0.001, "lower it")])
def test_values_outside_the_range_are_noticed(policy, factor, advice):
    pricer = Pricer(ITEMS, RANGE, policy=policy)
    prices = sell(pricer, ITEMS, [value * factor for value in VALUES])
    assert RANGE[0] <= min(prices) <= max(prices) <= RANGE[1]
    assert advice in pricer.status().warning
    pricer.configure(price_range=(1e-4, 1e7))
    assert pricer.status().warning is None


def test_outcomes_in_reverse_order_are_all_learned():
    pricer = Pricer(ITEMS, RANGE)
    for start in range(0, 600, 20):
        quotes = [(pricer.quote(ITEMS[row]), VALUES[row]) for row in range(start, start + 20)]
        for quote, value in reversed(quotes):
            pricer.record(quote.id, sold=quote.price <= value)
    assert pricer.status().outcomes == 600
    assert share([pricer.quote(item).price for item in ITEMS], VALUES) > 0.85


@pytest.mark.parametrize("policy", POLICIES)
def test_repeats_contradictions_and_bad_input_change_nothing(policy):
    pricer, twin = Pricer(ITEMS, RANGE, policy=policy), Pricer(ITEMS, RANGE, policy=policy)
    quote = pricer.quote(ITEMS[0])
    twin.record(twin.quote(ITEMS[0]).id, sold=True)
    with pytest.raises(AskpriceError, match="sold must be True or False"):
        pricer.record(quote.id, sold="no")
    pricer.record(quote.id, sold=True)
    pricer.record(quote.id, sold=True)
    with pytest.raises(AskpriceError, match="already recorded as sold"):
        pricer.record(quote.id, sold=False)
    for unknown in ("nope", "q2-0", 1, None, [quote.id]):
        with pytest.raises(AskpriceError, match="there is no quote"):
            pricer.record(unknown, sold=True)
    with pytest.raises(AskpriceError, match="size"):
        pricer.quote({"size": math.inf})
    with pytest.raises(AskpriceError):
        pricer.quote([1, 2, 3])
    assert pricer.status() == twin.status()
    assert sell(pricer, ITEMS[:50], VALUES[:50]) == sell(twin, ITEMS[:50], VALUES[:50])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("outlier", [1e10, 1e200, -1e200])
def test_an_absurd_feature_does_no_lasting_harm(policy, outlier):
    pricer = Pricer(ITEMS, RANGE, policy=policy)
    sell(pricer, ITEMS, VALUES)
    before = share([pricer.quote(item).price for item in ITEMS], VALUES)
    quote = pricer.quote({**ITEMS[0], "size": outlier})
    assert RANGE[0] <= quote.price <= RANGE[1]
    pricer.record(quote.id, sold=quote.price <= VALUES[0])
    assert share([pricer.quote(item).price for item in ITEMS], VALUES) > before - 0.02


def test_nan_and_a_missing_field_count_as_missing():
    pricer = Pricer(ITEMS, RANGE)
    sell(pricer, ITEMS, VALUES)
    rest = {"grade": "fine", "boxed": True}
    items = rest, {**rest, "size": None}, {**rest, "size": math.nan}
    assert len({pricer.quote(item).price for item in items}) == 1


def test_any_script_works_in_names_and_values():
    names = {"size": "größe: cm|²", "grade": "等級 a b", "boxed": "in box?", "made": "дата"}
    grades = {"fair": "a:1|b", "good": "良い", "fine": "très bien"}
    items = [{names[name]: grades.get(cell, cell) for name, cell in item.items()} for item in ITEMS]
    assert share(sell(Pricer(items, RANGE), items, VALUES)[300:], VALUES[300:]) > 0.85


def test_an_unknown_field_is_reported_once():
    pricer = Pricer([{**item, "note": "x"} for item in ITEMS], RANGE, ignore="note")
    with pytest.warns(AskpriceWarning, match="colour") as caught:
        for _ in range(3):
            pricer.quote({**ITEMS[0], "colour": "red", "note": "y"})
    assert len(caught) == 1


@pytest.mark.slow
def test_the_oldest_unanswered_quotes_expire():
    pricer = Pricer(ITEMS, RANGE, policy="belief")
    ids = [pricer.quote(ITEMS[turn % 600]).id for turn in range(100_002)]
    assert (pricer.status().open, pricer.status().expired) == (100_000, 2)
    with pytest.raises(AskpriceError, match="has expired"):
        pricer.record(ids[1], sold=True)
    pricer.record(ids[2], sold=True)
    assert pricer.status().sold == 1


def test_an_answer_that_is_no_longer_remembered_is_not_counted_again():
    pricer = Pricer(ITEMS, RANGE, max_open_quotes=5)
    first = pricer.quote(ITEMS[0])
    pricer.record(first.id, sold=True)
    sell(pricer, ITEMS[:10], VALUES[:10])
    with pytest.raises(AskpriceError, match="answered long ago"):
        pricer.record(first.id, sold=True)
    assert pricer.status().outcomes == 11


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
def test_many_threads_lose_nothing_and_count_nothing_twice(policy):
    pricer = Pricer(ITEMS, RANGE, policy=policy)
    with ThreadPoolExecutor(8) as threads:

        def quote_and_answer_twice(item, value):
            quote = pricer.quote(item)
            sold = quote.price <= value
            again = threads.submit(pricer.record, quote.id, sold)
            pricer.record(quote.id, sold)
            return quote.id, quote.price * sold, again

        ids, earned, repeats = zip(*threads.map(quote_and_answer_twice, ITEMS * 3, VALUES * 3), strict=True)
        assert [repeat.result() for repeat in repeats] == [None] * 1800
    status = pricer.status()
    assert (len(set(ids)), status.quotes, status.outcomes, status.open) == (1800, 1800, 1800, 0)
    assert status.revenue == pytest.approx(sum(earned))
