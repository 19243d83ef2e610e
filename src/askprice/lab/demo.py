"""The demo's table: 53,940 diamonds, whose credit and licence are in data/LICENSE-diamonds.txt."""

from pathlib import Path
from typing import Any

VALUE_COLUMN = "price"
PRICE_RANGE = (300.0, 20_000.0)
# The table comes largely sorted by price, which no real stream of items is.
SHUFFLE_SEED = 0
# The theorem's epsilon is made for exact values, and leaves no margin under noisy ones. The paper's rule
# earns more with a wide one.
PAPERS_OPTIONS = {"epsilon": 0.25}
# The shop has ordinary traffic. Its list prices are 20% too low on the whole, and more or less so by colour.
SHOP: dict[str, Any] = {
    "value": VALUE_COLUMN,
    "visitors": 100_000,
    "interest": 0.03,
    "list_level": 0.8,
    "list_error": ("color", 0.15),
    "max_change": 0.35,
}


def diamonds_path() -> Path:
    return Path(__file__).with_name("data") / "diamonds.csv.gz"
