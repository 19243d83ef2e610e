"""Divide the gap between an item's price and a typical one among the item's columns.

The item is turned into each of some sample items, one group of columns at a time and in a random order, and
is priced at each step. A group's share is the mean of its steps, which estimates its Shapley value. The
shares add up to the gap, and cover all that the policy does with a column.
"""

import math
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.policies.common.draws import NO_DRAW
from askprice.pricer.engine import Engine
from askprice.pricer.explain.sample import encode_inputs, read_inputs, sample_of
from askprice.tables import Cells

# About how many prices to compute. Some of the paper's policies solve a programme for each.
_PRICES, _PRICES_OF_SLOW_POLICY = 1_000, 240
_LEAST_PATHS, _MOST_PATHS = 3, 48


class Shares(NamedTuple):
    """Amounts of money that add up to the policy's price for an item."""

    start: float  # The item's list price, or else a typical item's price.
    level: float  # What the policy adds to list prices on the whole.
    groups: list[float]  # For each of the sample's groups of columns.


def divide_price(engine: Engine, cells: Cells, constraints: Vector) -> Shares:
    """The shares of the price that the policy would ask under these constraints, if it drew none."""
    sample, own = sample_of(engine), read_inputs(engine, [cells])
    groups, is_relative = len(sample.groups), engine.link.kind == "log"
    group_of = np.zeros(len(cells), np.int64)
    for number, positions in enumerate(sample.groups):
        group_of[positions] = number
    group_of = group_of[sample.input_columns]

    def scaled(amounts: Vector) -> Vector:
        return np.log(amounts) if is_relative else amounts

    def levels(inputs: Matrix) -> Vector:
        """Each row's price on the engine's scale, measured from its list price if it has one."""
        vectors = encode_inputs(engine, inputs)
        prices = np.array([engine.policy.propose_for(x, constraints, NO_DRAW).price for x in vectors])
        return scaled(prices) - (0.0 if engine.list_prices is None else scaled(inputs[:, -1]))

    paths = (_PRICES if engine.policy.reads_layout else _PRICES_OF_SLOW_POLICY) // (groups or 1)
    others = sample.inputs[sample.order[: min(max(paths, _LEAST_PATHS), _MOST_PATHS)]]
    own_level, shares, rng = float(levels(own)[0]), np.zeros(groups), np.random.default_rng(0)
    for other in others:
        differs = (other != own[0]) & ~(np.isnan(other) & np.isnan(own[0]))
        order = rng.permutation(np.unique(group_of[differs]))
        turn = np.zeros(groups, np.int64)
        turn[order] = np.arange(order.size)
        steps = np.where(turn[group_of] <= np.arange(order.size)[:, np.newaxis], other, own)
        shares[order] -= np.diff(levels(steps), prepend=own_level) / len(others)

    typical = own_level - float(shares.sum())
    if engine.list_prices is None:
        start, level = math.exp(typical) if is_relative else typical, 0.0
    else:
        start, level = engine.list_prices.of_item(cells), typical
    # Factors become amounts by the logarithmic mean of the two prices, so that no column has to go first.
    gap = level + float(shares.sum())
    worth = start * (math.expm1(gap) / gap if gap else 1.0) if is_relative else 1.0
    return Shares(start, worth * level, (worth * shares).tolist())
