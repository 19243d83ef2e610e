"""Scores in seasons of lots, with the default policy.

python benchmarks/lots.py                  the seasons that the planner was tuned on
python benchmarks/lots.py --held-out       the seasons kept out of tuning
python benchmarks/lots.py --no-plan        without telling the pricer the stock
python benchmarks/lots.py --item-id        telling the pricer which row each lot is
"""

import argparse
import statistics
import sys
import warnings

from shop_definitions import ShopDefinition
from threadpoolctl import threadpool_limits

from askprice import AskpriceWarning
from askprice.lab.lots.simulation import simulate_lots

TUNING_SEASONS = {
    "one-offs": ShopDefinition("diamonds", lots=4000, stock=1, views=60, interest=0.2),
    "rooms": ShopDefinition("hotel", lots=1000, stock=(2, 5, 10), views=100, interest=0.25),
}

# Kept out of tuning: never choose a default by these. They were fixed before any of them was run.
HELD_OUT_SEASONS = {
    "houses": ShopDefinition(
        "mortgages", lots=1000, stock=1, views=200, interest=0.05, taste="lognormal:sd=0.2"
    ),
    "flash-sales": ShopDefinition(
        "pizzas", lots=120, stock=(20, 50), views=1000, interest=0.1, taste="log-logistic:shape=4"
    ),
    "seats": ShopDefinition(
        "car-seats", lots=600, stock=(5, 10, 20), views=150, interest=0.3, taste="two-kinds"
    ),
    "harvests": ShopDefinition("rice", lots=800, stock=(3, 30), views=80, interest=0.15, taste="exponential"),
}

SEASONS = TUNING_SEASONS | HELD_OUT_SEASONS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--season", action="append", choices=SEASONS, metavar="NAME", help="only this one")
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="run seeds 0 to N - 1")
    parser.add_argument("--held-out", action="store_true", help="run the seasons that are kept out of tuning")
    parser.add_argument("--no-plan", action="store_true", help="price each visitor as if they were the last")
    parser.add_argument("--item-id", action="store_true", help="give each row of the table an id")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", AskpriceWarning)

    print("| season | score | adjusted | adjusted, last tenth |\n|---|--:|--:|--:|")
    for name in arguments.season or (HELD_OUT_SEASONS if arguments.held_out else TUNING_SEASONS):
        definition, scores = SEASONS[name], []
        frame = definition.market.frame()
        for seed in range(arguments.seeds):
            run = simulate_lots(
                frame,
                seed=seed,
                plan=not arguments.no_plan,
                item_id=arguments.item_id,
                **definition.arguments,
            )
            scores.append((run.score, run.adjusted_score, run.final_score))
            print(f"  {name}, seed {seed}: {run.score:.3f}, {run.adjusted_score:.3f}", file=sys.stderr)
        means = (f"{statistics.mean(each):.3f}" for each in zip(*scores, strict=True))
        print(f"| {name} | {' | '.join(means)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
