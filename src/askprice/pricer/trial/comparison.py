"""What each arm of a test has been shown and has earned, by group of subjects."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from askprice.core.records import Assignment, Outcome


class Sums(NamedTuple):
    """One group's totals in one arm. A market keeps each in the column of its name.

    A view is weighted by the probability of the other arm. Both arms then give each period the same weight,
    whatever the share was in it, so a change of share can't pass a good season off as a gain.
    """

    views: float = 0.0  # Answered views, and their sales. These two are not weighted.
    sales: float = 0.0
    weights: float = 0.0
    squared_weights: float = 0.0
    profit: float = 0.0
    costs: float = 0.0


class Comparison:
    """The `sums` of each (holdout, group)."""

    def __init__(self, rows: Iterable[Sequence[float]] = ()) -> None:
        self.sums: dict[tuple[bool, int], Sums] = {
            (bool(holdout), int(group)): Sums._make(map(float, sums)) for holdout, group, *sums in rows
        }

    def rows(self) -> list[tuple[float, ...]]:
        """What the constructor takes, in a fixed order."""
        return [(*key, *sums) for key, sums in sorted(self.sums.items())]

    def add(self, assignment: Assignment, outcome: Outcome, replaced: Outcome | None = None) -> None:
        """Count an outcome, at the price that was really paid, in place of any `replaced` one."""
        if replaced is not None:
            self._count(assignment, replaced, -1)
        self._count(assignment, outcome, 1)

    def _count(self, assignment: Assignment, outcome: Outcome, count: int) -> None:
        weight, views, sales = _weight(assignment), count * outcome.views, count * outcome.sold
        profit, costs = (outcome.price - assignment.cost) * sales, assignment.cost * sales
        self._add(assignment, Sums(views, sales, weight * views, weight**2 * views, weight * profit, costs))

    def add_open(self, assignment: Assignment, count: int = 1) -> None:
        """Count an open quote as a view that has not sold yet. A `count` of -1 takes it away.

        Sales are heard of sooner than refusals. By answered quotes alone, the dearer arm would win.
        """
        weight = _weight(assignment)
        self._add(assignment, Sums(weights=weight * count, squared_weights=weight**2 * count))

    def _add(self, assignment: Assignment, more: Sums) -> None:
        key = assignment.holdout, assignment.group
        self.sums[key] = Sums._make(map(float.__add__, self.sums.get(key, _NOTHING), more))


_NOTHING = Sums()


def _weight(assignment: Assignment) -> float:
    return 1.0 - assignment.share if assignment.holdout else assignment.share
