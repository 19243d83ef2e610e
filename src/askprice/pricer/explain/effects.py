"""Measure the effect of each column on an item's value, and on how many visitors are interested in it.

An effect compares the policy's scores for two sets of items that differ in one respect. It therefore
covers whatever the policy has built on the column: curves, interactions, words and trees.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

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
_INTEREST_LINK = Link("log")


@dataclass(frozen=True)
class Effect:
    """How much one difference between items changes what a buyer would pay, or how many are interested.

    Attributes:
        column: The column that differs. Columns that are strongly correlated with it are changed with it.
        label: The difference in words, such as "wood = oak" or "length from 1.5 to 2.5".
        change: The estimated change.
        low: The lower end of its interval. For `auto` and `belief` that is a 90% interval.
        high: The upper end.
        relative: If true, the three figures are fractions of the value, so 0.07 is 7% more. If false, as with
            `scale="linear"`, they are amounts of money.
        on: "value" for an effect on what a buyer would pay. "interest" for one on the share of visitors who
            would buy at some price; its label then begins with "interest:".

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
    on: Literal["value", "interest"] = "value"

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


def explain(engine: Engine, cells: Cells | None = None) -> list[Effect]:
    """The effects in the market, or for the item with these `cells`. The largest come first, by column.

    A category, and each field of an item, is compared with what the engine's sample of items has. A number
    goes from their lower quartile to their upper one. Effects on interest come last, and only those whose
    interval excludes zero. An item that has had answers under its id also has its own offset.
    """
    schema, policy, background = engine.schema, engine.policy, engine.background
    if (ids := engine.id_position) is not None:  # An id is no feature, so other items' ids play no part.
        background = [(*item[:ids], None, *item[ids + 1 :]) for item in background]
    count = max(_LEAST_ITEMS, _WORK // max(1, len(schema.columns)) ** 2)
    items = background[:: math.ceil(len(background) / count) or 1]
    if cells is None:
        contrasts = market_contrasts(schema.columns, engine.encoder.label_readers, background)
    else:
        contrasts = item_contrasts(schema.columns, background, items, cells, ids)
        items = [cells] * len(items)
    unchanged = _encode(engine, items, [{}])

    on_value, on_interest = [], []
    for contrast in contrasts:
        after, before = (
            _encode(engine, items, changes) if changes else unchanged
            for changes in (contrast.after, contrast.before)
        )
        score, margin = policy.contrast(after, before)
        if score or ids is None or contrast.column != schema.columns[ids].name:
            on_value.append((contrast, score, margin))
        interest = policy.interest_contrast(after, before)
        if interest is not None and abs(interest[0]) > interest[1]:
            on_interest.append((contrast._replace(label=f"interest: {contrast.label}"), *interest))
    return [
        *(_effect(*each, engine.link, "value") for each in _largest_first(on_value)),
        *(_effect(*each, _INTEREST_LINK, "interest") for each in _largest_first(on_interest)),
    ]


def _largest_first(measured: list[tuple[Contrast, float, float]]) -> list[tuple[Contrast, float, float]]:
    largest: dict[str, float] = {}
    for contrast, score, _ in measured:
        largest[contrast.column] = max(largest.get(contrast.column, 0.0), abs(score))
    return sorted(measured, key=lambda entry: (-largest[entry[0].column], entry[0].column, -entry[1]))


def _encode(engine: Engine, items: Sequence[Cells], changes: Sequence[Change]) -> Matrix:
    """The vectors of `items`, with `changes` applied to them in rotation."""
    vectors = []
    for row, item in enumerate(items):
        cells = list(item)
        for column, cell in changes[row % len(changes)].items():
            cells[column] = cell
        vectors.append(engine.encode(tuple(cells)))
    return np.array(vectors)


def _effect(
    contrast: Contrast, score: float, margin: float, link: Link, on: Literal["value", "interest"]
) -> Effect:
    relative = link.kind == "log"
    change, low, high = (float(link.scale * end) for end in (score, score - margin, score + margin))
    if relative:
        change, low, high = (math.expm1(min(end, LARGEST_EXPONENT)) for end in (change, low, high))
    return Effect(contrast.column, contrast.label, change, low, high, relative, on)
