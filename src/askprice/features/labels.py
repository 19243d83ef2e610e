"""A category or a piece of text, as a fixed count of numbers for the program to read."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np
import polars as pl

from askprice.features import text
from askprice.geometry.compiled import Matrix
from askprice.state import State


@dataclass(frozen=True)
class LabelReader:
    """Reads [code | a number for each unit | a flag for each common word | tokens].

    The code is the label's place in `common`, or the place after the last.
    The first token is the whole label, unless that is common. The rest are its other words.
    """

    common: list[str | None]
    units: list[str] = field(default_factory=list)
    common_words: list[str] = field(default_factory=list)
    idle_words: list[str] = field(default_factory=list)
    word_slots: int = 0
    salt: int = 0

    @property
    def width(self) -> int:
        return 2 + len(self.units) + len(self.common_words) + self.word_slots

    def read(self, label: str | None) -> list[float]:
        is_common = label in self.common
        numbers = [float(self.common.index(label) if is_common else len(self.common))]
        tokens = [0.0 if is_common else self._token("=" + (label or ""))]
        if self.units:
            found = text.quantities(label or "")
            numbers += [found.get(unit, math.nan) for unit in self.units]
        if self.common_words or self.word_slots:
            words = text.words(label or "")
            numbers += [float(word in words) for word in self.common_words]
            others = [word for word in words if word not in self.common_words and word not in self.idle_words]
            tokens += [self._token(word) for word in others[: self.word_slots]]
        return numbers + tokens + [0.0] * (1 + self.word_slots - len(tokens))

    def read_column(self, column: pl.Series) -> Matrix:
        column = column.cast(pl.String)
        labels = column.drop_nulls().unique()
        table = np.array([self.read(label) for label in [*labels, None]])
        return table[
            column.cast(pl.Enum(labels)).to_physical().cast(pl.Int64).fill_null(len(labels)).to_numpy()
        ]

    def _token(self, word: str) -> float:
        return 1.0 + zlib.crc32(word.encode(errors="replace"), self.salt)

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(**state)


class LabelCache(dict[str | None, list[float]]):
    def __init__(self, reader: LabelReader) -> None:
        self._reader = reader

    def __missing__(self, label: str | None) -> list[float]:
        if len(self) >= 4096:
            self.clear()
        inputs = self[label] = self._reader.read(label)
        return inputs
