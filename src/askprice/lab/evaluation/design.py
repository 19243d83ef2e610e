"""The offers' features as matrices for the regressions, and their division into folds."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.compiled import Matrix
from askprice.features import Encoder
from askprice.lab.evaluation.offers import Offers
from askprice.lab.evaluation.subjects import Codes, codes_of

Rows = NDArray[np.int64]

FOLDS = 4

_SAMPLE_ROWS = 5_000
# The regressions learn from at most this much, which bounds their time and memory.
_POOL_ROWS, _POOL_CELLS = 160_000, 7_000_000
_VALIDATION_SHARE = 0.15
_FEWEST_LEVELS = 12
_RECURRING_SHARE = 0.5
_LARGEST_CELL = 1e15


class Block(NamedTuple):
    """Some rows' features: for the linear part, for the trees, and the level of each grouping."""

    linear: NDArray[np.float32]
    trees: NDArray[np.float32]
    levels: list[Codes]

    def take(self, rows: NDArray[np.bool_] | Rows) -> "Block":
        return Block(self.linear[rows], self.trees[rows], [codes[rows] for codes in self.levels])


class Grouping(NamedTuple):
    """A column whose many values recur, so that each may have an effect of its own."""

    name: str | None  # None stands for the whole item.
    codes: Codes
    is_label: bool


class Design:
    """Encodes rows on demand, and keeps a pool of them to learn from. Rows of one `unit` share a fold."""

    def __init__(self, offers: Offers, units: Codes, seed: int) -> None:
        self._offers = offers
        count, rng = int(units.max()) + 1, np.random.default_rng(seed)
        self.folds = (rng.permutation(count) % FOLDS).astype(np.int8)[units]
        self.validates = (rng.random(count) < _VALIDATION_SHARE)[units]
        self.shuffled = rng.permutation(len(offers))
        sample = self.cells(self.shuffled[:_SAMPLE_ROWS])
        self._encoder = Encoder.fit(offers.schema, sample)
        self._numbers = [column.name for column in offers.cells if column.dtype.is_numeric()]
        self.groupings = self._find_groupings()
        raw = self._raw(slice(None, None, -(-len(offers) // _POOL_ROWS)))
        self.numbers = raw.shape[1]  # How many of the trees' features, from the first, are not labels.
        self._is_positive = (np.nan_to_num(raw, nan=1.0) > 0).all(axis=0)
        plain = pl.from_numpy(self._with_logs(raw), orient="row").fill_nan(None)
        self._typical = np.array([column.median() or 0.0 for column in plain])
        width = self._encoder.dim + 2 * raw.shape[1]
        self.pool_rows = np.sort(self.shuffled[: min(_POOL_ROWS, _POOL_CELLS // width)])
        self.chunk_rows = max(1, len(self.pool_rows) // FOLDS + 1)
        self.pool = self._encode(self.pool_rows)

    def cells(self, rows: Rows) -> pl.DataFrame:
        """These rows' cells, in the types that an encoder takes."""
        cells = self._offers.cells
        return (
            cells[rows].cast({pl.Categorical: pl.String}) if cells.width else pl.DataFrame(height=len(rows))
        )

    def block(self, rows: Rows) -> Block:
        return self.pool.take(rows) if len(self.pool_rows) == len(self.folds) else self._encode(rows)

    def scrambled(self, rows: Rows, name: str) -> Block:
        """These rows' features, with one column's cells taken from other rows."""
        others = np.roll(rows, len(rows) // 2)
        cells = self.cells(rows).with_columns(self.cells(others)[name])
        levels = [each.codes[others if each.name in (name, None) else rows] for each in self.groupings]
        return self._assemble(cells, rows, levels)

    def _encode(self, rows: Rows) -> Block:
        return self._assemble(self.cells(rows), rows, [each.codes[rows] for each in self.groupings])

    def _assemble(self, cells: pl.DataFrame, rows: Rows, levels: list[Codes]) -> Block:
        """The encoder's features, and each number plain and in logs, since a price may follow one exactly."""
        layout, encoded, raw = self._encoder.layout, self._encoder.encode_batch(cells), self._raw(rows, cells)
        assert layout is not None
        plain = self._with_logs(raw)
        plain = np.where(np.isnan(plain), self._typical, plain)
        labels = encoded[:, layout.dense + layout.tokens :][:, layout.levels > 0]
        return Block(
            np.concatenate([encoded[:, : layout.dense], plain], axis=1, dtype=np.float32),
            np.concatenate([raw, labels], axis=1, dtype=np.float32),
            levels,
        )

    def _raw(self, rows: Rows | slice, cells: pl.DataFrame | None = None) -> Matrix:
        """The numbers among the cells, and then the context."""
        columns = [self._offers.cells[name][rows] if cells is None else cells[name] for name in self._numbers]
        columns += [column[rows] for column in self._offers.context]
        if not columns:
            return np.empty((len(self.folds[rows]), 0))
        return np.column_stack([column.to_numpy() for column in columns]).clip(-_LARGEST_CELL, _LARGEST_CELL)

    def _with_logs(self, raw: Matrix) -> Matrix:
        positive = raw[:, self._is_positive]
        return np.column_stack([raw, np.log(np.where(positive > 0, positive, np.nan))])

    def _find_groupings(self) -> list[Grouping]:
        offers, found = self._offers, []
        kinds = {column.name: column.kind for column in offers.schema.columns}
        columns: dict[str | None, pl.Series] = {
            column.name: column.floor() if kinds.get(column.name) == "date" else column
            for column in [*offers.cells, *offers.ids]
        }
        if offers.cells.width > 1:
            columns[None] = offers.cells.hash_rows()
        for name, column in columns.items():
            if _FEWEST_LEVELS < column.n_unique() < (1 - _RECURRING_SHARE / 2) * len(column):
                codes = codes_of(column)
                in_fold = codes.astype(np.int64) * FOLDS + self.folds
                if (np.bincount(codes)[codes] > np.bincount(in_fold)[in_fold]).mean() > _RECURRING_SHARE:
                    is_label = name is not None and kinds.get(name) != "number"
                    found.append(Grouping(name, codes, is_label))
        return found
