"""Turn an item's cells into the flat row of numbers that a `Program` takes."""

import itertools
import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from askprice.core.compiled import Matrix
from askprice.features.labels import LabelReader

_CACHED_LABELS = 32_768  # Shared among the columns.
_LONGEST_CACHED = 200


class Inputs:
    """Lays out that row. A column of labels gives its reader's numbers; any other gives its cell, or NaN.

    `order` has, for each reader, the position of its column among an item's cells.
    """

    def __init__(self, readers: Sequence[LabelReader | None], order: Sequence[int]) -> None:
        self.readers, self.order = list(readers), list(order)
        widths = [reader.width if reader else 1 for reader in readers]
        self.spans = [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(widths, initial=0))]
        self.width = sum(widths)
        room = _CACHED_LABELS // max(1, sum(reader is not None for reader in readers))
        caches = (_LabelCache(reader, room) if reader else None for reader in readers)
        self._caches = list(zip(order, caches, strict=True))
        self._format = "=" + "".join(f"{8 * reader.width}s" if reader else "d" for reader in readers)

    def of_item(self, cells: Sequence[Any]) -> bytes:
        """The row as doubles, which are quicker to make than an array."""
        row = []
        for position, cache in self._caches:
            cell = cells[position]
            row.append(cache[cell] if cache is not None else math.nan if cell is None else cell)
        return struct.pack(self._format, *row)

    def of_frame(self, frame: pl.DataFrame) -> Matrix:
        rows = np.empty((frame.height, self.width))
        for span, (position, cache) in zip(self.spans, self._caches, strict=True):
            column = frame.to_series(position)
            if cache is not None:
                rows[:, span] = cache.read_column(column)
            else:
                rows[:, span.start] = column.cast(pl.Float64).to_numpy()
        return rows


class _LabelCache(dict[str | None, bytes]):
    """A cache of a reader's numbers by label, as doubles, which is emptied when it is full."""

    def __init__(self, reader: LabelReader, room: int) -> None:
        self._reader = reader
        self._room = room

    def __missing__(self, label: str | None) -> bytes:
        numbers = struct.pack(f"={self._reader.width}d", *self._reader.read(label or ""))
        if len(self) >= self._room:
            self.clear()
        if label is None or len(label) <= _LONGEST_CACHED:
            self[label] = numbers
        return numbers

    def read_column(self, column: pl.Series) -> Matrix:
        column = column.cast(pl.String).fill_null("")
        labels = column.unique()
        numbers = b"".join([self[label] for label in labels.to_list()])
        table = np.frombuffer(numbers).reshape(-1, self._reader.width)
        return table.take(column.cast(pl.Enum(labels)).to_physical().to_numpy(), axis=0)
