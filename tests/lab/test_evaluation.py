"""`evaluate` on tables whose demand is known."""

import numpy as np
import polars as pl
import pytest
from offer_logs import (
    COLUMNS,
    ELASTICITY,
    chances,
    holds,
    items,
    jitter,
    offered,
    randomised_log,
    true_uplift,
)

from askprice import AskpriceError
from askprice.lab import evaluate

LOG, WORTHS = randomised_log()
OLD, NEW = LOG["price"].to_numpy(), LOG["new"].to_numpy()


def judge(log, **arguments):
    return evaluate(log, **COLUMNS | {"candidate": "new"} | arguments)


def warns(result, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in result.warnings)


@pytest.fixture(scope="module")
def plain():
    return judge(LOG)


def test_the_intervals_hold_the_truth_where_prices_follow_the_items(plain):
    assert holds(plain.elasticity, ELASTICITY)
    assert holds(plain.uplift, true_uplift(NEW, OLD, WORTHS))
    assert plain.elasticity.high < -1.3
    assert plain.uplift.low > 0
    assert (plain.warnings, plain.columns, plain.sales) == ([], ["size", "colour"], LOG["sold"].sum())
    assert "a gain" in plain.sentences()[2]


def test_a_candidate_made_from_the_old_price_is_judged_and_leaves_the_elasticity_alone(plain):
    result = judge(LOG.with_columns(new=pl.col("price") * 1.05))
    assert result.elasticity == plain.elasticity
    assert holds(result.uplift, 1.05 ** (1 + ELASTICITY) - 1)
    assert result.uplift.high < 0


def test_the_old_prices_gain_nothing():
    uplift = judge(LOG.drop("new"), candidate="price").uplift
    assert [uplift.low, uplift.estimate, uplift.high] == pytest.approx([0, 0, 0], abs=1e-9)


def test_columns_that_leak_the_price_or_the_answer_are_left_out(plain):
    sold = pl.col("sold")
    leaks = {
        "revenue": pl.col("price") * sold,
        "with tax": pl.col("price") * 1.2,
        "status": pl.when(sold).then(pl.lit("won")).otherwise(pl.lit("lost")),
        "rating": pl.when(sold & (pl.col("size") > 0.5)).then(4.5),
    }
    result = judge(LOG.with_columns(**leaks))
    assert (result.elasticity, result.uplift) == (plain.elasticity, plain.uplift)
    assert result.unused.keys() == leaks.keys()


def test_askprice_is_judged_only_on_rows_that_it_has_not_learned():
    log = LOG.drop("new").head(2_000)
    result = evaluate(log, **COLUMNS)
    assert np.isnan(result.prices).mean() == 0.25
    assert holds(result.uplift, true_uplift(result.prices, OLD[:2_000], WORTHS[:2_000]))


def test_counts_are_read_and_rows_with_no_price_or_views_are_skipped():
    rng, table, worths = items(600)
    prices, views = worths * jitter(rng, 600), rng.integers(50, 150, 600)
    views[3] = 0
    sold = rng.binomial(views, chances(prices, worths, 0.05))
    prices[7] = np.nan
    log = table.with_columns(price=prices, sold=sold, seen=views, new=0.9 * worths)
    result = judge(log, views="seen")
    assert holds(result.elasticity, ELASTICITY)
    assert np.flatnonzero(np.isnan(result.prices)).tolist() == [3, 7]
    assert warns(result, "skipped 1", "'price'")
    assert warns(result, "skipped 1", "'seen'")


@pytest.mark.parametrize("subject", ["visitor", None])
def test_repeating_each_subjects_answer_adds_no_certainty(subject):
    once = LOG.head(1_500).with_columns(visitor=pl.format("v-{}", pl.int_range(pl.len())))
    single, repeated = judge(once), judge(pl.concat([once] * 4), subject=subject)
    widths = [each.elasticity.high - each.elasticity.low for each in (single, repeated)]
    assert widths[1] > 0.85 * widths[0]
    assert warns(repeated, "'visitor'", "with subject") == (subject is None)


def test_ids_of_items_with_prices_of_their_own_are_not_taken_for_a_test():
    rng = np.random.default_rng(0)
    product = rng.integers(200, size=4_000)
    table, worths = (
        pl.DataFrame({"sku": [f"s{each}" for each in product]}),
        rng.lognormal(4, 0.7, 200)[product],
    )
    assert judge(offered(rng, table, worths, worths, new=worths)).elasticity is None
    assert holds(
        judge(offered(rng, table, worths, worths * jitter(rng, 4_000), new=worths)).elasticity, ELASTICITY
    )


def test_kept_probabilities_undo_a_confounder_that_the_log_lacks():
    rng, table, worths = items(8_000)
    is_keen = rng.random(8_000) < 0.5
    odds, interest = np.where(is_keen, 0.8, 0.2), np.where(is_keen, 0.4, 0.1)
    is_high = rng.random(8_000) < odds
    prices, new = worths * np.where(is_high, 1.2, 0.85), (worths * 0.85).round(2)
    log = offered(rng, table, worths, prices, interest, new=new, odds=np.where(is_high, odds, 1 - odds))
    result = judge(log, propensity="odds")
    assert holds(result.elasticity, ELASTICITY)
    assert holds(result.uplift, true_uplift(new, prices, worths, interest))
    assert judge(log, ignore=["odds"]).elasticity is None


@pytest.mark.parametrize(
    "rule",
    [
        lambda size: 0 * size + 80,
        lambda size: 100 + 40 * np.sin(3 * size),
        lambda size: 90 + 60 * (size > 0.3),
    ],
    ids=["one price", "a wave", "a step"],
)
def test_prices_that_are_a_function_of_the_features_give_no_figures(rule):
    rng, table, worths = items()
    result = judge(offered(rng, table, worths, rule(table["size"].to_numpy()), new=worths))
    assert (result.elasticity, result.uplift) == (None, None)
    assert warns(result, "didn't vary between like items")
    assert warns(result, "randomised test", f"{result.sales_needed:,} sales")


def test_prices_that_mostly_keep_to_a_rule_are_said_to_be_the_sellers_choice():
    rng, table, worths = items()
    prices = worths * np.exp(0.02 * rng.standard_t(2, len(worths)).clip(-20, 20))
    assert warns(judge(offered(rng, table, worths, prices, new=prices)), "the seller chose the prices")


def test_new_prices_outside_the_old_give_an_elasticity_but_no_uplift(plain):
    result = judge(LOG.with_columns(pl.col("new") * 2))
    assert (result.elasticity, result.uplift) == (plain.elasticity, None)
    assert warns(result, "outside the old prices")
    assert warns(result, "randomised test")


@pytest.mark.parametrize(
    ("log", "reason"),
    [(LOG.filter("sold"), "only sales"), (LOG.head(60), "too few"), (LOG.filter(~pl.col("sold")), "0 sales")],
)
def test_a_log_with_too_few_sales_or_refusals_says_so(log, reason):
    result = judge(log)
    assert (result.summary()["elasticity"], result.summary()["uplift"]) == (None, None)
    assert warns(result, reason)
    assert result.sales_needed > 1_000


@pytest.mark.parametrize(
    ("cells", "arguments", "message"),
    [
        ({}, {"price": "prize"}, "no column 'prize'; did you mean 'price'"),
        ({}, {"sold": None}, r"\(sold\)"),
        ({}, {"subject": "sold"}, "'sold' is named for both sold and subject"),
        ({}, {"candidate": [1.0]}, "candidate must be the name of a column"),
        ({"new": [5.0, None]}, {}, "row 1: 'new' is empty; give a price above zero"),
        ({"odds": [0.5, 1.5]}, {"propensity": "odds"}, "row 1: 'odds' is '?1.5'?; give a probability"),
        ({"list": [0.0, 3.0]}, {"list_price": "list"}, "row 0: the list price 'list' is 0"),
        ({"sold": [1, 3]}, {}, "row 1: 'sold' .* needs a column of views"),
    ],
)
def test_bad_input_is_named(cells, arguments, message):
    with pytest.raises(AskpriceError, match=message):
        judge({"price": [4.0, 6.0], "sold": [1, 0], "new": [5.0, 5.0]} | cells, **arguments)
