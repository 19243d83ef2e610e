"""History that says little about demand comes with a warning."""

import warnings

import numpy as np
import pytest
from catalogue import RANGE, shop

from askprice import AskpriceError, AskpriceWarning

ITEMS, VALUES = shop(300, noise=0.02)


def offers(sold, variation=0.0, rows=300):
    factors = np.exp(variation * np.random.default_rng(0).normal(size=rows))
    return [
        item | {"asked": round(value * factor, 2), "won": sold(row)}
        for row, (item, value, factor) in enumerate(zip(ITEMS, VALUES, factors, strict=False))
    ]


def learn(seller, rows):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", AskpriceWarning)
        learned = seller.learn(rows, price="asked", sold="won")
    assert getattr(learned, "learned", learned) == len(rows)
    return [str(each.message) for each in heard]


def median_ratio(seller):
    return np.median([seller.quote(item).price / value for item, value in zip(ITEMS, VALUES, strict=True)])


def test_sales_alone_say_only_where_prices_were(make_seller):
    seller = make_seller(ITEMS, RANGE)
    (warning,) = learn(seller, offers(lambda row: True))
    assert all(words in warning for words in ("nothing of demand", "start near", "in one table"))
    assert 0.9 < median_ratio(seller) < 1.1


def test_another_policy_is_not_promised_what_auto_does(make_seller):
    (warning,) = learn(make_seller(ITEMS, RANGE, policy="belief"), offers(lambda row: True))
    assert "nothing of demand" in warning and "start near" not in warning


def test_refusals_alone_are_learned(make_seller):
    seller = make_seller(ITEMS, RANGE)
    (warning,) = learn(seller, offers(lambda row: False, variation=0.4))
    assert "none of the 300 offers sold" in warning
    assert seller.quote(ITEMS[0], floor=VALUES[0]).sale_probability < 0.1


@pytest.mark.slow
def test_prices_that_barely_varied_are_not_left_far_behind(make_seller):
    seller = make_seller(ITEMS, RANGE)
    (warning,) = learn(seller, offers(lambda row: row % 8 > 0))
    assert "barely varied" in warning and "own offers give evidence" in warning
    assert 0.9 < median_ratio(seller) < 1.1


@pytest.mark.parametrize(
    "rows",
    [offers(lambda row: row % 2, variation=0.4), offers(lambda row: True, rows=9)],
    ids=["varied", "few"],
)
def test_other_history_gets_no_warning(make_seller, rows):
    assert learn(make_seller(ITEMS, RANGE), rows) == []


def test_a_few_prices_typed_in_cents_lift_neither_the_warning_nor_the_limit(make_seller):
    rows, seller = offers(lambda row: row % 8 > 0), make_seller(ITEMS, RANGE)
    for row in rows[::60]:
        row["asked"] *= 100
    (warning,) = learn(seller, rows)
    assert "barely varied" in warning
    assert 0.9 < median_ratio(seller) < 1.1


def test_prices_that_varied_for_some_items_do_not_free_the_others(make_seller):
    steady, varied = (offers(lambda row: row % 8 > 0, variation) for variation in (0, 0.8))
    seller = make_seller(ITEMS, RANGE)
    learn(seller, [two if one["grade"] == "fair" else one for one, two in zip(steady, varied, strict=True)])
    ratios = {"fair": [], "good": [], "fine": []}
    for item, value in zip(ITEMS, VALUES, strict=True):
        ratios[item["grade"]].append(seller.quote(item).price / value)
    assert 0.85 < np.median(ratios["good"] + ratios["fine"]) < 1.15
    assert np.median(ratios["fair"]) > 1.3


def test_a_few_rows_of_large_totals_hold_the_prices_too(make_seller):
    items = [{"grade": grade} for grade in ("fair", "good", "fine")]
    rows = [item | {"asked": 50 * (1 + row), "won": 150, "seen": 10_000} for row, item in enumerate(items)]
    seller = make_seller(items * 10, RANGE)
    with pytest.warns(AskpriceWarning, match="barely varied"):
        seller.learn(rows, price="asked", sold="won", views="seen")
    assert [seller.quote(item).price for item in items] == pytest.approx([50, 100, 150], rel=0.1)


def test_a_number_with_no_views_is_refused_among_counts(make_seller):
    rows = [ITEMS[0] | {"asked": 50, "won": won, "seen": seen} for won, seen in [("3", 100), ("1", None)]]
    seller = make_seller(ITEMS, RANGE)
    with pytest.raises(AskpriceError, match=r"row 1: 'won' is 1, and 'seen' is empty.*yes or no"):
        seller.learn(rows, price="asked", sold="won", views="seen")
    rows[1]["won"] = "yes"
    with warnings.catch_warnings(action="ignore", category=AskpriceWarning):
        learned = seller.learn(rows, price="asked", sold="won", views="seen")
    assert getattr(learned, "learned", learned) == 2
