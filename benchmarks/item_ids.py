"""What `item_id` gains in shops whose items recur, and have a quality that their columns don't show.

python benchmarks/item_ids.py                  the shops that the offsets were tuned on
python benchmarks/item_ids.py --held-out       the shops kept out of tuning

Each item's value is multiplied by a lognormal quality. That adds to what the table's own columns leave
unexplained, so an sd of 0 is the table as it is. Each cell is the score without ids, and then with them.
"""

import argparse
import statistics
import warnings

import numpy as np
import polars as pl
from shop_definitions import ShopDefinition
from threadpoolctl import threadpool_limits

from askprice import AskpriceWarning
from askprice.lab import simulate_shop

QUALITY_SDS = (0.0, 0.15, 0.3)

TUNING_SHOPS = {
    "once": ShopDefinition("diamonds", visitors=10_000, interest=0.3),
    "few": ShopDefinition("diamonds", items=2000, visitors=10_000, interest=1.0),
    "many": ShopDefinition("diamonds", items=100, visitors=20_000, interest=0.3),
    "daily": ShopDefinition("diamonds", items=200, days=20, views=40, interest=0.2),
    "listed": ShopDefinition("diamonds", items=100, days=20, views=40, interest=0.2, list_level=0.8),
}

# Kept out of tuning: never choose a default by these. They were fixed before any of them was run.
HELD_OUT_SHOPS = {
    "few-mortgages": ShopDefinition(
        "mortgages", items=1000, visitors=10_000, interest=0.5, taste="lognormal:sd=0.2"
    ),
    "many-pizzas": ShopDefinition("pizzas", items=60, visitors=20_000, interest=0.2, taste="log-logistic"),
    "daily-rice": ShopDefinition("rice", items=150, days=20, views=60, interest=0.1),
}

SHOPS = TUNING_SHOPS | HELD_OUT_SHOPS


def score(definition: ShopDefinition, quality_sd: float, has_ids: bool, seed: int) -> float:
    frame, value, arguments = definition.market.frame(), definition.market.value, dict(definition.arguments)
    if "list_level" in arguments:  # The seller's list prices don't show the quality either.
        frame = frame.with_columns(listed=pl.col(value) * arguments.pop("list_level"))
        arguments["list_price"] = "listed"
    qualities = np.exp(quality_sd * np.random.default_rng(seed).normal(size=frame.height))
    frame = frame.with_columns(pl.col(value) * qualities)
    if has_ids:
        frame = frame.with_columns(sku=pl.Series(f"sku {row}" for row in range(frame.height)))
        arguments["item_id"] = "sku"
    return simulate_shop(frame, seed=seed, **arguments).score


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shop", action="append", choices=SHOPS, metavar="NAME", help="only this one")
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="run seeds 0 to N - 1")
    parser.add_argument("--held-out", action="store_true", help="run the shops that are kept out of tuning")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", AskpriceWarning)

    print(f"| shop | {' | '.join(f'sd {sd:g}' for sd in QUALITY_SDS)} |\n|---|{'--:|' * len(QUALITY_SDS)}")
    for name in arguments.shop or (HELD_OUT_SHOPS if arguments.held_out else TUNING_SHOPS):
        cells = []
        for sd in QUALITY_SDS:
            without, with_ids = (
                statistics.mean(score(SHOPS[name], sd, has_ids, seed) for seed in range(arguments.seeds))
                for has_ids in (False, True)
            )
            cells.append(f"{without:.3f} → {with_ids:.3f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
