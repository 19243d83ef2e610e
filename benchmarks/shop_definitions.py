"""The simulated shops of the benchmark: a table of markets.py, and the arguments of `simulate_shop`."""

from typing import Any

from markets import HELD_OUT_MARKETS, MARKETS


class ShopDefinition:
    def __init__(self, market: str, **arguments: Any) -> None:
        self.table = market
        self.market = (MARKETS | HELD_OUT_MARKETS)[market]
        low, high = self.market.price_range
        self.arguments = {"value": self.market.value, "price_range": (low / 3, high * 2), **arguments}


PLAIN_SHOPS = {
    "half": ShopDefinition("diamonds", visitors=20_000, interest=0.5),
    "fifth": ShopDefinition("diamonds", visitors=40_000, interest=0.2),
    "web": ShopDefinition("diamonds", visitors=150_000, interest=0.03),
    "segments": ShopDefinition("hotel", visitors=60_000, interest_by=("market_segment", 0.03, 0.4)),
    "two-kinds": ShopDefinition("computers", visitors=40_000, interest=0.5, taste="two-kinds"),
    "exponential": ShopDefinition("diamonds", visitors=40_000, interest=0.3, taste="exponential"),
}

_LISTED = {"visitors": 100_000, "interest": 0.05, "max_change": 0.35}
LIST_SHOPS = {
    "list-low": ShopDefinition("diamonds", list_level=0.8, list_error=("color", 0.15), **_LISTED),
    "list-high": ShopDefinition("ames", list_level=1.25, list_error=("Bldg_Type", 0.15), **_LISTED),
    "list-right": ShopDefinition("hotel", list_level=1, **_LISTED),
}

# Scored on its last day.
DAILY_SHOPS = {"daily": ShopDefinition("diamonds", interest=0.2, items=300, days=20, views=40)}

# Kept out of tuning: never choose a default by these. They were fixed before any shop was run.
HELD_OUT_SHOPS = {
    "pizzas": ShopDefinition("pizzas", visitors=100_000, interest=0.04, taste="lognormal:sd=0.2"),
    "credit": ShopDefinition("credit", visitors=150_000, interest=0.02, taste="lognormal:sd=0.45"),
    "mortgages": ShopDefinition("mortgages", visitors=60_000, interest=0.1, taste="log-logistic"),
    "cigarettes": ShopDefinition(
        "cigarettes", visitors=50_000, interest=0.25, taste="two-kinds:low=0.6,high=1.5,share=0.75,sd=0.2"
    ),
    "boston": ShopDefinition("boston", visitors=80_000, interest_by=("radial", 0.15, 0.02)),
    "rice": ShopDefinition("rice", visitors=80_000, interest=0.08, taste="exponential:mean=0.8"),
}

HELD_OUT_LIST_SHOPS = {
    "list-seats": ShopDefinition(
        "car-seats",
        visitors=100_000,
        interest=0.03,
        taste="lognormal:sd=0.25",
        list_level=1.15,
        list_error=("ShelveLoc", 0.1),
        max_change=0.3,
    ),
    "list-pizzas": ShopDefinition(
        "pizzas",
        visitors=80_000,
        interest=0.08,
        taste="log-logistic:shape=5",
        list_level=0.85,
        list_error=("type", 0.2),
        max_change=0.4,
    ),
}

TUNING_SHOPS = PLAIN_SHOPS | LIST_SHOPS | DAILY_SHOPS
SHOPS = TUNING_SHOPS | HELD_OUT_SHOPS | HELD_OUT_LIST_SHOPS
