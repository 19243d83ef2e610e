"""Revenue on real markets, beside other libraries. It rewrites revenue.csv and the manual's figures.

python benchmarks/revenue.py           everything: about 15 minutes
python benchmarks/revenue.py --ours    only askprice's rows; the others are kept from revenue.csv
"""

import argparse
import functools
import statistics
import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import revenue_report
from markets import FURTHER_MARKETS, HELD_OUT_MARKETS, MARKETS, Market
from revenue_peers import PEERS, Peer, Rows, best_multiple_share, told_every_value
from revenue_report import BEST_FIXED, FILE_ORDER, PAPER, SHUFFLED, TOLD, Result
from threadpoolctl import threadpool_limits

from askprice import AskpriceWarning
from askprice.lab import replay

SEEDS = (0, 1, 2)
SMALL_TABLE_ROUNDS = 5_000  # A small table is shuffled until about this many rows have been priced.
SEARCH_ROWS = 6_000
EPSILONS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.8)

Settings = dict[str, float]


def search(share: Callable[..., float], choices: dict[str, tuple[float, ...]]) -> Settings:
    """Try each setting's choices in turn, and keep the best before going on to the next setting."""
    share = functools.cache(share)
    best = {name: options[0] for name, options in choices.items()}
    for name, options in choices.items():
        best = max(({**best, name: option} for option in options), key=lambda settings: share(**settings))
    return best


def our_results(name: str, market: Market) -> Iterator[Result]:
    frame = market.frame()

    def share(policy: str, seed: int | None, **options: float) -> float:
        settings = {"price_range": market.price_range, "policy": policy, "policy_options": options}
        return replay(frame, value=market.value, shuffle=seed, **settings).share

    if name not in MARKETS:
        seeds = range(max(len(SEEDS), SMALL_TABLE_ROUNDS // frame.height))
        for policy in ("auto",) if name in HELD_OUT_MARKETS else ("belief", "auto"):
            yield Result(name, SHUFFLED, policy, statistics.mean(share(policy, seed) for seed in seeds))
        return
    tuned = search(
        lambda epsilon: sum(share("ellipsoid", seed, epsilon=epsilon) for seed in SEEDS),
        {"epsilon": EPSILONS},
    )
    for method, policy, options in [
        (PAPER, "ellipsoid", tuned),
        ("belief", "belief", {}),
        ("auto", "auto", {}),
    ]:
        shuffled = statistics.mean(share(policy, seed, **options) for seed in SEEDS)
        yield Result(name, SHUFFLED, method, shuffled, describe(options))
        yield Result(name, FILE_ORDER, method, share(policy, None, **options), describe(options))


def other_results(name: str, market: Market) -> Iterator[Result]:
    rows = Rows.of(market)
    baselines = {BEST_FIXED: best_multiple_share(np.ones_like(rows.values), rows.values)}
    if name not in HELD_OUT_MARKETS:
        baselines[TOLD] = told_every_value(rows)
    for order in (SHUFFLED, FILE_ORDER) if name in MARKETS else (SHUFFLED,):
        yield from (Result(name, order, method, share) for method, share in baselines.items())
    if name in MARKETS:
        for method, peer in PEERS.items():
            yield from _peer_results(name, method, peer, rows)


def _peer_results(name: str, method: str, peer: Peer, rows: Rows) -> Iterator[Result]:
    def share(played: Rows, seed: int, **settings: float) -> float:
        prices = peer.play(played, seed, **settings)
        return float(prices[prices <= played.values].sum() / played.values.sum())

    orders = {seed: np.random.default_rng(seed).permutation(rows.values.size) for seed in SEEDS}
    tuning_rows = rows.take(orders[SEEDS[0]][:SEARCH_ROWS])
    best = search(functools.partial(share, tuning_rows, SEEDS[0]), peer.choices)
    shuffled = statistics.mean(share(rows.take(order), seed, **best) for seed, order in orders.items())
    yield Result(name, SHUFFLED, method, shuffled, describe(best))
    yield Result(name, FILE_ORDER, method, share(rows, SEEDS[0], **best), describe(best))


def describe(settings: Settings) -> str:
    return " ".join(f"{name}={value}" for name, value in settings.items())


def main() -> None:
    markets = MARKETS | FURTHER_MARKETS | HELD_OUT_MARKETS
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ours", action="store_true", help="rerun only askprice's own policies")
    parser.add_argument("--market", action="append", choices=markets, metavar="NAME", help="only this one")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", AskpriceWarning)

    for name in arguments.market or markets:
        for measure in [our_results] if arguments.ours else [our_results, other_results]:
            for result in measure(name, markets[name]):
                print(f"{name}, {result.order}, {result.method}: {result.share:.3f}", file=sys.stderr)
                revenue_report.keep(result)
    print(revenue_report.publish())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
