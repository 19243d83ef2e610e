"""Simulated answers, which carry what a model knew into one that can't learn from the same rows.

A price was chosen for the whole item. Learned without a feature that chose it, its answer teaches that buyers
hardly mind the price, and the new model asks far too much. So such rows are not learned. In their place the
new model prices items of the sample, and the old model's demand answers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from askprice.core.errors import AskpriceError
from askprice.core.records import Outcome
from askprice.pricer import Engine
from askprice.store.ledger.items import Fields, StoredItems
from askprice.tables import Cells, Schema
from askprice.tables.cells import fold

MOST_ANSWERS = 20_000


class Amount(NamedTuple):
    """How much is to be made up for."""

    answers: int = 0
    views: int = 0


class SimulatedAnswers(NamedTuple):
    """Each row has a position in the sample, a price, its sales and views, and whether it is history."""

    columns: Sequence[str] = ()  # Those that the old model knew, folded. The others count as missing.
    rows: Sequence[tuple[int, float, int, int, bool]] = ()

    def teach(self, engine: Engine, sample: list[Fields]) -> None:
        """Have a new engine learn them."""
        cells = _cells(engine, sample, self.columns) if self.rows else []
        for position, price, sold, views, is_history in self.rows:
            engine.wait()
            engine.learn(cells[position], Outcome(sold, price, views=views, from_history=is_history))

    def still_needed(self, schema: Schema, past: Amount, own: Amount) -> tuple[Amount, Amount] | None:
        """What these don't make up for yet; or None if more, for these columns, can't be added to them."""
        if set(self.columns) != {fold(column.name) for column in schema.columns}:
            return None
        left = {True: past, False: own}
        for *_, views, is_history in self.rows:
            left[is_history] = Amount(left[is_history].answers - 1, max(0, left[is_history].views - views))
        fits = past.answers + own.answers <= MOST_ANSWERS and min(each.answers for each in left.values()) >= 0
        return (left[True], left[False]) if fits else None

    def among(self, kept: list[int]) -> "SimulatedAnswers":
        """Those of a sample that keeps only the items at these positions."""
        moved = {old: new for new, old in enumerate(kept)}
        return self._replace(rows=[(moved[row[0]], *row[1:]) for row in self.rows if row[0] in moved])


def can_answer(engine: Engine) -> bool:
    """Whether the policy states a chance of a sale, and learns from any price."""
    x, price = engine.encode(engine.background[0] if engine.background else ()), engine.price_range[1]
    return engine.policy.learns_from_history and not np.isnan(
        engine.policy.sale_chances(x, np.array([price]))[0]
    )


def simulate(old: Engine, new: Engine, sample: list[Fields], past: Amount, own: Amount) -> SimulatedAnswers:
    """Have `new` learn from `old` about as much as these `past` offers and `own` ones would teach.

    Past offers are made up for by history at the old model's prices.
    """
    columns, rows = [fold(column.name) for column in old.schema.columns], []
    for_old, for_new = _cells(old, sample, columns), _cells(new, sample, columns)
    random, share = np.random.default_rng([*past, *own]), min(1, MOST_ANSWERS / (past.answers + own.answers))
    usable = [at for at, cells in enumerate(for_new) if _has_list_price(new, cells)]
    for (answers, all_views), is_history in ((past, True), (own, False)):
        count = math.ceil(share * answers)
        views = round(all_views / count) if all_views > answers > 0 else int(all_views > 0 or not is_history)
        for at in np.resize(random.permutation(usable), count).tolist():
            new.wait()
            price = (old.decide(for_old[at]) if is_history else new.decide(for_new[at])).price
            chance = old.policy.sale_chances(old.encode(for_old[at]), np.array([price]))[0]
            sold = int(random.binomial(views, min(chance, 1.0) if chance > 0 else 0.0))
            new.learn(for_new[at], Outcome(sold, price, views=views, from_history=is_history))
            rows.append((at, price, sold, views, is_history))
    return SimulatedAnswers(columns, rows)


def _cells(engine: Engine, sample: list[Fields], columns: Sequence[str]) -> list[Cells]:
    stored_items = StoredItems(engine.schema)
    known = {name for name in set[str]().union(*sample) if fold(name) in columns}
    return [stored_items.cells({name: item[name] for name in item if name in known}) for item in sample]


def _has_list_price(engine: Engine, cells: Cells) -> bool:
    """Whether an item has one, if the engine needs one."""
    try:
        return engine.list_prices is None or engine.list_prices.of_item(cells) > 0
    except AskpriceError:
        return False
