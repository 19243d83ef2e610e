"""Make the database of schema 4 that every later release must open, and note what is in it.

    python tests/store/make_schema_4.py

Once a release has shipped, its files stay as they are. A later schema gets a script and files of its own.
"""

import contextlib
import gzip
import json
import sqlite3
import tempfile
import warnings
from pathlib import Path
from unittest import mock

from little_shop import Clock
from make_schema_2 import LISTED

from askprice import AskpriceWarning
from askprice.store import QuoteRequest, Store

DATABASE = Path(__file__).with_name("schema_4.db.gz")
CONTENTS = Path(__file__).with_name("schema_4.json")

ITEMS = [
    {**item, "legs": 3 + row % 4, "finish": ["oil", "wax"][row % 2], "email": f"{row % 9}@example.com"}
    for row, item in enumerate(LISTED)
]


def make_market(store, name="tables"):
    return store.create(name, ITEMS, list_price="list", ignore=["legs", "email"], strict=True)


def fill(store, clock):
    """Write every kind of row that is new in schema 4, and return the secret of a key."""
    market = make_market(store, "desks")
    make_market(store, "chairs").quote(ITEMS[0])
    secret = store.keys.create("website", may="quote", markets=["desks", "chairs"]).secret
    store.keys.revoke(store.keys.create("old", may=["read", "admin"]).name)
    store.delete("chairs", confirm=True)
    for change in ({"drop": ["finish"]}, {"add": ["legs"]}):
        quotes = market.quote_many(QuoteRequest(ITEMS[row % 60], subject=row % 20) for row in range(40))
        market.record_many((quote.id, row % 3, 40) for row, quote in enumerate(quotes[:-1]))
        market.revise(**change, confirm=True)
        clock.now += 86_400
    market.erase(fields=["email"], always=True, confirm=True)
    market = store.rename("desks", "tables")
    with mock.patch("askprice.store.ledger.erasures.finish"):  # As if it were cut short after its commit.
        market.erase(subject=7, confirm=True)
    return secret


def figures(store):
    market = make_market(store)
    market.catch_up()
    status, quotes = market.status(), market.to_frame()
    return {
        "totals": [status.quotes, status.outcomes, status.sold, status.views, status.revenue],
        "columns": sorted(status.columns),
        "strict": status.settings["strict"],
        "erased": [quotes["erased"].eq("wholly").sum(), quotes["subject"].null_count()],
        "keys": [f"{key.name} {key.may} {key.markets} {bool(key.revoked_at)}" for key in store.keys.list()],
        "prices": [market.preview(item).price for item in ITEMS[:8]],
    }


def main():
    clock = Clock()
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=AskpriceWarning),
    ):
        path, copy = Path(folder) / "askprice.db", Path(folder) / "copy.db"
        with Store(path, clock=clock) as store:
            secret = fill(store, clock)
            with contextlib.closing(sqlite3.connect(path)) as connection:
                connection.execute("VACUUM INTO ?", [str(copy)])
            contents = {"now": clock.now, "secret": secret, "figures": figures(store)}
        DATABASE.write_bytes(gzip.compress(copy.read_bytes(), mtime=0))
    CONTENTS.write_text(json.dumps(contents, indent=1) + "\n")


if __name__ == "__main__":
    main()
