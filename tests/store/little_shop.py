"""A small catalogue with known values, and a clock that the tests move."""

import random

RANGE = (10, 400)
_WOODS = {"pine": 1.0, "oak": 1.8, "teak": 2.6}


def catalogue(count, seed=0):
    draw = random.Random(seed)
    return [{"length": round(draw.uniform(1, 3), 2), "wood": draw.choice(list(_WOODS))} for _ in range(count)]


def worth(item):
    return 30 * item["length"] * _WOODS[item["wood"]]


def history(count, seed=5):
    draw = random.Random(seed)
    offers = [(item, draw.randrange(30, 220)) for item in catalogue(count, seed)]
    return [{**item, "offered": price, "accepted": price <= worth(item)} for item, price in offers]


ITEMS = catalogue(60)
ITEM = ITEMS[0]


def make_market(store, name="tables", **settings):
    return store.create(name, ITEMS, **{"price_range": RANGE, "policy": "belief", **settings})


def trade(market, count, seed=1, at_once=10):
    """Quote and answer `count` items. Returns each quote with its answer."""
    items, done = catalogue(count, seed), []
    for start in range(0, count, at_once):
        some = items[start : start + at_once]
        pairs = [(q, q.price <= worth(item)) for q, item in zip(market.quote_many(some), some, strict=True)]
        market.record_many((quote.id, sold) for quote, sold in pairs)
        done += pairs
    return done


def beliefs(market):
    """All that the caught-up model says of some items. Equal models agree on every bit of it."""
    market.catch_up()
    return [market.preview(item)[1:] for item in ITEMS[:8]]


def beliefs_of_pricer(pricer):
    return [pricer.quote(item)[1:] for item in ITEMS[:8]]


def counts(market):
    status = market.status()
    return status.quotes, status.open, status.outcomes, status.sold, status.withdrawn


class Clock:
    def __init__(self):
        self.now = 1_800_000_000.0

    def __call__(self):
        return self.now
