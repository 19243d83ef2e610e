"""Write small pricer files of the current format. Run it once, when the format changes.

PYTHONPATH=tests python tests/pricer/make_released_files.py
"""

import json

from catalogue import listed, sell, sell_by_the_day
from test_pricer_files import ITEMS, RELEASED, VALUES, any_pricer

from askprice import Pricer
from askprice.policies.registry import POLICIES
from askprice.pricer.archive import FORMAT_VERSION

LISTED = listed(ITEMS, VALUES)


def pricers():
    """One for each policy, and one with list prices, history and counts."""
    for policy in POLICIES:
        pricer = any_pricer(policy)
        rows = 300 if policy == "auto" else 60  # Enough for auto to have refitted.
        sell(pricer, ITEMS[:rows], VALUES[:rows])
        yield policy, pricer, ITEMS
    pricer = Pricer(LISTED[:200], list_price="list", max_change=0.3)
    past = [{**item, "sales": row % 3, "visits": 40} for row, item in enumerate(LISTED[:30])]
    pricer.learn(past, price="list", sold="sales", views="visits")
    sell_by_the_day(pricer, LISTED[:60], VALUES[:60])
    yield "counts", pricer, LISTED


if __name__ == "__main__":
    expected = {}
    for name, pricer, items in pricers():
        waiting = pricer.quote(items[0])
        pricer.save(RELEASED / f"format-{FORMAT_VERSION}-{name}.askprice")
        status = pricer.status()
        prices = [pricer.quote(item).price for item in items[:10]]
        expected[name] = {"open": waiting.id, "status": status, "views": status.views, "prices": prices}
    (RELEASED / f"format-{FORMAT_VERSION}.json").write_text(json.dumps(expected) + "\n")
