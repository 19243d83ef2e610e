"""Scores in simulated shops, beside other methods. It rewrites shops.csv and the manual's tables.

python benchmarks/shops.py                     askprice, in the shops that it is tuned on
python benchmarks/shops.py --held-out          askprice, in the shops kept out of tuning
python benchmarks/shops.py --peers             the other methods, with their searches: about half an hour
python benchmarks/shops.py --shop web --dry    one shop, writing nothing
"""

import argparse
import functools
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import shops_report
from shop_definitions import LIST_SHOPS, PLAIN_SHOPS, SHOPS, TUNING_SHOPS
from shops_report import BEST_FIXED, LIST, OURS, PEER_NAMES, Result
from threadpoolctl import threadpool_limits

from askprice import AskpriceWarning
from askprice.lab import simulate_shop

PEER_SEED = 0


def our_results(name: str, seeds: range) -> Iterator[Result]:
    definition = SHOPS[name]
    frame, started = definition.market.frame(), time.perf_counter()
    scores: dict[str, list[float]] = {OURS: [], BEST_FIXED: [], LIST: []}
    for seed in seeds:
        run = simulate_shop(frame, seed=seed, **definition.arguments)
        scores[OURS].append(run.final_score if run.days else run.score)
        scores[BEST_FIXED].append(run.best_fixed_score)
        scores[LIST] += [] if run.list_score is None else [run.list_score]
        print(f"  {name}, seed {seed}: {run.score:.3f}, at the end {run.final_score:.3f}", file=sys.stderr)
    print(f"  {(time.perf_counter() - started) / len(seeds):.1f} s a seed", file=sys.stderr)
    for method, each in scores.items():
        if each:
            yield Result(name, method, statistics.mean(each), min(each), len(each))


@functools.cache
def _peer_score(name: str, play: Callable[..., Any], **settings: float) -> float:
    from shops_peers import Visits

    return Visits.of(SHOPS[name], PEER_SEED).score(play, PEER_SEED, **settings)


def peer_results(name: str, methods: list[str]) -> Iterator[Result]:
    from revenue import describe, search
    from shops_peers import PEERS

    first_of_group = next(iter(LIST_SHOPS if name in LIST_SHOPS else PLAIN_SHOPS))
    for method in methods:
        peer = PEERS[method]
        searched_in = first_of_group if peer.searched_once else name
        settings = search(functools.partial(_peer_score, searched_in, peer.play), peer.choices)
        score = _peer_score(name, peer.play, **settings)
        yield Result(name, method, score, score, 1, describe(settings))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shop", action="append", choices=SHOPS, metavar="NAME", help="only this one")
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="askprice runs seeds 0 to N - 1")
    parser.add_argument("--held-out", action="store_true", help="run the shops that are kept out of tuning")
    parser.add_argument("--peers", nargs="*", choices=PEER_NAMES, metavar="NAME", help="run these, or all")
    parser.add_argument("--dry", action="store_true", help="print the scores, and write nothing")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", AskpriceWarning)

    names = [name for name in SHOPS if (name in TUNING_SHOPS) != arguments.held_out]
    measure = functools.partial(our_results, seeds=range(arguments.seeds))
    if arguments.peers is not None:
        names = [*PLAIN_SHOPS, *LIST_SHOPS]
        measure = functools.partial(peer_results, methods=arguments.peers or PEER_NAMES)
    for name in arguments.shop or names:
        for result in measure(name):
            print(f"{name}, {result.method}: {result.score:.3f} {result.settings}", flush=True)
            if not arguments.dry:
                shops_report.keep(result)
    if not arguments.dry:
        print(shops_report.publish())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
