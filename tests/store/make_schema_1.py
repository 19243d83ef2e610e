"""Make the database of schema 1 that every later release must open, and note what is in it.

    python tests/store/make_schema_1.py

Once a release has shipped, its files stay as they are. A later schema gets a script and files of its own.
"""

import contextlib
import gzip
import json
import sqlite3
import tempfile
from pathlib import Path

from little_shop import ITEM, ITEMS, Clock, beliefs, counts, history, make_market, trade, worth

from askprice.store import Store

DATABASE = Path(__file__).with_name("schema_1.db.gz")
CONTENTS = Path(__file__).with_name("schema_1.json")


def fill(store, clock):
    """Write every kind of entry, some before the last snapshot and some after."""
    market = make_market(store, policy="auto", silence=3600)
    market.learn(history(20), price="offered", sold="accepted")
    market.learn([{**item, "paid": worth(item)} for item in ITEMS[:5]], value="paid")
    trade(market, 30)
    market.rebuild()
    withdrawn, sold_late, unsold_late, _silent = market.quote_many(ITEMS[:4])
    market.withdraw(withdrawn.id)
    clock.now += 7200
    market.status()
    market.record_many([(sold_late.id, True), (unsold_late.id, False)])
    market.configure(endings=[0.99])
    return market


def main():
    clock = Clock()
    with tempfile.TemporaryDirectory() as folder:
        path, copy = Path(folder) / "askprice.db", Path(folder) / "copy.db"
        with Store(path, clock=clock) as store:
            market = fill(store, clock)
            contents = {
                "now": clock.now,
                "keyed_quote": market.quote(ITEM, floor=15, key="order-1"),
                "counts": counts(market),
                "revenue": market.status().revenue,
                "beliefs": beliefs(market),
            }
            # Closing would add a snapshot of everything, so the copy is taken first.
            with contextlib.closing(sqlite3.connect(path)) as connection:
                connection.execute("VACUUM INTO ?", [str(copy)])
        DATABASE.write_bytes(gzip.compress(copy.read_bytes(), mtime=0))
    CONTENTS.write_text(json.dumps(contents, indent=1) + "\n")


if __name__ == "__main__":
    main()
