"""A small made-up shop whose true values are known."""

import datetime
import math

import numpy as np
import polars as pl

RANGE = (10, 1000)
_GRADES = {"fair": -0.3, "good": 0.0, "fine": 0.4}


def shop(rows=600, seed=0, noise=0.05):
    """Items with a number, a category, a boolean, a date and missing cells; and their values."""
    rng = np.random.default_rng(seed)
    items, values = [], []
    for _ in range(rows):
        size, grade = round(float(rng.uniform(1, 9)), 2), str(rng.choice(list(_GRADES)))
        boxed = bool(rng.random() < 0.4)
        made = datetime.date(2020, 1, 1) + datetime.timedelta(days=int(rng.integers(1000)))
        items.append(
            {"size": size, "grade": grade, "boxed": boxed, "made": made if rng.random() > 0.1 else None}
        )
        worth = 3.5 + 0.2 * size + _GRADES[grade] + 0.15 * boxed + noise * rng.normal()
        values.append(round(math.exp(worth), 2))
    return items, values


def write_shop(path, items, values):
    pl.DataFrame(items).with_columns(worth=pl.Series(values)).write_csv(path)
    return path


def sell(pricer, items, values, **rules):
    """Quote and record each item in turn, and return the prices."""
    prices = []
    for item, value in zip(items, values, strict=True):
        quote = pricer.quote(item, **rules)
        pricer.record(quote.id, sold=quote.price <= value)
        prices.append(quote.price)
    return prices


def listed(items, values, level=0.8):
    """The items, each with a list price in the column `list`."""
    return [{**item, "list": round(level * value, 2)} for item, value in zip(items, values, strict=True)]


def chance_of_sale(price, value, interest):
    """An interested visitor would pay the value times a lognormal taste."""
    return interest * math.erfc(math.log(price / value) / (0.3 * math.sqrt(2))) / 2


def sell_by_the_day(seller, items, values, interest=0.03, views=100, seed=0):
    """Show each item's quote to `views` visitors, and record the count. Return each quote with its sales."""
    rng, done = np.random.default_rng(seed), []
    for item, value in zip(items, values, strict=True):
        quote = seller.quote(item)
        share_interested = interest(item) if callable(interest) else interest
        sales = int(rng.binomial(views, chance_of_sale(quote.price, value, share_interested)))
        seller.record(quote.id, sold=sales, views=views)
        done.append((quote, sales))
    return done


def share(prices, values):
    return sum(price for price, value in zip(prices, values, strict=True) if price <= value) / sum(values)
