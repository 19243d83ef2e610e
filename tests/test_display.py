"""Results have a short repr, show themselves in a notebook, and convert to frames."""

import base64
import datetime
import html
import re
import sys

import pandas as pd
import polars as pl
import pytest
from catalogue import RANGE, listed, shop
from offer_logs import COLUMNS, randomised_log

from askprice import AskpriceError, Pricer
from askprice.core.display import View, readable
from askprice.errors import UnavailableError
from askprice.lab import compare, evaluate, replay, simulate, simulate_lots, simulate_shop
from askprice.policies import BeliefPricing
from askprice.store import Market, Store

ITEMS, VALUES = shop(80)
TABLE = [{**item, "worth": value} for item, value in zip(ITEMS, VALUES, strict=True)]
SETTINGS = {"value": "worth", "price_range": RANGE, "policy": "belief"}
MARKUP = "<script>$a$</script>"


def shown(result, *, has_chart):
    """Check what all results have in common. Return the text that a notebook shows, and the frame."""
    assert len(repr(result)) < 200
    assert "\n" not in repr(result)
    page, frame = result._repr_html_(), result.to_frame()
    pictures = [base64.b64decode(each)[:4] for each in re.findall(r'src="data:image/png;base64,(.*?)"', page)]
    assert pictures == [b"\x89PNG"] * has_chart
    assert "<script" not in page
    table = result.to_pandas()
    assert list(table) == frame.columns
    assert table.astype(object).where(table.notna(), None).to_dict("records") == frame.to_dicts()
    return " ".join(html.unescape(re.sub("<.*?>", " ", page)).split()), frame


def test_a_pricer_shows_its_totals_and_lists_its_quotes():
    pricer = Pricer([{MARKUP: 1}, {MARKUP: 2}], RANGE, policy="belief", floor=20)
    assert pricer.to_frame().is_empty()
    quotes = pricer.quote_many([{MARKUP: 1}] * 11)
    pricer.record_many([(quotes[10].id, True, None, 1234.5), (quotes[0].id, False)])

    text, frame = shown(pricer, has_chart=False)

    assert repr(pricer) == "<Pricer policy=belief columns=1 quotes=11 outcomes=2>"
    assert text == (
        "Pricer quotes 11 (9 open) outcomes 2 sold 1 (50.0%) revenue 1,234.50 policy belief "
        f"settings price_range=(10.0, 1000.0), floor=20.0 columns {MARKUP} (number)"
    )
    assert frame["id"].to_list() == [quote.id for quote in quotes]
    assert [frame.row(row)[1:] for row in (0, 1, 10)] == [
        (quotes[0].price, 0, 1, "unsold"),
        (quotes[1].price, None, None, "open"),
        (1234.5, 1, 1, "sold"),
    ]


def test_statuses_stack_before_and_after_there_is_an_uplift():
    items = listed(ITEMS, VALUES)
    pricer = Pricer(items, list_price="list", holdout=0.5, policy="belief")
    before = pricer.status()
    pricer.record_many((quote.id, row % 2) for row, quote in enumerate(pricer.quote_many(items * 2)))
    after, uplift = pricer.status(), pricer.uplift()

    text, frame = shown(after, has_chart=False)
    assert after.verdict in text
    assert pl.concat([before.to_frame(), frame]).select("outcomes", "uplift_low").rows() == [
        (0, None),
        (160, uplift.low),
    ]
    text, frame = shown(uplift, has_chart=False)
    assert f"{uplift.low:+.1%} to {uplift.high:+.1%}" in text
    assert frame.to_dicts() == [vars(uplift)]


def test_a_market_shows_its_status_and_lists_its_ledger(tmp_path, monkeypatch):
    items = [{MARKUP: 1, "ends": "a"}, {MARKUP: 2, "ends": "b"}]
    with Store(tmp_path / "a.db", clock=lambda: 1_800_000_000) as store:
        market = store.create("flats", items, RANGE, policy="belief")
        assert market.to_pandas().empty
        first, second = market.quote_many(items)
        market.record(first.id, sold=True)

        text, frame = shown(market, has_chart=False)
        assert text.startswith("Market flats quotes 2 (1 open) outcomes 1 sold 1 (100.0%)")
        assert MARKUP in text
        now = datetime.datetime.fromtimestamp(1_800_000_000, datetime.UTC)
        assert frame.sort(MARKUP).select("id", "state", "answered_at", "ends").rows() == [
            (first.id, "sold", now, "a"),
            (second.id, "open", None, "b"),
        ]
        assert shown(market.status(), has_chart=False)[1]["name", "revenue"].row(0) == ("flats", first.price)
        for make in (pd.DataFrame, pl.DataFrame):
            assert list(make(market.open_quotes())["id"]) == [second.id]
            assert list(make(market.timeline())["sold"]) == [1]

        def fail(_):
            raise UnavailableError("out of reach")

        monkeypatch.setattr(Market, "status", fail)
        assert market._repr_html_() is None


def test_a_demand_curve_and_a_plan():
    pricer = Pricer(ITEMS, RANGE, policy="belief")
    demand, quote = pricer.demand(ITEMS[0], cost=30), pricer.quote(ITEMS[0], cost=30)
    text, frame = shown(demand, has_chart=True)
    assert (
        f"quote {readable(quote.price)} chance of a sale {quote.sale_probability:.1%} expected profit" in text
    )
    assert frame["expected_profit"].to_list() == demand.expected_profits.tolist()

    plan = pricer.plan(ITEMS[0], stock=4, views_left=20)
    text, frame = shown(plan, has_chart=True)
    assert f"chance of selling out {plan.sell_out_probability:.1%}" in text
    assert frame.filter(stock=2).drop("stock").rows() == list(
        zip(plan.views_left, plan.prices[1], strict=True)
    )


def test_a_replay_and_a_comparison():
    result = replay(TABLE, **SETTINGS)
    text, frame = shown(result, has_chart=True)
    assert f"share of value {result.share:.1%}" in text
    assert (frame["rows"][-1], frame["revenue"].sum()) == (80, pytest.approx(result.revenue))

    policies = {MARKUP: "belief"}
    result = compare(
        TABLE, value="worth", price_range=RANGE, policies=policies, by="boxed", shuffles=1, workers=1
    )
    text, frame = shown(result, has_chart=True)
    assert f"{MARKUP} {result.overall.policies[0].share:.1%}" in text
    rankings = {None: result.overall, **result.segments}
    assert frame.select("segment", "share", "share_low").rows() == [
        (name, ranking.policies[0].share, None) for name, ranking in rankings.items()
    ]


def test_an_evaluation():
    result = evaluate(randomised_log(1_000)[0], **COLUMNS, candidate="new")
    text, frame = shown(result, has_chart=True)
    assert all(sentence in text for sentence in [*result.sentences(), *result.warnings])
    assert frame.row(0) == ("elasticity", *vars(result.elasticity).values())


def test_simulations_and_runs():
    result = simulate_shop(TABLE, **SETTINGS, visitors=200, interest=1)
    text, frame = shown(result, has_chart=True)
    assert f"score {result.score:.1%}" in text
    assert frame["revenue"].sum() == pytest.approx(result.revenue)

    result = simulate_lots(TABLE, **SETTINGS, lots=2, views=5, interest=1)
    text, frame = shown(result, has_chart=False)
    assert f"adjusted score {result.adjusted_score:.1%}" in text
    assert frame["lots", "score"].row(0) == (2, result.score)

    result = simulate("belief", dim=2, rounds=200, runs=2, workers=1)
    text, frame = shown(result, has_chart=True)
    assert readable(result.regret) in text
    assert frame["regret"][-1] == result.regret

    run = BeliefPricing(dim=1).run([[1]] * 50, [0.5] * 50)
    text, frame = shown(run, has_chart=True)
    assert f"sold=<{run.sold.sum()} of 50>" in repr(run)
    assert frame["price"].to_list() == run.prices.tolist()


def test_a_view_escapes_all_its_text_and_cuts_a_long_table():
    rows = [[MARKUP, MARKUP]] * 31
    page = View(MARKUP, {MARKUP: MARKUP}, [rows], [MARKUP], b"").html()
    assert "<script" not in page
    assert page.count(html.escape(MARKUP)) == 2 + 2 + 2 * 21 + 1
    assert "and 10 more" in page


def test_numbers_are_readable():
    figures = [0, 12.0, 12.345, 0.000123456, 123456.7, float("nan"), True, None]
    assert list(map(readable, figures)) == ["0", "12", "12.35", "0.0001235", "123,457", "nan", "yes", ""]


def test_without_pandas_the_error_names_the_way_out(monkeypatch):
    status = Pricer(ITEMS, RANGE, policy="belief").status()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(AskpriceError, match="pip install pandas"):
        status.to_pandas()
