"""Many quotes or answers at once are those of a loop, and a frame comes back as the kind that it was."""

import copy
import datetime
import threading

import numpy as np
import pandas as pd
import polars as pl
import pytest
from catalogue import RANGE, listed, sell, shop

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.errors import ConflictError, NotFoundError
from askprice.policies import BeliefPricing
from askprice.pricer import QuoteRequest, Recorded
from askprice.tables import Reading

pytestmark = pytest.mark.filterwarnings("error::askprice.AskpriceWarning")

NOW = 1_800_000_000.0
ITEMS, VALUES = shop(40)
ITEMS = [{**item, "sku": f"s{row % 15}"} for row, item in enumerate(listed(ITEMS, VALUES))]
FRAME = pl.DataFrame(ITEMS)
EXTRA = {
    "min": [None if row % 3 else 60.0 + row for row in range(40)],
    "paid": [10.0 * (row % 4) for row in range(40)],
    "who": [None if row % 7 == 0 else f"v{row % 9}" for row in range(40)],
    "left": [None if row % 5 == 0 else 1 + row % 3 for row in range(40)],
}
DETAILS = ["sale_probability", "value_low", "value_high", "exploring", "propensity"]


def to_pandas(frame):
    return pd.DataFrame(frame.to_dict(as_series=False))


BOTH_OF_EACH = [("pricer", to_pandas), ("market", pl.DataFrame)]


def new_pricer(**settings):
    return Pricer(ITEMS, RANGE, **settings)


def twins(pricer):
    """Two copies, whose clocks stand still."""
    pair = copy.deepcopy(pricer), copy.deepcopy(pricer)
    for each in pair:
        each._clock = lambda: NOW
    return pair


def contents(pricer):
    """All that a pricer keeps of its quotes, in a form that can be compared."""
    state = pricer._book.state()
    return state | {"last_prices": [array.tolist() for array in state["last_prices"].values()]}


def quote_in_a_loop(pricer, options):
    quotes = []
    for row, item in enumerate(ITEMS):
        own = {name: EXTRA[each][row] if each in EXTRA else each for name, each in options.items()}
        quotes.append(pricer.quote(item, **own | ({} if own.get("stock") else {"views_left": None})))
    return quotes


def assert_same_as_a_loop(pricer, **options):
    looping, framing = twins(pricer)
    expected = quote_in_a_loop(looping, options)
    used = [pl.Series(name, EXTRA[name]) for name in options.values() if name in EXTRA]
    quoted = framing.quote_frame(FRAME.with_columns(used), details=True, **options)
    for name in quoted.columns[: -FRAME.width - len(used)]:
        assert quoted[name].to_list() == [getattr(quote, name) for quote in expected], name
    assert contents(framing) == contents(looping)
    return quoted


@pytest.mark.parametrize(
    "settings",
    [
        {"policy": "belief"},
        {"policy": "ellipsoid", "horizon": 100},
        {},
        {"list_price": "list", "max_change": 0.01, "endings": [49, 99]},
        {"list_price": "list", "holdout": 0.4, "item_id": "sku"},
        {"item_id": "sku"},
        {"item_id": "sku", "max_step": 0.05, "policy": "belief"},
        {"monotone": {"size": "up"}, "policy": "belief"},
    ],
    ids=str,
)
def test_a_frame_gets_the_quotes_of_a_loop(settings):
    pricer = new_pricer(**settings)
    sell(pricer, ITEMS[:12], VALUES[:12])
    assert_same_as_a_loop(pricer)
    assert_same_as_a_loop(pricer, floor="min", cap=400, cost="paid", subject="who")


def test_stocks_in_a_frame_are_planned_as_in_a_loop():
    quoted = assert_same_as_a_loop(new_pricer(policy="belief"), stock="left", views_left=30)
    assert quoted["price"].to_list() != new_pricer(policy="belief").quote_frame(FRAME)["price"].to_list()


def test_a_frame_gets_the_quotes_of_a_loop_after_refits_and_after_history(monkeypatch):
    monkeypatch.setattr("askprice.pricer.batches.compiled._FEATURES_AT_ONCE", 200)  # Several pieces.
    items, values = shop(200, seed=1)
    refitted = new_pricer()
    sell(refitted, items, values)
    assert refitted._engine.policy._schedule.expansion.landmarks.size
    assert assert_same_as_a_loop(refitted)["propensity"].min() < 1

    informed = new_pricer()
    past = [{**item, "asked": 40.0 + row, "won": row % 2} for row, item in enumerate(ITEMS)]
    informed.learn(past, price="asked", sold="won")
    assert_same_as_a_loop(informed, cost="paid")


def test_a_subclass_that_prices_in_its_own_way_is_asked():
    class Flat(BeliefPricing):
        def propose(self, x, terms):
            return super().propose(x, terms)._replace(price=77.0)

    assert set(new_pricer(policy=Flat).quote_frame(FRAME)["price"]) == {77.0}


def test_pandas_keeps_its_index_and_dtypes_and_blanks_are_missing(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    frame = to_pandas(FRAME).astype({"grade": "category", "boxed": "boolean", "size": "Float64"})
    frame["made"] = pd.to_datetime(frame["made"])
    frame.loc[1, ["size", "boxed", "made", "grade", "list", "sku"]] = None
    frame.index = pd.MultiIndex.from_tuples([(row % 2, "x") for row in range(40)], names=["a", "b"])
    before = frame.copy(deep=True)

    quoted = seller.quote_frame(frame)

    pd.testing.assert_frame_equal(quoted.drop(columns=["id", "price"]), before)
    assert quoted["price"].tolist() == [seller.quote(item).price for item in [ITEMS[0], {}, *ITEMS[2:]]]
    quoted.iloc[0, 2] = 99
    pd.testing.assert_frame_equal(frame, before)


def test_pandas_columns_need_not_be_named_by_plain_text():
    frame = pd.DataFrame({0: [1.0, 2.0], "price": ["a", "b"]})
    assert list(Pricer(frame, RANGE).quote_frame(frame)) == ["id", "price", 0, "item_price"]
    frame.columns = pd.MultiIndex.from_tuples([("size", "id"), ("id", "size")])
    quoted = Pricer(frame, RANGE).quote_frame(frame)
    assert list(quoted) == [("id", ""), ("price", ""), ("size", "id"), ("item_id", "size")]


def test_a_lazy_frame_is_quoted_once_and_comes_back_lazy(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    quoted = seller.quote_frame(FRAME.lazy().head(3))
    assert isinstance(quoted, pl.LazyFrame)
    assert quoted.collect().equals(quoted.collect())
    assert quoted.collect().drop("id", "price").equals(FRAME.head(3))
    assert seller.status().quotes == 3


@pytest.mark.parametrize(("make_seller", "convert"), BOTH_OF_EACH, indirect=["make_seller"])
def test_an_empty_frame_has_the_columns_of_a_full_one(make_seller, convert):
    seller = make_seller(ITEMS, list_price="list", holdout=0.5)
    full, empty = (seller.quote_frame(convert(FRAME)[:rows], details=True) for rows in (5, 0))
    assert list(empty.columns) == ["id", "price", "holdout", "suggested", *DETAILS, *FRAME.columns]
    assert len(empty) == 0
    assert list(empty.dtypes) == list(full.dtypes)
    assert seller.quote_many(convert(FRAME)[:0]) == []
    assert seller.record_many(empty) == Recorded(0, 0)


@pytest.mark.parametrize(("make_seller", "convert"), BOTH_OF_EACH, indirect=["make_seller"])
def test_own_columns_give_way_to_the_quotes_and_are_not_quoted_twice(make_seller, convert):
    frame = convert(FRAME.rename({"list": "price", "sku": "ID", "size": "views"}))
    seller = make_seller(frame, list_price="price", item_id="ID")
    quoted = seller.quote_frame(frame)
    assert list(quoted.columns) == [
        "id", "price", "item_views", "grade", "boxed", "made", "item_price", "item_ID"
    ]  # fmt: skip
    assert list(quoted["item_price"]) == list(frame["price"])
    with pytest.raises(AskpriceError, match="has quotes in it already, and the items' own 'price' has"):
        seller.quote_frame(quoted)


def test_a_bad_cell_is_named_and_nothing_is_quoted(make_seller):
    seller = make_seller(ITEMS, list_price="list", item_id="sku", policy="belief")
    for column, cell, options, message in [
        ("size", "big", {}, "row 3: 'size' is 'big', not a number"),
        ("list", None, {}, "row 3: the list price 'list' is missing"),
        ("low", 900, {"floor": "low", "cap": 800}, "row 3: the floor 900 .* .floor is the column 'low'"),
        ("low", "x", {"cost": "low"}, "row 3: 'low' is 'x', not an amount"),
        ("low", "a" * 300, {"subject": "low"}, "row 3: subject must be .* the column 'low'"),
        ("low", 0, {"stock": "low", "views_left": 5}, "row 3: stock must be .* the column 'low'"),
    ]:
        frame = to_pandas(FRAME[:5]).assign(**{"low": 20} if options else {}).astype({column: object})
        frame.loc[3, column] = cell
        with pytest.raises(AskpriceError, match=message):
            seller.quote_frame(frame, **options)
        assert seller.status().quotes == 0


def test_other_mistakes_name_the_way_out(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    for frame, options, message in [
        (ITEMS, {}, "pandas or Polars data frame, not list; for a list of items, use quote_many"),
        (FRAME, {"floor": "lst"}, "no column 'lst'; did you mean 'list'"),
        (FRAME, {"floor": FRAME["list"]}, "add these values to the table, and name their column"),
        (pl.DataFrame({"other": [1]}), {}, "has none of the"),
    ]:
        with pytest.raises(AskpriceError, match=message):
            seller.quote_frame(frame, **options)


def test_text_in_another_convention_is_read_when_a_reading_says_so(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    frame = FRAME.drop_nulls()
    written = frame.with_columns(pl.col("made").dt.strftime("%d/%m/%Y"))
    with pytest.raises(AskpriceError, match="date_order"):
        seller.quote_frame(written)
    quoted = seller.quote_frame(written, reading=Reading(date_order="dmy"))
    assert quoted["price"].equals(seller.quote_frame(frame)["price"])


def test_a_deadline_in_a_frame_keeps_its_zone():
    ends = datetime.datetime(2031, 5, 1, 18, tzinfo=datetime.timezone(datetime.timedelta(hours=-7)))
    pricer = new_pricer(policy="belief")
    quoted = pricer.quote_frame(to_pandas(FRAME[:1]).assign(until=ends), stock=2, ends="until")
    assert pricer._book.open[quoted["id"][0]][4].ends == ends.timestamp()


def test_many_requests_get_the_quotes_of_a_loop():
    looping, many = twins(new_pricer(list_price="list", holdout=0.3, item_id="sku", max_step=0.1))
    expected = [looping.quote(item, floor=30 + row, subject=row % 6) for row, item in enumerate(ITEMS)]
    expected += [looping.quote(item) for item in ITEMS * 2]
    quotes = many.quote_many(QuoteRequest(item, 30 + row, subject=row % 6) for row, item in enumerate(ITEMS))
    quotes += many.quote_many(ITEMS) + many.quote_many(to_pandas(FRAME))
    assert [(*quote, vars(quote)) for quote in quotes] == [(*quote, vars(quote)) for quote in expected]
    assert contents(many) == contents(looping)


def test_many_quotes_may_come_from_a_frame(make_seller):
    seller = make_seller(ITEMS, RANGE)
    assert [quote[1:] for quote in seller.quote_many(FRAME)] == [seller.quote(item)[1:] for item in ITEMS]


@pytest.mark.parametrize(
    ("last", "field"),
    [({"size": "big"}, "2.size"), (QuoteRequest({}, 9, 5), "2.floor"), (QuoteRequest({}, key="k"), "2.key")],
)
def test_a_bad_request_is_named_and_leaves_no_trace(last, field):
    pricer = new_pricer(item_id="sku", max_step=0.1, policy="belief")
    before = contents(pricer)
    with pytest.raises(AskpriceError, match=r"^request 2: ") as refusal:
        pricer.quote_many([*ITEMS[:2], last])
    assert (refusal.value.field, contents(pricer)) == (field, before)


@pytest.mark.parametrize("method", ["quote_frame", "quote_many"])
def test_a_batch_over_the_limit_of_open_quotes_is_kept_whole(method):
    pricer = new_pricer(policy="belief", max_open_quotes=10)
    older = pricer.quote(ITEMS[0])
    with pytest.raises(AskpriceWarning):
        getattr(pricer, method)(FRAME)
    assert pricer.status().quotes == 1
    with pytest.warns(AskpriceWarning, match="these 40 quotes are all kept.* 1 older"):
        quotes = getattr(pricer, method)(FRAME)
    ids = quotes["id"] if method == "quote_frame" else [quote.id for quote in quotes]
    pricer = copy.deepcopy(pricer)
    assert pricer.record_many((id, True) for id in ids) == Recorded(40, 0)
    assert pricer.status().expired == 1
    with pytest.raises(NotFoundError, match="expired"):
        pricer.record(older.id, sold=True)


@pytest.mark.parametrize("convert", [pl.DataFrame, to_pandas, pl.DataFrame.to_dicts, pl.DataFrame.iter_rows])
def test_many_answers_teach_what_a_loop_would(convert):
    looping, many = twins(new_pricer(list_price="list", holdout=0.3))
    ids = looping.quote_frame(FRAME)["id"], many.quote_frame(FRAME)["id"]
    answers = pl.DataFrame({"id": ids[1], "sold": np.arange(40) % 3, "views": 20}).reverse()
    for answer in answers.rows():
        looping.record(*answer)
    assert many.record_many(convert(answers)) == Recorded(40, 0)
    assert many.record_many(convert(answers)) == Recorded(0, 40)
    assert contents(many) == contents(looping)
    assert many.quote_many(ITEMS) == looping.quote_many(ITEMS)


def test_a_quoted_frame_is_answered_in_place(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    quoted = seller.quote_frame(to_pandas(FRAME[:4]))
    quoted["won"], quoted["paid"] = pd.array([True, False, pd.NA, True]), [np.nan, np.nan, np.nan, 50.0]
    with pytest.raises(AskpriceError, match=r"no column 'sold'.*in Python, sold="):
        seller.record_many(quoted)
    assert seller.record_many(quoted, sold="won", price="paid") == Recorded(3, 0, blank=1)
    status = seller.status()
    assert (status.open, status.revenue) == (1, pytest.approx(quoted["price"][0] + 50))
    with pytest.warns(AskpriceWarning, match="row 2: the price is 1, but .* was quoted"):
        seller.record_many(quoted.assign(sold=[None, None, False, None], price=1.0))
    with pytest.raises(AskpriceError, match="price names a column"):
        seller.record_many([(quoted["id"][0], True)], price="paid")


def test_a_column_of_views_is_the_answers_unless_it_may_be_the_items_own():
    sample = FRAME.rename({"size": "views"})
    for ignore, columns in [(["views"], {}), ([], {"views": "views"})]:
        pricer = Pricer(sample, RANGE, ignore=ignore)
        answers = pricer.quote_frame(sample[:1]).select("id", "price", sold=1, views=30)
        if columns:
            with pytest.raises(AskpriceError, match="may be the items' own column"):
                pricer.record_many(answers)
        pricer.record_many(answers, **columns)
        assert pricer.status().views == 30


def test_a_frame_that_contradicts_an_answer_must_be_a_correction(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    quoted = seller.quote_frame(FRAME[:2])
    seller.record_many(quoted.with_columns(sold=True))
    with pytest.raises(ConflictError, match=r"the data frame, row 0: .* use correct"):
        seller.record_many(quoted.with_columns(sold=False))
    if not isinstance(seller, Pricer):
        assert seller.correct_many(quoted.with_columns(sold=False)) == Recorded(2, 0)


def test_a_refused_answer_is_named_and_none_is_learned(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    first, second = seller.quote_many(ITEMS[:2])
    for last, error, field in [
        (("q9-0", True), NotFoundError, "1.id"),
        (([], True), NotFoundError, "1.id"),
        ((first.id, False), ConflictError, "1.sold"),
        ((first.id, True, None, first.price + 1), ConflictError, "1.sold"),
        ((second.id, 2, 5), AskpriceError, "1.views"),
        ((second.id, "yes"), AskpriceError, "1.sold"),
    ]:
        with pytest.raises(error, match=r"^request 1: ") as refusal:
            seller.record_many([(first.id, True), last])
        assert (refusal.value.field, seller.status().outcomes) == (field, 0)
    assert seller.record_many([(first.id, True), (first.id, True, None, first.price)]) == Recorded(1, 1)


def test_of_two_threads_that_contradict_each_other_one_wins_whole():
    pricer = new_pricer()
    ids, results = pricer.quote_frame(FRAME)["id"].to_list(), []

    def answer(order, sold):
        try:
            results.append(pricer.record_many((id, sold) for id in order))
        except ConflictError:
            results.append(None)

    threads = [threading.Thread(target=answer, args=each) for each in [(ids, True), (ids[::-1], False)]]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(results) == {Recorded(40, 0), None}
    assert pricer.status().sold in (0, 40)


def test_each_of_many_quotes_has_its_own_warnings(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    with pytest.warns(AskpriceWarning, match="sise"):
        right, wrong = seller.quote_many([ITEMS[0], {**ITEMS[0], "sise": 2}])
    assert right.warnings == []
    assert "did you mean 'size'" in wrong.warnings[0]
    for quote in seller.quote_many(FRAME.head(2).with_columns(sise=2)):
        assert quote.warnings == wrong.warnings


def test_a_quote_at_a_loss_says_so(make_seller):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    with pytest.warns(AskpriceWarning, match="at a loss"):
        dear, cheap = seller.quote_many([QuoteRequest(ITEMS[0], cost=cost) for cost in (2 * RANGE[1], 1)])
        alone = seller.quote(ITEMS[0], cost=2 * RANGE[1])
    assert ("at a loss" in dear.warnings[0], alone.warnings, cheap.warnings) == (True, dear.warnings, [])


@pytest.mark.parametrize("make_seller", ["market"], indirect=True)
def test_a_strict_market_refuses_a_frame_with_an_unknown_column(make_seller):
    market = make_seller(ITEMS, RANGE, policy="belief")
    market.configure(strict=True)
    frame = FRAME.with_columns(sise=2)
    with pytest.raises(AskpriceError, match="'sise' was not in the sample, and this market is strict"):
        market.quote_frame(frame)
    assert len(market.quote_frame(frame, floor="sise")) == market.status().quotes == 40
