"""Frames go in and out of both databases."""

import polars as pl
from little_shop import ITEMS, counts

from askprice.pricer import Recorded


def test_a_frame_is_quoted_answered_and_read_back(market):
    frame = pl.DataFrame(ITEMS[:6]).with_columns(least=pl.Series([None, 300.0] * 3))
    expected = [
        market.preview(item, floor=low).price for item, low in zip(ITEMS, frame["least"], strict=False)
    ]

    quoted = market.quote_frame(frame, floor="least")
    done = market.record_many(quoted.with_columns(sold=pl.Series([True, False, None] * 2)))

    assert quoted["price"].to_list() == expected
    assert (done, counts(market)) == (Recorded(4, 0, blank=2), (6, 2, 4, 2, 0))
    stored = quoted.select("id").join(market.to_frame(), "id", maintain_order="left")
    assert stored.select("length", "wood", least="floor").equals(frame)
    assert "least" not in stored.columns
    assert stored["state"].to_list() == ["sold", "unsold", "open"] * 2
