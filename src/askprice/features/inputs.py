"""An item's cells as the flat row of numbers that a program starts from."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from askprice.features.labels import LabelCache, LabelReader
from askprice.geometry.compiled import Matrix, Vector


class Inputs:
    """A column with a reader gives that reader's numbers. Any other gives its cell, or NaN."""

    def __init__(self, readers: Sequence[LabelReader | None]) -> None:
        self.readers = list(readers)
        self.starts = [0]
        for reader in readers:
            self.starts.append(self.starts[-1] + (reader.width if reader else 1))
        self.width = self.starts[-1]
        self._caches = [LabelCache(reader) if reader else None for reader in readers]

    def of_item(self, cells) -> Vector:
        row = []
        for cell, cache in zip(cells, self._caches):
            if cache is None:
                row.append(cell)
            else:
                row += cache[cell]
        return np.array(row, np.float64)

    def of_frame(self, frame: pl.DataFrame) -> Matrix:
        rows = np.empty((frame.height, self.width))
        for index, (column, reader) in enumerate(zip(frame.iter_columns(), self.readers, strict=True)):
            start, stop = self.starts[index : index + 2]
            if reader:
                rows[:, start:stop] = reader.read_column(column)
            else:
                rows[:, start] = column.cast(pl.Float64).to_numpy()
        return rows
