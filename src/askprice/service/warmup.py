"""Compile or load the pricing kernels before anyone waits for them."""

import contextlib
from typing import Any

from askprice.errors import AskpriceError
from askprice.pricer import Pricer
from askprice.store import Market

# Enough for the default policy to refit once.
_ITEMS: list[dict[str, Any]] = [
    {"size": 1.5 * number, "colour": ("red", "blue")[number % 2]} for number in range(1, 21)
]
# Of a market's settings, those that choose kernels or that a policy can't start without.
_POLICY_SETTINGS = ("policy", "horizon", "noise")


def warm(market: Market) -> None:
    market.catch_up()
    market.preview({})
    settings = market.status().settings
    rehearse(**{name: settings[name] for name in _POLICY_SETTINGS})


def rehearse(**settings: Any) -> None:
    """Sell in a throw-away pricer. A real market can't be warmed for outcomes without being taught them."""
    with contextlib.suppress(AskpriceError):  # A policy may not suit these items. Then it warms on first use.
        pricer = Pricer(_ITEMS, price_range=(1, 100), **settings)
        for item in _ITEMS:
            quote = pricer.quote(item)
            pricer.record(quote.id, sold=quote.price <= item["size"])
        pricer.demand(_ITEMS[0])
