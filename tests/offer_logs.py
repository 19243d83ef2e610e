"""Logs of offers whose demand is known: it has a constant elasticity, about each item's worth."""

import numpy as np
import polars as pl

ELASTICITY = -2.0
COLUMNS = {"price": "price", "sold": "sold"}


def items(rows=4_000, seed=0):
    """A generator, a table of items, and their worths."""
    rng = np.random.default_rng(seed)
    size, is_red = rng.normal(size=rows).round(3), rng.random(rows) < 0.5
    table = pl.DataFrame({"size": size, "colour": np.where(is_red, "red", "blue")})
    return rng, table, 100 * np.exp(0.4 * size + 0.2 * is_red)


def chances(prices, worths, interest=0.3):
    return np.minimum(interest * (prices / worths) ** ELASTICITY, 1)


def offered(rng, table, worths, prices, interest=0.3, **columns):
    prices = prices.round(2)
    sold = rng.random(len(prices)) < chances(prices, worths, interest)
    return table.with_columns(pl.DataFrame({"price": prices, "sold": sold, **columns}))


def jitter(rng, rows):
    return np.exp(rng.uniform(-0.3, 0.3, rows))


def randomised_log(rows=4_000):
    """Prices within 30% of worth, at random; and in `new`, 15% below it. Also return the worths."""
    rng, table, worths = items(rows)
    return offered(rng, table, worths, worths * jitter(rng, rows), new=0.85 * worths), worths


def true_uplift(new, old, worths, interest=0.3):
    judged = ~np.isnan(new)
    after, before = ((prices * chances(prices, worths, interest))[judged].sum() for prices in (new, old))
    return after / before - 1


def holds(figure, truth):
    return figure.low <= truth <= figure.high
