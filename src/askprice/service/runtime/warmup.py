"""Compile or load the pricing kernels before anyone waits for them."""

import contextlib
import functools
from typing import Any

from askprice.core.errors import AskpriceError
from askprice.pricer import Pricer
from askprice.pricer.rules.list_prices import emptiest_item
from askprice.store import Market

# Enough for the default policy to refit once.
_ITEMS: list[dict[str, Any]] = [{"size": 1.5 * number} for number in range(1, 21)]
# What the paper's policies can't start without.
_HORIZON, _NOISE = 100, 0.001


def warm(market: Market) -> None:
    """Load a market's model, and the kernels that it prices and learns with."""
    market.catch_up()
    settings = market.status().settings
    market.preview(emptiest_item(settings["list_price"]))
    warm_policy(settings["policy"])


@functools.cache
def warm_policy(policy: str) -> None:
    """Sell in a throw-away pricer. A real market can't be warmed for outcomes without being taught them."""
    # Not every policy takes a feature or a count, or has a demand curve.
    with contextlib.suppress(AskpriceError):
        pricer = Pricer(_ITEMS, price_range=(1, 100), policy=policy, horizon=_HORIZON, noise=_NOISE)
        for item in _ITEMS:
            quote = pricer.quote(item)
            pricer.record(quote.id, sold=quote.price <= item["size"])
        pricer.demand(_ITEMS[0])
        for item in _ITEMS:  # Counts have kernels of their own.
            pricer.record(pricer.quote(item).id, sold=1, views=10)
        pricer.demand(_ITEMS[0])
