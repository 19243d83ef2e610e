"""Small made-up markets, for the tests of features and explanations."""

import datetime

import numpy as np

from askprice import Pricer
from askprice.features import Encoder
from askprice.tables import Reading, Schema, open_table

RANGE = (10, 1000)


def fit(items, style="rich", **reading):
    """The schema, the encoder and the sample's cells."""
    with open_table(items) as table:
        schema = Schema.infer(table, Reading(**reading))
        cells = schema.read_batch(next(iter(table.batches(len(items)))))
    return schema, Encoder.fit(schema, cells, style), cells


def flats(count, seed=0):
    """Every kind of column, and some gaps."""
    rng = np.random.default_rng(seed)
    return [
        {
            "area": round(float(rng.lognormal(4, 0.5)), 1),
            "floor": None if rng.random() < 0.1 else int(rng.integers(-1, 9)),
            "lift": bool(rng.random() < 0.3),
            "heating": str(rng.choice(["gas", "oil", "electric", "peat"], p=[0.5, 0.3, 0.195, 0.005])),
            "title": f"{rng.choice(['Bright', 'Quiet', 'Large'])} flat, {rng.integers(1, 6)} bedrooms, "
            f"near stop{rng.integers(400)}x",
            "listed": datetime.date(2022, 1, 1) + datetime.timedelta(int(rng.integers(700))),
            "north": round(float(rng.normal(48.2, 0.05)), 5),
            "east": round(float(rng.normal(16.4, 0.08)), 5),
        }
        for _ in range(count)
    ]


def trade(pricer, items, values):
    """Offer each item in turn. Returns the prices."""
    prices = []
    for item, value in zip(items, values, strict=True):
        quote = pricer.quote(item)
        pricer.record(quote.id, sold=bool(quote.price <= value))
        prices.append(quote.price)
    return np.array(prices)


def noisy(values, spread=0.05):
    return np.asarray(values) * np.random.default_rng(1).lognormal(0, spread, len(values))


def late_share(items, values, sample=None, **settings):
    """The belief's share of the value of the last third of the items."""
    pricer = Pricer(
        items if sample is None else sample, **{"price_range": RANGE, "policy": "belief"} | settings
    )
    prices = trade(pricer, items, values)
    late = slice(-len(items) // 3, None)
    return (prices * (prices <= values))[late].sum() / values[late].sum()
