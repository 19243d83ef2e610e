"""Measure the effect of each column on an item's value.

An effect compares the policy's scores for two sets of items that differ in one respect. It therefore
covers whatever the policy has built on the column: curves, interactions, words and trees.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from askprice.core.compiled import Matrix
from askprice.policies.common.links import LARGEST_EXPONENT, Link
from askprice.pricer.engine import Engine
from askprice.pricer.explain.contrasts import Change, Contrast, item_contrasts, market_contrasts
from askprice.tables import Cells

# Each effect is a mean over some of the background's items. The work is their count times the square of the
# count of columns, so a wide table gets fewer.
_WORK = 200_000
_LEAST_ITEMS = 5


@dataclass(frozen=True)
class Effect:
    """How much one difference between items changes their value, with an interval. `explain` lists these.

    Attributes:
        column: The column that differs. Columns that are strongly correlated with it are changed with it.
        label: The difference in words, such as "wood = oak" or "length from 1.5 to 2.5".
        change: The estimated change in value.
        low: The lower end of its interval. For `auto` and `belief` that is a 90% interval.
        high: The upper end.
        relative: If true, the three figures are fractions of the value, so 0.07 is 7% more. If false, as with
            `scale="linear"`, they are amounts of money.

    Example:
        >>> from askprice.pricer.explain import Effect
        >>> print(Effect("wood", "wood = oak", change=0.07, low=0.05, high=0.09, relative=True))
        wood = oak: +7%, ± 2%
    """

    column: str
    label: str
    change: float
    low: float
    high: float
    relative: bool

    def __str__(self) -> str:
        margin = (self.high - self.low) / 2
        sign = "-" if self.change < 0 else "+"
        return f"{self.label}: {sign}{self._amount(abs(self.change))}, ± {self._amount(margin)}"

    def _amount(self, size: float) -> str:
        if self.relative:
            return f"{size:,.0%}" if size >= 0.0095 else f"{size:.1%}"
        if size >= 100:
            return f"{size:,.0f}"
        return (
            f"{size:.2f}" if size >= 0.1 else np.format_float_positional(size, 2, fractional=False, trim="-")
        )


def explain(engine: Engine, link: Link, cells: Cells | None = None) -> list[Effect]:
    """The effects in the market, or for the item with these `cells`. The largest come first, by column.

    A category, and each field of an item, is compared with what the engine's sample of items has. A number
    goes from their lower quartile to their upper one.
    """
    schema, policy, background = engine.schema, engine.policy, engine.background
    count = max(_LEAST_ITEMS, _WORK // max(1, len(schema.columns)) ** 2)
    items = background[:: math.ceil(len(background) / count) or 1]
    if cells is None:
        contrasts = market_contrasts(schema.columns, engine.encoder.label_readers, background)
    else:
        contrasts = item_contrasts(schema.columns, background, items, cells)
        items = [cells] * len(items)
    unchanged = _encode(engine, items, [{}])

    def measure(contrast: Contrast) -> tuple[float, float]:
        after, before = (
            _encode(engine, items, changes) if changes else unchanged
            for changes in (contrast.after, contrast.before)
        )
        return policy.contrast(after, before)

    measured = [(contrast, *measure(contrast)) for contrast in contrasts]
    largest: dict[str, float] = {}
    for contrast, score, _ in measured:
        largest[contrast.column] = max(largest.get(contrast.column, 0.0), abs(score))
    measured.sort(key=lambda entry: (-largest[entry[0].column], entry[0].column, -entry[1]))
    return [_effect(contrast, score, margin, link) for contrast, score, margin in measured]


def _encode(engine: Engine, items: Sequence[Cells], changes: Sequence[Change]) -> Matrix:
    """The vectors of `items`, with `changes` applied to them in rotation."""
    vectors = []
    for row, item in enumerate(items):
        cells = list(item)
        for column, cell in changes[row % len(changes)].items():
            cells[column] = cell
        vectors.append(engine.encode(tuple(cells)))
    return np.array(vectors)


def _effect(contrast: Contrast, score: float, margin: float, link: Link) -> Effect:
    relative = link.kind == "log"
    change, low, high = (float(link.scale * end) for end in (score, score - margin, score + margin))
    if relative:
        change, low, high = (math.expm1(min(end, LARGEST_EXPONENT)) for end in (change, low, high))
    return Effect(contrast.column, contrast.label, change, low, high, relative)
