"""Make the database of schema 3 that every later release must open, and note what is in it.

    python tests/store/make_schema_3.py

Once a release has shipped, its files stay as they are. A later schema gets a script and files of its own.
"""

import contextlib
import gzip
import json
import sqlite3
import tempfile
import warnings
from pathlib import Path

from little_shop import Clock
from make_schema_2 import LISTED

from askprice import AskpriceWarning
from askprice.store import QuoteRequest, Store

DATABASE = Path(__file__).with_name("schema_3.db.gz")
CONTENTS = Path(__file__).with_name("schema_3.json")

NAMED = [{**item, "sku": f"T-{row}"} for row, item in enumerate(LISTED)]


def make_market(store):
    return store.create(
        "tables", NAMED, list_price="list", item_id="sku", max_step=0.1, holdout=0.5, silence=3600
    )


def fill(store, clock):
    """Write every kind of row that is new in schema 3, some before the last snapshot and some after."""
    market = make_market(store)
    past = [{**item, "sales": 2, "visits": 50, "units": 2 + row % 2} for row, item in enumerate(NAMED[:6])]
    market.learn(past, price="list", sold="sales", views="visits", stock="units")
    quotes = market.quote_many(QuoteRequest(NAMED[row % 60], subject=row) for row in range(100))
    market.record_many((quote.id, row % 3, 40) for row, quote in enumerate(quotes[:-1]))
    for _ in range(3):
        clock.now += 7200
        market.record(market.quote(NAMED[0], stock=2, ends=clock.now + 86_400, salvage=5).id, 2, 30)
    market.status()
    market.rebuild()
    market.record(quotes[-1].id, True, price=33)
    market.correct(quotes[1].id, 0, 40)
    return market


def figures(market):
    market.catch_up()
    status = market.status()
    plan = market.plan(NAMED[0], stock=2, ends=Clock().now + 5 * 86_400)
    return {
        "totals": [status.quotes, status.outcomes, status.sold, status.views, status.revenue],
        "uplift": [status.uplift.estimate, status.uplift.low, len(market.uplift_history())],
        "plan": [plan.views_left[0], plan.expected_revenue],
        "suggested": [market.preview(item).suggested for item in NAMED[:8]],
        "arms": [market.preview(NAMED[0], subject=row).holdout for row in range(8)],
    }


def main():
    clock = Clock()
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=AskpriceWarning),
    ):
        path, copy = Path(folder) / "askprice.db", Path(folder) / "copy.db"
        with Store(path, clock=clock) as store:
            market = fill(store, clock)
            # The copy is taken while its snapshot has still to learn the amendments.
            with contextlib.closing(sqlite3.connect(path)) as connection:
                connection.execute("VACUUM INTO ?", [str(copy)])
            contents = {"now": clock.now, "figures": figures(market)}
        DATABASE.write_bytes(gzip.compress(copy.read_bytes(), mtime=0))
    CONTENTS.write_text(json.dumps(contents, indent=1) + "\n")


if __name__ == "__main__":
    main()
