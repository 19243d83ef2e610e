"""`evaluate` on a market's ledger, in each kind of database."""

import numpy as np
import pytest
from offer_logs import ELASTICITY, chances, holds, items, true_uplift

from askprice import AskpriceError
from askprice.lab import evaluate
from askprice.store import QuoteRequest

ROWS, VIEWS, INTEREST = 400, 60, 0.1
ONLY_SQLITE = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


def trade(store, **settings):
    """Sell items that have fields named like the quotes' own columns. Return the prices and worths too."""
    rng, table, worths = items(ROWS)
    table = table.with_columns(price=worths.round(2)).rename({"colour": "subject"})
    market = store.create("shop", table, list_price="price", max_change=0.3, **settings)
    prices = np.empty(ROWS)
    for part in np.split(np.arange(ROWS), [20, 150]):
        # With no subject, a quote's arm would follow from its id, which is random.
        quotes = market.quote_many(
            QuoteRequest(table.row(row, named=True), subject=row) for row in part.tolist()
        )
        prices[part] = [quote.price for quote in quotes]
        sold = rng.binomial(VIEWS, chances(prices[part], worths[part], INTEREST)).tolist()
        market.record_many((quote.id, count, VIEWS) for quote, count in zip(quotes, sold, strict=True))
        market.catch_up()
    return market, prices, worths


@pytest.mark.slow
def test_a_holdouts_probabilities_judge_the_list_prices(store):
    market, prices, worths = trade(store, holdout=0.4)
    market.quote({"size": 1.0, "price": 100.0})
    result = evaluate(market, candidate="price")
    assert (result.offers, result.views, result.randomised) == (ROWS, ROWS * VIEWS, True)
    assert result.prices[:ROWS].tolist() == worths.round(2).tolist()
    assert np.isnan(result.prices[ROWS])
    assert result.columns == ["size", "subject", "price"]
    assert holds(result.elasticity, ELASTICITY)
    assert holds(result.uplift, true_uplift(worths, prices, worths, INTEREST))


@pytest.mark.slow
@ONLY_SQLITE
def test_a_shadow_run_tells_nothing_of_other_prices(store):
    result = evaluate(trade(store, holdout=1)[0], candidate="suggested")
    assert (result.elasticity, result.uplift) == (None, None)
    assert "shadow run" in result.warnings[0]


@ONLY_SQLITE
def test_a_market_needs_outcomes_and_names_its_own_columns(store):
    market = store.create("shop", [{"size": 1}, {"size": 2}], (5, 50))
    with pytest.raises(AskpriceError, match="no quote with an outcome"):
        evaluate(market)
    with pytest.raises(AskpriceError, match=r"leave out price$"):
        evaluate(market, price="price")
    market.record(market.quote({}).id, sold=False)
    with pytest.raises(AskpriceError, match="no column 'absent'"):
        evaluate(market, candidate="absent")
