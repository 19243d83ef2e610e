import numpy as np
import polars as pl
import pytest
from catalogue import RANGE, share, shop

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.tables import Reading

ITEMS, VALUES = shop()
NEW_ITEMS, NEW_VALUES = shop(300, seed=1)
# People ask round figures, some way either side of the worth.
ASKED = np.round(VALUES * np.random.default_rng(0).uniform(0.7, 1.3, 600)).tolist()
OFFERS = [
    {**item, "offered": asked, "accepted": "yes" if asked <= value else "no"}
    for item, asked, value in zip(ITEMS, ASKED, VALUES, strict=True)
]


def prices(pricer):
    return [pricer.quote(item).price for item in NEW_ITEMS]


@pytest.mark.parametrize("policy", ["auto", "belief"])
@pytest.mark.filterwarnings("error")
def test_it_learns_from_offers_that_people_made(policy):
    pricer = Pricer(ITEMS, RANGE, policy=policy)
    assert share(prices(pricer), NEW_VALUES) < 0.6
    assert pricer.learn(OFFERS, price="offered", sold="Accepted") == 600
    assert share(prices(pricer), NEW_VALUES) > 0.82
    assert pricer.status().outcomes == 0


@pytest.mark.parametrize("policy", ["auto", "belief"])
def test_it_learns_from_sales_of_known_value(policy):
    pricer = Pricer(ITEMS, RANGE, policy=policy)
    pricer.learn(pl.DataFrame(ITEMS[:150]).with_columns(paid=pl.Series(VALUES[:150])), value="paid")
    assert share(prices(pricer), NEW_VALUES) > 0.85


# Not auto, which tells the seller's prices from its own, and keeps near them.
@pytest.mark.parametrize("policy", ["belief", "ellipsoid"])
def test_history_teaches_what_the_same_quotes_would_have(policy):
    told, lived = Pricer(ITEMS, RANGE, policy=policy), Pricer(ITEMS, RANGE, policy=policy)
    told.learn(OFFERS, price="offered", sold="accepted")
    for item, asked, value in zip(ITEMS, ASKED, VALUES, strict=True):
        lived.record(lived.quote(item, floor=asked, cap=asked).id, sold=asked <= value)
    assert prices(told) == prices(lived)


@pytest.mark.parametrize("fault", [{"accepted": "maybe"}, {"size": float("inf")}])
def test_a_bad_last_row_means_that_nothing_is_learned(fault):
    pricer = Pricer(ITEMS, RANGE)
    before = prices(pricer)
    with pytest.raises(AskpriceError, match=next(iter(fault))):
        pricer.learn([*OFFERS * 15, {**OFFERS[0], **fault}], price="offered", sold="accepted")
    assert prices(pricer) == before


def test_rows_with_no_price_are_skipped_and_named(tmp_path):
    path = tmp_path / "offers.csv"
    path.write_text("size,offered,accepted\n1,50,y\n2,on request,\n3,0,n\n4,80,n\n5,85,n\n")
    with pytest.warns(AskpriceWarning, match=r"skipped 2 of 5 rows.*lines 3, 4"):
        assert Pricer(ITEMS, RANGE).learn(path, price="offered", sold="accepted") == 3


def test_the_answer_never_leaks_in_as_a_feature():
    with pytest.warns(AskpriceWarning, match="'paid' is also one of the pricer's features"):
        pricer = Pricer([{**item, "paid": value} for item, value in zip(ITEMS, VALUES, strict=True)], RANGE)
        pricer.learn(
            [{**item, "paid": value} for item, value in zip(ITEMS, VALUES, strict=True)], value="paid"
        )
    assert share(prices(pricer), NEW_VALUES) > 0.85


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"price": "offered"},
        {"sold": "accepted"},
        {"price": "offered", "sold": "accepted", "value": "offered"},
    ],
)
def test_the_columns_must_make_offers_or_sales(columns):
    with pytest.raises(AskpriceError, match="name the columns"):
        Pricer(ITEMS, RANGE).learn(OFFERS, **columns)


def test_exp4_says_that_it_cannot_learn_from_history():
    pricer = Pricer([{"size": item["size"]} for item in ITEMS], RANGE, policy="exp4", horizon=1000)
    with pytest.raises(AskpriceError, match="only from its own offers"):
        pricer.learn(OFFERS, price="offered", sold="accepted")


@pytest.mark.parametrize("policy", ["auto", "belief"])
def test_a_history_sorted_by_its_outcome_teaches_as_well(policy):
    by_answer, by_value = Pricer(ITEMS, RANGE, policy=policy), Pricer(ITEMS, RANGE, policy=policy)
    by_answer.learn(sorted(OFFERS, key=lambda row: row["accepted"]), price="offered", sold="accepted")
    by_value.learn(pl.DataFrame(ITEMS).with_columns(paid=pl.Series(VALUES)).sort("paid"), value="paid")
    assert share(prices(by_answer), NEW_VALUES) > 0.82
    assert share(prices(by_value), NEW_VALUES) > 0.85


def test_a_history_may_have_its_own_conventions(tmp_path):
    (tmp_path / "sales.csv").write_text("size;made;paid\n1,500;01/02/2021;50,5\n")
    written, typed = Pricer(ITEMS, RANGE), Pricer(ITEMS, RANGE)
    reading = Reading(decimal={"*": ","}, date_order={"*": "dmy"})
    with pytest.warns(AskpriceWarning, match="counts as missing"):
        written.learn(tmp_path / "sales.csv", value="paid", reading=reading)
        typed.learn([{"size": 1.5, "made": "2021-02-01", "paid": 50.5}], value="paid")
    assert prices(written) == prices(typed)
