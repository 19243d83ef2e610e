"""Choose and label the contrasts to explain, such as one category against the rest."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from askprice.features import text
from askprice.features.labels import LabelReader
from askprice.tables import Cell, Cells, Column

_MOST_LABELS = 10
_MOST_WORDS = 5
_MOST_CORRELATED_NAMED = 4
_LONGEST_SHOWN = 60
_NEAREST_SHARE = 0.1
_NEAR_MEAN = 0.05
_TEXT_SHARE = 0.03  # A whole piece of text is named only if it recurs this often.
_FILLER_SHARE = 2 / 3  # A word that more labels have is the column's filler, as "engine" is in "V6 engine".

Change = Mapping[int, Cell]  # New cells, by their column's position.


class Contrast(NamedTuple):
    """Two sets of changes to the same items. If `before` or `after` is empty, that side is left unchanged."""

    column: str
    label: str
    after: Sequence[Change]
    before: Sequence[Change] = ()
    of_word: bool = False  # It sets labels that have a word against those that lack it.


def market_contrasts(
    columns: Sequence[Column],
    groups: Sequence[list[int]],
    readers: Sequence[LabelReader | None],
    items: Sequence[Cells],
) -> Iterator[Contrast]:
    """The contrasts that explain a market: for each column, its quartiles, categories or common words."""
    for positions in groups:
        group, reader = _Group(columns, positions, items), readers[positions[0]]
        if reader is None:
            yield from group.compare_numbers()
            continue
        yield from group.compare_labels()
        if reader.word_slots:
            yield from group.compare_quantities(reader.units)
            yield from group.compare_words(
                [word for word in reader.common_words if text.is_plain_word(word, reader.units)]
            )


def item_contrasts(
    columns: Sequence[Column],
    groups: Sequence[list[int]],
    items: Sequence[Cells],
    others: Sequence[Cells],
    cells: Cells,
    id_position: int | None,
) -> Iterator[Contrast]:
    """The contrasts that explain one item: its `cells` against those of `others`, a subset of `items`."""
    for positions in groups:
        group = _Group(columns, positions, items)
        if any(item[position] != cells[position] for item in items for position in positions):
            own = " (its own offset)" if positions[0] == id_position else ""
            yield group.contrast(group.describe(cells[positions[0]]) + own, (), others)


def in_words(columns: Sequence[Column], positions: list[int], items: Sequence[Cells], cells: Cells) -> str:
    """An item's cell in a group's main column, as in "miles is 12,000 (average: 52,000)"."""
    return _Group(columns, positions, items).in_words(cells[positions[0]])


class _Group:
    """A main column and those correlated with it, which are changed together."""

    def __init__(self, columns: Sequence[Column], positions: list[int], items: Sequence[Cells]) -> None:
        self._positions = positions
        self._main, *self._correlated = (columns[position] for position in positions)
        self._items = items
        self._cells: list[Any] = [item[positions[0]] for item in items]

    def contrast(
        self, what: str, after: Sequence[Cells | Change], before: Sequence[Cells | Change]
    ) -> Contrast:
        """A contrast that takes the group's cells from the items in `after` and `before`."""
        label = f"{self._main.name} {what}" + (f" ({self._companions()})" if self._correlated else "")
        sides = [[{at: item[at] for at in self._positions} for item in side] for side in (after, before)]
        return Contrast(self._main.name, label, sides[0], sides[1])

    def _companions(self) -> str:
        names = [column.name for column in self._correlated]
        if len(names) > _MOST_CORRELATED_NAMED:
            names[_MOST_CORRELATED_NAMED - 1 :] = [f"{len(names) - _MOST_CORRELATED_NAMED + 1} more"]
        return f"with {', '.join(names)}"

    def in_words(self, cell: Cell) -> str:
        known, asides = [each for each in self._cells if each is not None], []
        if cell is not None and known and self._main.kind in ("number", "date"):
            mean = math.fsum(each / len(known) for each in known)
            # The sample's nearest number has the column's own precision, unless there is none nearby.
            nearest = min(known, key=lambda each: abs(each - mean))
            is_near = self._main.kind == "date" or abs(nearest - mean) <= _NEAR_MEAN * abs(mean)
            asides.append(f"average: {self._show_grouped(nearest if is_near else float(f'{mean:.2g}'))}")
        if self._correlated:
            asides.append(self._companions())
        words = f"{self._main.name} is {'not given' if cell is None else self._show_grouped(cell)}"
        return f"{words} ({'; '.join(asides)})" if asides else words

    def _show_grouped(self, cell: Cell) -> str:
        """With commas between the thousands, unless it may be a year."""
        is_long = self._main.kind == "number" and isinstance(cell, float) and abs(cell) >= 10_000
        return f"{cell:,.10g}" if is_long else self._show(cell)

    def describe(self, cell: Cell) -> str:
        return "is missing" if cell is None else f"= {self._show(cell)}"

    def compare_numbers(self) -> Iterator[Contrast]:
        if ends := _low_and_high([cell for cell in self._cells if cell is not None]):
            low, high = ends
            what = f"from {self._show(low)} to {self._show(high)}"
            yield self.contrast(what, [self._typical_at(high)], [self._typical_at(low)])

    def compare_labels(self) -> Iterator[Contrast]:
        counts = Counter(self._cells)
        least = max(2, _TEXT_SHARE * len(self._cells)) if self._main.kind == "text" else 1
        for label, count in counts.most_common(_MOST_LABELS):
            if least <= count < len(self._cells):
                yield self.contrast(self.describe(label), [self._items[self._cells.index(label)]], ())

    def compare_quantities(self, units: Sequence[str]) -> Iterator[Contrast]:
        found = [text.quantities(label or "") for label in self._cells]
        for unit in units:
            amounts = [
                (held[unit], item) for held, item in zip(found, self._items, strict=True) if unit in held
            ]
            if ends := _low_and_high([amount for amount, _ in amounts]):
                before, after = (_nearest(amounts, end) for end in ends)
                low, high = (text.show_quantity(unit, end) for end in ends)
                yield self.contrast(f"from {low} to {high}", after, before)

    def compare_words(self, words: Sequence[str]) -> Iterator[Contrast]:
        found = [set(text.words(label or "")) for label in self._cells]
        own_words = text.words(self._main.name.lower().replace("_", " "))
        for word in words[:_MOST_WORDS]:
            having = [item for held, item in zip(found, self._items, strict=True) if word in held]
            lacking = [item for held, item in zip(found, self._items, strict=True) if word not in held]
            if 0 < len(having) <= _FILLER_SHARE * len(found) and word not in own_words:
                yield self.contrast(f'has "{word}"', having, lacking)._replace(of_word=True)

    def _typical_at(self, number: float) -> Change:
        """Set the main column to `number`, and the correlated ones to their medians in the nearest items."""
        main, *correlated = self._positions
        near = _nearest([(item[main], item) for item in self._items if item[main] is not None], number)
        change: dict[int, Cell] = {main: number}
        for position in correlated:
            known: list[Any] = [item[position] for item in near if item[position] is not None]
            change[position] = statistics.median_low(known) if known else None
        return change

    def _show(self, cell: Cell) -> str:
        shown = self._main.show(cell)
        return shown if len(shown) <= _LONGEST_SHOWN else shown[: _LONGEST_SHOWN - 1] + "…"


def _low_and_high(numbers: list[float]) -> tuple[float, float] | None:
    """The quartiles. Where they are equal, the usual number and the median of the unusual ones."""
    numbers = sorted(numbers)
    if not numbers or numbers[0] == numbers[-1]:
        return None
    low, high = numbers[len(numbers) // 4], numbers[-1 - len(numbers) // 4]
    if low == high:
        other = statistics.median_low(number for number in numbers if number != low)
        return min(low, other), max(low, other)
    return low, high


def _nearest(numbered: Sequence[tuple[Any, Cells]], number: float) -> list[Cells]:
    """The items whose number is `number`, or the few nearest to it if it doesn't recur."""
    exact = [item for own, item in numbered if own == number]
    if len(exact) > 2:
        return exact
    ordered = sorted(numbered, key=lambda pair: abs(pair[0] - number))
    return [item for _, item in ordered[: max(1, round(_NEAREST_SHARE * len(ordered)))]]
