"""A database that an earlier release wrote opens whole."""

import gzip
import json

import pytest
from little_shop import ITEM, beliefs, counts, history
from make_schema_1 import CONTENTS, DATABASE

from askprice.store import Store


@pytest.mark.filterwarnings("error::askprice.AskpriceWarning")  # Its snapshot must be readable too.
def test_schema_1_opens_whole(tmp_path):
    path, expected = tmp_path / "askprice.db", json.loads(CONTENTS.read_text())
    path.write_bytes(gzip.decompress(DATABASE.read_bytes()))
    with Store(path, create=False, clock=lambda: expected["now"]) as store:
        market = store.market("tables")
        assert (list(counts(market)), market.status().revenue) == (expected["counts"], expected["revenue"])
        # Another kind of processor may round differently.
        assert [list(belief) for belief in beliefs(market)] == [
            pytest.approx(belief, rel=1e-3) for belief in expected["beliefs"]
        ]
        assert market.learn(history(20), price="offered", sold="accepted").repeated == 20
        quote = market.quote(ITEM, floor=15, key="order-1")
        assert list(quote) == expected["keyed_quote"]
        assert market.record(quote.id, True)
        market.rebuild()
        assert market.status().behind == 0
