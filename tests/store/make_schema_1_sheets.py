"""Make a database of schema 1 in which sheets have been quoted, and keep the sheets that came out.

    python tests/store/make_schema_1_sheets.py

It was run once, with release 0.1.0. Its files stay as they are.
"""

import gzip
import io
import json
import tempfile
from pathlib import Path

from little_shop import ITEMS, Clock, make_market

from askprice.store import Store

DATABASE = Path(__file__).with_name("schema_1_sheets.db.gz")
CONTENTS = Path(__file__).with_name("schema_1_sheets.json")

WITH_LEAST = [{**item, "least": 20 + row if row % 2 else None} for row, item in enumerate(ITEMS[:6])]
SHEETS = {
    "plain": (ITEMS[:6], {}),
    "amounts": (ITEMS[:6], {"floor": 15, "cap": 300, "cost": 12.5}),
    "column": (WITH_LEAST, {"floor": "least"}),
}


def quote_sheet(market, name):
    items, rules = SHEETS[name]
    out = io.BytesIO()
    return market.quote_table(items, out, **rules), out.getvalue().decode()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "askprice.db"
        with Store(path, clock=Clock()) as store:
            market = make_market(store)
            contents = {name: quote_sheet(market, name)[1] for name in SHEETS}
        DATABASE.write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    CONTENTS.write_text(json.dumps(contents, indent=1) + "\n")
