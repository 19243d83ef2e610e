"""Tell an item that was seen before, and remember its last price."""

import hashlib
from collections import OrderedDict

import numpy as np

from askprice.core.state import State, stored_array
from askprice.tables import Cells

MOST_LAST_PRICES = 250_000


def item_key(identity: str | Cells) -> int:
    """A number for an item's id, or for its cells if it has none. Databases keep it, so never change it."""
    digest = hashlib.blake2b(ascii(identity).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


class LastPrices:
    """A pricer's last price for each item. Past the limit, the one quoted longest ago is forgotten."""

    def __init__(self, saved: State | None = None) -> None:
        self._prices: OrderedDict[int, float] = OrderedDict()
        if saved is not None:
            keys = stored_array(saved, "keys", (None,), np.int64)
            self._prices.update(
                zip(keys.tolist(), stored_array(saved, "prices", keys.shape).tolist(), strict=True)
            )

    def get(self, key: int) -> float | None:
        return self._prices.get(key)

    def put(self, key: int, price: float) -> None:
        self._prices[key] = price
        self._prices.move_to_end(key)
        if len(self._prices) > MOST_LAST_PRICES:
            self._prices.popitem(last=False)

    def state(self) -> State:
        return {
            "keys": np.fromiter(self._prices, np.int64),
            "prices": np.fromiter(self._prices.values(), np.float64),
        }
