"""Choose and label the contrasts to explain, such as one category against the rest."""

import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from askprice.features import text
from askprice.features.labels import LabelReader
from askprice.pricer.explain.correlated import correlated_groups
from askprice.tables import Cell, Cells, Column

_MOST_LABELS = 10
_MOST_WORDS = 5
_MOST_CORRELATED_NAMED = 4
_LONGEST_SHOWN = 60
_NEAREST_SHARE = 0.1
_TEXT_SHARE = 0.03  # A whole piece of text is named only if it recurs this often.

Change = Mapping[int, Cell]  # New cells, by their column's position.


class Contrast(NamedTuple):
    """Two sets of changes to the same items. If `before` or `after` is empty, that side is left unchanged."""

    column: str
    label: str
    after: Sequence[Change]
    before: Sequence[Change] = ()


def market_contrasts(
    columns: Sequence[Column], readers: Sequence[LabelReader | None], items: Sequence[Cells]
) -> Iterator[Contrast]:
    """The contrasts that explain a market: for each column, its quartiles, categories or common words."""
    for positions in correlated_groups(columns, items):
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
    items: Sequence[Cells],
    others: Sequence[Cells],
    cells: Cells,
    id_position: int | None,
) -> Iterator[Contrast]:
    """The contrasts that explain one item: its `cells` against those of `others`, a subset of `items`."""
    for positions in correlated_groups(columns, items):
        group = _Group(columns, positions, items)
        if any(item[position] != cells[position] for item in items for position in positions):
            own = " (its own offset)" if positions[0] == id_position else ""
            yield group.contrast(group.describe(cells[positions[0]]) + own, (), others)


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
        names = [column.name for column in self._correlated]
        if len(names) > _MOST_CORRELATED_NAMED:
            names[_MOST_CORRELATED_NAMED - 1 :] = [f"{len(names) - _MOST_CORRELATED_NAMED + 1} more"]
        label = f"{self._main.name} {what}" + (f" (with {', '.join(names)})" if names else "")
        sides = [[{at: item[at] for at in self._positions} for item in side] for side in (after, before)]
        return Contrast(self._main.name, label, *sides)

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
        for word in words[:_MOST_WORDS]:
            having = [item for held, item in zip(found, self._items, strict=True) if word in held]
            lacking = [item for held, item in zip(found, self._items, strict=True) if word not in held]
            if having and lacking:
                yield self.contrast(f'has "{word}"', having, lacking)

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
