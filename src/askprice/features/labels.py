"""Turn a label, which is a category or a piece of text, into a fixed count of numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Self, TypeVar

from askprice.core.state import State
from askprice.features import text
from askprice.features.program import damaged

MOST_WORD_SLOTS = 8

_Entry = TypeVar("_Entry")


class LabelParts(NamedTuple, Generic[_Entry]):
    """A reader's numbers by name, in their order."""

    code: _Entry  # The label's index among the common labels, or their count for a rare one.
    token: _Entry  # The label's hash, or 0 for a common label.
    quantities: Sequence[_Entry]  # One for each unit; NaN where the label has none.
    word_flags: Sequence[_Entry]  # 1 or 0 for each common word.
    word_tokens: Sequence[_Entry]  # The label's other words, then zeros.


@dataclass(frozen=True)
class LabelReader:
    """Reads one column's labels with a fixed vocabulary. A missing label is read as the empty one."""

    column: int
    common_labels: tuple[str, ...]
    units: tuple[str, ...] = ()
    common_words: tuple[str, ...] = ()
    stop_words: tuple[str, ...] = ()  # In nearly every label, so they say nothing.
    word_slots: int = 0
    is_id: bool = False  # An id has no vocabulary, and a missing one has no token.

    @property
    def width(self) -> int:
        return 2 + len(self.units) + len(self.common_words) + self.word_slots

    def read(self, label: str) -> list[float]:
        if self.is_id and not label:
            return [0.0] * self.width
        if label in self.common_labels:
            numbers = [float(self.common_labels.index(label)), 0.0]
        else:
            numbers = [float(len(self.common_labels)), text.token(self.column, "=" + label)]
        if self.units:
            found = text.quantities(label)
            numbers += [found.get(unit, math.nan) for unit in self.units]
        if self.common_words or self.word_slots:
            words = text.words(label)
            numbers += [float(word in words) for word in self.common_words]
            rare = [word for word in words if word not in self.common_words and word not in self.stop_words]
            numbers += [text.token(self.column, word) for word in rare[: self.word_slots]]
        return numbers + [0.0] * (self.width - len(numbers))

    def split(self, entries: Sequence[_Entry]) -> LabelParts[_Entry]:
        """Split a row that is laid out like the result of `read` into its named parts."""
        code, token, *rest = entries
        flags = len(self.units)
        tokens = flags + len(self.common_words)
        return LabelParts(code, token, rest[:flags], rest[flags:tokens], rest[tokens:])

    def state(self) -> State:
        return {
            "common_labels": list(self.common_labels),
            "units": list(self.units),
            "common_words": list(self.common_words),
            "idle_words": list(self.stop_words),
            "word_slots": self.word_slots,
            "is_id": self.is_id,
        }

    @classmethod
    def from_state(cls, column: int, state: State) -> Self:
        lists = [tuple(state[key]) for key in ("common_labels", "units", "common_words", "idle_words")]
        slots = state["word_slots"]
        if slots not in range(MOST_WORD_SLOTS + 1) or not all(isinstance(x, str) for xs in lists for x in xs):
            raise damaged()
        labels, units, common_words, stop_words = lists
        return cls(column, labels, units, common_words, stop_words, int(slots), bool(state.get("is_id")))
