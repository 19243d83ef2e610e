"""Make the database of schema 2 that every later release must open, and note what is in it.

    python tests/store/make_schema_2.py

Once a release has shipped, its files stay as they are. A later schema gets a script and files of its own.
"""

import contextlib
import gzip
import json
import sqlite3
import tempfile
import warnings
from pathlib import Path

from little_shop import ITEMS, Clock, worth

from askprice import AskpriceWarning
from askprice.store import Store

DATABASE = Path(__file__).with_name("schema_2.db.gz")
CONTENTS = Path(__file__).with_name("schema_2.json")

LISTED = [{**item, "list": round(0.8 * worth(item), 2)} for item in ITEMS]
SALES_ALONE = [{**item, "sales": True} for item in LISTED[:20]]
TOTALS = [{**item, "sales": row % 4, "visits": 50} for row, item in enumerate(LISTED[20:45])]


def make_market(store):
    return store.create("tables", LISTED, list_price="list", max_change=0.3, silence=3600)


def learn_history(market):
    with warnings.catch_warnings(action="ignore", category=AskpriceWarning):
        return [
            market.learn(SALES_ALONE, price="list", sold="sales"),
            market.learn(TOTALS, price="list", sold="sales", views="visits"),
        ]


def fill(store, clock):
    """Write every kind of entry that is new in schema 2, some before the last snapshot and some after."""
    market = make_market(store)
    learn_history(market)
    market.record_many((quote.id, row % 3, 40) for row, quote in enumerate(market.quote_many(LISTED[:30])))
    market.rebuild()
    single, sold_late, unsold_late = market.quote_many(LISTED[:3])
    market.record(single.id, True)
    clock.now += 7200
    market.status()
    market.record_many([(sold_late.id, 2, 60), (unsold_late.id, 0, 25)])
    market.configure(max_change=0.25)
    return market


def figures(market):
    market.catch_up()
    status = market.status()
    prices = [market.preview(item).price for item in LISTED[:8]]
    totals = [status.quotes, status.open, status.outcomes, status.sold, status.views, status.history]
    return {"totals": totals, "revenue": status.revenue, "interest": status.interest, "prices": prices}


def main():
    clock = Clock()
    with tempfile.TemporaryDirectory() as folder:
        path, copy = Path(folder) / "askprice.db", Path(folder) / "copy.db"
        with Store(path, clock=clock) as store:
            market = fill(store, clock)
            market.catch_up()
            quote = market.quote(LISTED[0], key="order-1")
            contents = {"now": clock.now, "keyed_quote": [*quote, quote.propensity], **figures(market)}
            # Closing would add a snapshot of everything, so the copy is taken first.
            with contextlib.closing(sqlite3.connect(path)) as connection:
                connection.execute("VACUUM INTO ?", [str(copy)])
        DATABASE.write_bytes(gzip.compress(copy.read_bytes(), mtime=0))
    CONTENTS.write_text(json.dumps(contents, indent=1) + "\n")


if __name__ == "__main__":
    main()
