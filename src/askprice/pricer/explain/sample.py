"""The items that explanations compare with, and the vectors of items that have some cells of others.

An explanation encodes thousands of such items. Each is put together from the encoder's inputs, and not read
again cell by cell.
"""

import math
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix
from askprice.features import Encoder
from askprice.pricer.engine import Engine
from askprice.pricer.explain.contrasts import Change, Contrast, item_contrasts, market_contrasts
from askprice.pricer.explain.correlated import correlated_groups
from askprice.tables import Cells

# Each effect is a mean over some of the background's items. The work is their count times the square of the
# count of columns, so a wide table gets fewer.
_WORK = 200_000
_LEAST_ITEMS = 5


class Swap(NamedTuple):
    """One side of a contrast: which inputs change, and their new values for each of the sample's items."""

    which: NDArray[np.intp]
    values: Matrix

    def apply(self, inputs: Matrix, rows: NDArray[np.intp]) -> Matrix:
        swapped: Matrix = inputs[rows]
        swapped[:, self.which] = self.values[rows % len(self.values)]
        return swapped


class Prepared(NamedTuple):
    """A contrast with its two sides. A side of None is left unchanged."""

    contrast: Contrast
    after: Swap | None
    before: Swap | None


class Sample:
    """What explanations need of an engine's background. Nothing that is learned changes it.

    `inputs` has a row for each of `items`, and `input_columns` the position of each input's column. `order`
    lists those rows so that however many are taken from its start, they are on average much like the whole.
    """

    def __init__(self, engine: Engine) -> None:
        columns, items = engine.schema.columns, engine.background
        if (ids := engine.id_position) is not None:  # An id is no feature, so other items' ids play no part.
            items = [(*item[:ids], None, *item[ids + 1 :]) for item in items]
        count = max(_LEAST_ITEMS, _WORK // max(1, len(columns)) ** 2)
        self.all_items, self.items = items, items[:: math.ceil(len(items) / count) or 1]
        self.groups = correlated_groups(columns, items)
        self.inputs = read_inputs(engine, self.items)
        listed = [] if engine.list_prices is None else [engine.list_prices.position]
        self.input_columns = np.array(engine.encoder.input_columns + listed, np.int64)
        features, layout = encode_inputs(engine, self.inputs), engine.encoder.layout
        self.order = _herded(features[:, : layout.dense] * layout.prior if layout else features)
        self._of_market: list[Prepared] | None = None

    def of_market(self, engine: Engine) -> list[Prepared]:
        """The contrasts that explain the market."""
        if self._of_market is None:
            readers = engine.encoder.label_readers
            contrasts = market_contrasts(engine.schema.columns, self.groups, readers, self.all_items)
            self._of_market = [self._prepare(engine, contrast) for contrast in contrasts]
        return self._of_market

    def of_item(self, engine: Engine, cells: Cells) -> list[Prepared]:
        """The contrasts that explain one item."""
        columns, ids = engine.schema.columns, engine.id_position
        contrasts = item_contrasts(columns, self.groups, self.all_items, self.items, cells, ids)
        return [self._prepare(engine, contrast) for contrast in contrasts]

    def _prepare(self, engine: Engine, contrast: Contrast) -> Prepared:
        return Prepared(contrast, self._swap(engine, contrast.after), self._swap(engine, contrast.before))

    def _swap(self, engine: Engine, changes: Sequence[Change]) -> Swap | None:
        """The changes, which are all to the same columns, are applied to the items in rotation."""
        if not changes:
            return None
        changed = [
            tuple(change.get(position, cell) for position, cell in enumerate(self.items[0]))
            for change in changes[: len(self.items)]
        ]
        which = np.flatnonzero(np.isin(self.input_columns, list(changes[0])))
        return Swap(which, read_inputs(engine, changed)[:, which])


def _herded(features: Matrix) -> NDArray[np.intp]:
    """The rows in turn, each being the one that keeps the mean so far nearest to the mean of all."""
    centred = features - features.sum(axis=0) / max(1, len(features))
    products, order = centred @ centred.T, []
    distances = np.nan_to_num(products.diagonal())
    for _ in range(len(features)):
        order.append(row := int(distances.argmin()))
        distances += 2 * np.nan_to_num(products[row])
        distances[row] = np.inf
    return np.array(order, np.intp)


# An encoder is fitted together with its background, and copies of an engine share both.
_samples: "weakref.WeakKeyDictionary[Encoder, Sample]" = weakref.WeakKeyDictionary()


def sample_of(engine: Engine) -> Sample:
    if engine.encoder not in _samples:
        _samples[engine.encoder] = Sample(engine)
    return _samples[engine.encoder]


def read_inputs(engine: Engine, items: Sequence[Cells]) -> Matrix:
    """The encoder's inputs for each item, and last its list price, if the engine has them."""
    inputs = engine.encoder.read_inputs(items)
    if engine.list_prices is None:
        return inputs
    return np.column_stack([inputs, [engine.list_prices.of_item(item) for item in items]])


def encode_inputs(engine: Engine, inputs: Matrix) -> Matrix:
    """What `Engine.encode` gives, for each row of `read_inputs`."""
    if engine.list_prices is None:
        return engine.encoder.encode_inputs(inputs)
    vectors = engine.encoder.encode_inputs(inputs[:, :-1])
    return np.column_stack([vectors, inputs[:, -1]]) if engine.appends_list_price else vectors
