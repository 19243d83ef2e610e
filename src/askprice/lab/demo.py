"""The demo's market: 53,940 diamonds, whose credit and licence are in data/LICENSE-diamonds.txt."""

from pathlib import Path

VALUE_COLUMN = "price"
PRICE_RANGE = (300.0, 20_000.0)
# The table comes largely sorted by price, which no real stream of items is.
SHUFFLE_SEED = 0
# The theorem's epsilon is made for exact values, and leaves no margin under noisy ones. The paper's rule
# earns more with a wide one.
PAPERS_OPTIONS = {"epsilon": 0.25}


def diamonds_path() -> Path:
    return Path(__file__).with_name("data") / "diamonds.csv.gz"
