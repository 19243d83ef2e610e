"""Other ways to price a market: general bandit libraries, and a model that is told every value.

They get askprice's own features, each scaled by its prior spread. A bandit's prices are evenly spaced on a
log scale over the price range, and its reward is revenue, as a fraction of the top of that range.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import vowpalwabbit
from mabwiser.mab import MAB, LearningPolicy
from markets import Market
from scipy import sparse
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict

from askprice.features import Encoder
from askprice.tables import Schema, open_table

# MABWiser inverts a matrix at each update, so it learns in batches: this fraction of the rows so far.
LINUCB_BATCH = 1 / 25

TOKEN_SIZE = 0.2  # For ridge: about the size of a common category's flag.


@dataclass(frozen=True)
class Rows:
    dense: np.ndarray
    tokens: np.ndarray
    compact: np.ndarray
    levels: np.ndarray
    lines: np.ndarray  # Dense features and tokens, in Vowpal Wabbit's text format.
    values: np.ndarray
    price_range: tuple[float, float]

    @classmethod
    def of(cls, market: Market) -> "Rows":
        items, values = market.items_and_values()
        with open_table(items) as table:
            schema = Schema.infer(table)
            cells = schema.read_batch(next(iter(table.batches(table.rows))))
        encoder = Encoder.fit(schema, cells)
        layout = encoder.layout
        dense, tokens, compact = np.hsplit(
            encoder.encode_batch(cells), np.cumsum([layout.dense, layout.tokens])
        )
        dense = dense * layout.prior / layout.prior[0]
        token_sizes = layout.token_prior / layout.prior[0]
        lines = [_line(numbers, hashes, token_sizes) for numbers, hashes in zip(dense, tokens, strict=True)]
        return cls(dense, tokens, compact, layout.levels, np.array(lines, object), values, market.price_range)

    def take(self, order: np.ndarray) -> "Rows":
        names = ("dense", "tokens", "compact", "lines", "values")
        return replace(self, **{name: getattr(self, name)[order] for name in names})

    def reward(self, price, value):
        return price * (price <= value) / self.price_range[1]


def _line(dense: np.ndarray, tokens: np.ndarray, token_sizes: np.ndarray) -> str:
    numbers = [f"{index}:{number:.4g}" for index, number in enumerate(dense.tolist()) if number]
    hashes = [f"t{token:.0f}:{size:.4g}" for token, size in zip(tokens, token_sizes, strict=True) if token]
    return "|x " + " ".join(numbers + hashes)


def cats(rows: Rows, seed: int, actions: int, bandwidth: float, epsilon: float, rate: float) -> np.ndarray:
    """Vowpal Wabbit's continuous actions. `bandwidth` is in widths of one action."""
    learner = vowpalwabbit.Workspace(
        f"--cats {actions} --bandwidth {bandwidth / actions} --min_value 0 --max_value 1 "
        f"--epsilon {epsilon} -l {rate} --random_seed {seed} --quiet"
    )
    low, high = rows.price_range
    prices = np.empty(rows.values.size)
    for row, (line, value) in enumerate(zip(rows.lines, rows.values, strict=True)):
        action, density = learner.predict(line)
        prices[row] = low * (high / low) ** action
        learner.learn(f"ca {action}:{-rows.reward(prices[row], value)}:{density} {line}")
    learner.finish()
    return prices


def square_cb(rows: Rows, seed: int, actions: int, gamma: float, rate: float) -> np.ndarray:
    """Vowpal Wabbit's SquareCB, with a linear model of the reward for each price."""
    learner = vowpalwabbit.Workspace(
        f"--cb_explore_adf --squarecb --gamma_scale {gamma} -l {rate} -q xa --random_seed {seed} --quiet"
    )
    grid = _grid(rows, actions)
    menu = [f"|a price{action}" for action in range(actions)]
    draws = np.random.default_rng(seed).random(rows.values.size)
    prices = np.empty(rows.values.size)
    for row, (line, value) in enumerate(zip(rows.lines, rows.values, strict=True)):
        example = [f"shared {line}", *menu]
        chances = np.array(learner.predict(example))
        action = int(np.searchsorted(chances.cumsum(), draws[row] * chances.cumsum()[-1]))
        prices[row] = grid[action]
        example[1 + action] = f"0:{-rows.reward(prices[row], value)}:{chances[action]} {menu[action]}"
        learner.learn(example)
    learner.finish()
    return prices


def lin_ucb(rows: Rows, seed: int, actions: int, alpha: float, penalty: float) -> np.ndarray:
    """MABWiser's LinUCB. It can't predict before it has learned, so the first row gets the middle price."""
    grid = _grid(rows, actions)
    bandit = MAB(list(range(actions)), LearningPolicy.LinUCB(alpha=alpha, l2_lambda=penalty), seed=seed)
    prices = np.empty(rows.values.size)
    start = 0
    while start < prices.size:
        batch = slice(start, start + math.ceil(start * LINUCB_BATCH or 1))
        chosen = np.atleast_1d(bandit.predict(rows.dense[batch]) if start else actions // 2)
        prices[batch] = grid[chosen]
        bandit.partial_fit(chosen, rows.reward(prices[batch], rows.values[batch]), rows.dense[batch])
        start = batch.stop
    return prices


def _grid(rows: Rows, actions: int) -> np.ndarray:
    # Without the ends of the range, where a price would earn next to nothing.
    return np.geomspace(*rows.price_range, actions + 2)[1:-1]


@dataclass(frozen=True)
class Peer:
    play: Callable[..., np.ndarray]
    choices: dict[str, tuple[float, ...]]  # The search starts from the first of each.


PEERS = {
    "VW CATS": Peer(
        cats,
        {
            "actions": (8, 2, 4, 16, 32),
            "rate": (0.1, 0.005, 0.02, 0.5, 2.0),
            "epsilon": (0.1, 0.03, 0.3),
            "bandwidth": (0.25, 0.05, 0.5, 1.0),
        },
    ),
    "VW SquareCB": Peer(
        square_cb, {"gamma": (300, 30, 3_000, 30_000), "rate": (0.1, 0.02, 0.5), "actions": (12, 6, 20)}
    ),
    "MABWiser LinUCB": Peer(
        lin_ucb,
        {"alpha": (0.3, 0.03, 0.1, 0.5, 1.0), "penalty": (1.0, 0.3, 3.0, 10.0), "actions": (10, 6, 16)},
    ),
}


def told_every_value(rows: Rows) -> float:
    """The best share of ridge and boosted regression on log value, each with its best markdown in hindsight.

    A row's estimate comes from the other nine tenths of the table, so their order plays no part.
    """
    row, slot = np.nonzero(rows.tokens)
    hashes, column = np.unique(rows.tokens[row, slot], return_inverse=True)
    flags = sparse.csr_matrix((np.full(row.size, TOKEN_SIZE), (row, column)), (len(rows.tokens), hashes.size))
    wide = sparse.hstack([rows.dense, flags]).tocsr() if hashes.size else rows.dense
    trees = HistGradientBoostingRegressor(max_iter=200, categorical_features=rows.levels > 0, random_state=0)
    models = [(Ridge(penalty), wide) for penalty in (0.02, 0.2, 1.0)] + [(trees, rows.compact)]
    folds = KFold(10, shuffle=True, random_state=0)
    return max(
        best_multiple_share(
            np.exp(cross_val_predict(model, table, np.log(rows.values), cv=folds)), rows.values
        )
        for model, table in models
    )


def best_multiple_share(estimates: np.ndarray, values: np.ndarray) -> float:
    """The share when every price is the same multiple of its estimate, and that is the best multiple."""
    ratios = values / estimates
    order = np.argsort(-ratios)
    return float((ratios[order] * estimates[order].cumsum()).max() / values.sum())
