"""Other ways to price in a simulated shop. They meet the visitors that askprice meets with the same seed.

Where there are list prices, a peer chooses a multiple of the list price, within `max_change`.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from markets import Market
from revenue_peers import Peer, Rows, lin_ucb, square_cb
from scipy.special import expit
from shop_definitions import ShopDefinition

from askprice.lab import simulate_shop
from askprice.lab.shops.shop import Shop

COMPONENTS = 31  # Of the features, for the methods whose time grows as the square of their number.
PRICES = 60  # For the methods that take the price as a feature.
NEWTON_STEPS = 3
VISITORS_A_DRAW = 20  # Of pybandits' weights.


@dataclass(frozen=True)
class Visits:
    """A shop's visitors, as rows whose values are in `units`: of money, or of each item's list price."""

    shop: Shop
    items: np.ndarray
    units: np.ndarray
    rows: Rows

    @classmethod
    @functools.lru_cache(maxsize=1)
    def of(cls, definition: ShopDefinition, seed: int) -> "Visits":
        arguments = definition.arguments
        shop = simulate_shop(
            definition.market.frame(), **arguments | {"visitors": 1, "policy": "belief"}
        ).shop
        items, values = map(np.concatenate, zip(*shop.visitors(arguments["visitors"], seed), strict=True))
        units, price_range = np.ones(len(items)), arguments["price_range"]
        if shop.list_prices is not None:
            units, price_range = (
                shop.list_prices[items],
                (1 - arguments["max_change"], 1 + arguments["max_change"]),
            )
        rows = replace(
            _catalogue(definition.market).take(items), values=values / units, price_range=price_range
        )
        return cls(shop, items, units, rows)

    def score(self, play: Callable[..., np.ndarray], seed: int, **settings: float) -> float:
        items, prices = self.items, play(self.rows, seed, **settings) * self.units
        best = self.shop.expected_revenues(items, self.shop.best_prices[items])
        return float(self.shop.expected_revenues(items, prices).sum() / best.sum())


@functools.cache
def _catalogue(market: Market) -> Rows:
    """The items, with a constant and the leading principal components as their dense features."""
    rows = Rows.of(market)
    centred = rows.dense - rows.dense.mean(axis=0)
    directions = np.linalg.eigh(centred.T @ centred).eigenvectors[:, -COMPONENTS:]
    return replace(rows, dense=np.column_stack([np.ones(len(centred)), centred @ directions]))


def _batches(count: int, first: int, growth: float) -> Iterator[slice]:
    """Each batch is the share `growth` of all before it, and no smaller than `first`."""
    start = 0
    while start < count:
        stop = min(start + max(first, math.ceil(start * growth)), count)
        yield slice(start, stop)
        start = stop


def _price_grid(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Prices, and their logarithms scaled to run from -1 to 1."""
    return np.geomspace(*rows.price_range, PRICES), np.linspace(-1, 1, PRICES)


def logistic_thompson(rows: Rows, seed: int, prior_sd: float, curved: bool) -> np.ndarray:
    """Thompson sampling from the Laplace approximation to a logistic regression on all answers so far.

    With z the scaled log price, the logit is a'x + bz. If `curved`, it is a'x + (b'x)z + cz^2.
    """
    rng, (grid, logs) = np.random.default_rng(seed), _price_grid(rows)
    X, sloped = rows.dense, rows.dense if curved else rows.dense[:, :1]
    splits = np.cumsum([X.shape[1], sloped.shape[1]])
    design, sold = np.zeros((len(X), splits[-1] + 1)), np.zeros(len(X))
    prior = np.eye(design.shape[1]) / prior_sd**2
    mean, precision, prices = np.zeros(len(prior)), prior, np.empty(len(X))
    for batch in _batches(len(X), first=20, growth=0.1):
        noise = rng.standard_normal((batch.stop - batch.start, len(mean)))
        a, b, c = np.hsplit(mean + noise @ np.linalg.inv(np.linalg.cholesky(precision)), splits)
        level, slope = (
            (a * X[batch]).sum(axis=1, keepdims=True),
            (b * sloped[batch]).sum(axis=1, keepdims=True),
        )
        chosen = np.argmax(grid * expit(level + slope * logs + curved * c * logs**2), axis=1)
        prices[batch], z = grid[chosen], logs[chosen, None]
        design[batch] = np.hstack([X[batch], sloped[batch] * z, curved * z**2])
        sold[batch] = prices[batch] <= rows.values[batch]
        if batch.stop < len(X):
            mean, precision = _laplace(design[: batch.stop], sold[: batch.stop], prior, mean)
    return prices


def _laplace(design: np.ndarray, sold: np.ndarray, prior: np.ndarray, mean: np.ndarray) -> tuple:
    """The posterior's mode and precision, by Newton's method from `mean`, halving long steps."""

    def loss(weights: np.ndarray) -> float:
        logits = design @ weights
        return np.logaddexp(0, logits).sum() - sold @ logits + weights @ prior @ weights / 2

    for _ in range(NEWTON_STEPS):
        chances = expit(design @ mean)
        weighted = design * np.sqrt(chances * (1 - chances))[:, None]
        precision = prior + weighted.T @ weighted
        step, before = np.linalg.solve(precision, design.T @ (sold - chances) - prior @ mean), loss(mean)
        while loss(mean + step) > before + 1e-6:
            step /= 2
        mean = mean + step
    return mean, precision


def pybandits(rows: Rows, seed: int, prior_sd: float) -> np.ndarray:
    """Thompson sampling from pybandits' Bayesian logistic regression, with log price and its square.

    Its bandits have a model for each price, and each update of each is compiled afresh, which takes
    seconds. So one model serves all prices, and it learns five times.
    """
    from pybandits.model import BayesianNeuralNetwork  # Importing JAX takes seconds.

    rng, (grid, logs) = np.random.default_rng(seed), (each[::2] for each in _price_grid(rows))
    powers = np.column_stack([logs, logs**2])
    network = BayesianNeuralNetwork.cold_start(
        n_features=rows.dense.shape[1] + powers.shape[1],
        dist_type="normal",
        dist_params_init={"mu": 0, "sigma": prior_sd},
        update_kwargs={"num_steps": 300, "optimizer_kwargs": {"step_size": 0.05}},
        random_seed=seed,
    )
    chosen = np.empty(len(rows.values), int)
    for batch in _batches(len(chosen), first=len(chosen) // 66, growth=1.5):
        for start in range(batch.start, batch.stop, VISITORS_A_DRAW):
            X = rows.dense[start : min(start + VISITORS_A_DRAW, batch.stop)]
            inputs = np.hstack([X.repeat(len(grid), axis=0), np.tile(powers, (len(X), 1))])
            chances = [chance for chance, _ in network.forward_pass(network.sample_weights(1, rng), inputs)]
            chosen[start : start + len(X)] = np.argmax(grid * np.reshape(chances, (len(X), -1)), axis=1)
        if batch.stop < len(chosen):
            sold = grid[chosen[batch]] <= rows.values[batch]
            context = np.hstack([rows.dense[batch], powers[chosen[batch]]])
            network.update(context=context, rewards=sold.astype(int).tolist())
    return grid[chosen]


@dataclass(frozen=True)
class ShopPeer(Peer):
    searched_once: bool = False  # Its settings are searched in one shop with list prices, and one without.


# Each has two settings to search, but pybandits, which is too slow for more than one.
PEERS = {
    "logistic Thompson": ShopPeer(logistic_thompson, {"prior_sd": (3, 0.3, 1, 10), "curved": (True, False)}),
    "LinUCB": ShopPeer(
        functools.partial(lin_ucb, penalty=1.0), {"alpha": (0.1, 0.01, 0.03, 0.3), "actions": (8, 16)}
    ),
    "Vowpal Wabbit": ShopPeer(
        functools.partial(square_cb, actions=10),
        {"gamma": (10_000, 100, 1_000, 100_000, 1_000_000), "rate": (0.02, 0.004, 0.1)},
    ),
    "pybandits": ShopPeer(pybandits, {"prior_sd": (3, 0.3, 1)}, searched_once=True),
}
