"""Measure the effect of each column on an item's value, and on how many visitors are interested in it.

An effect compares the policy's scores for two sets of items that differ in one respect. It therefore
covers whatever the policy has built on the column: curves, interactions, words and trees.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from askprice.core.compiled import Matrix
from askprice.core.currencies import in_currency
from askprice.policies.common.links import LARGEST_EXPONENT, Link
from askprice.pricer.engine import Engine
from askprice.pricer.explain.contrasts import Contrast
from askprice.pricer.explain.sample import Prepared, encode_inputs, read_inputs, sample_of
from askprice.tables import Cells

_MOST_MAIN = {"value": 8, "interest": 3}
# To find the main effects, all are measured on this few items, and half as many again as are wanted in full.
_SCREENED_ITEMS = 16
_SPARE = 1.5
_INTEREST_LINK = Link("log")

_On = Literal["value", "interest"]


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
        return f"{self.label}: {', '.join(show_effect(self))}"


def show_effect(effect: Effect, currency: str | None = None) -> tuple[str, str]:
    """The change and the half-width of its interval, as text: "+7%" and "± 2%"."""

    def show(size: float) -> str:
        if effect.relative:
            return f"{size:,.0%}" if size >= 0.0095 else f"{size:.1%}"
        if size >= 0.1:
            return in_currency(f"{size:,.0f}" if size >= 100 else f"{size:.2f}", currency)
        return in_currency(np.format_float_positional(size, 2, fractional=False, trim="-"), currency)

    sign = "-" if effect.change < 0 else "+"
    return sign + show(abs(effect.change)), f"± {show((effect.high - effect.low) / 2)}"


class _Measured(NamedTuple):
    contrast: Contrast
    score: float
    margin: float

    @property
    def certain_size(self) -> float:
        """How far its interval is from zero. It is negative if the interval holds zero."""
        return abs(self.score) - self.margin


def explain(engine: Engine, cells: Cells | None = None) -> list[Effect]:
    """The effects in the market, or for the item with these `cells`. The largest come first, by column.

    A category, and each field of an item, is compared with what the engine's sample of items has. A number
    goes from their lower quartile to their upper one. Effects on interest come last, and only those whose
    interval excludes zero. An item that has had answers under its id also has its own offset.
    """
    sample = sample_of(engine)
    if cells is None:
        contrasts, inputs = sample.of_market(engine), sample.inputs
    else:
        contrasts = sample.of_item(engine, cells)
        inputs = np.repeat(read_inputs(engine, [cells]), len(sample.items), axis=0)
    measured = _measure(engine, contrasts, inputs, np.arange(len(inputs)))
    return [_effect(engine, each, on) for on in measured for each in _largest_first(measured[on])]


def main_effects(engine: Engine) -> list[Effect]:
    """The few effects in the market that are most surely large. Until one is clear, they are the largest."""
    sample = sample_of(engine)
    contrasts = sample.of_market(engine)
    if engine.list_prices is not None:  # That a dearer item is worth more tells the seller nothing.
        contrasts = [each for each in contrasts if each.contrast.column != engine.list_prices.column]
    likely = {
        (each.contrast.column, each.contrast.label)
        for on, screened in _measure(engine, contrasts, sample.inputs, sample.order[:_SCREENED_ITEMS]).items()
        for each in _strongest(screened, round(_SPARE * _MOST_MAIN[on]))
    }
    chosen = [each for each in contrasts if (each.contrast.column, each.contrast.label) in likely]
    measured = _measure(engine, chosen, sample.inputs, np.arange(len(sample.inputs)))
    return [
        _effect(engine, each, on)
        for on in measured
        for each in _largest_first(_strongest(measured[on], _MOST_MAIN[on]))
    ]


def _measure(
    engine: Engine, contrasts: list[Prepared], inputs: Matrix, rows: NDArray[np.intp]
) -> dict[_On, list[_Measured]]:
    """Each contrast's effect on the value of these rows of `inputs`, and any clear one on interest."""
    policy, ids, unchanged = engine.policy, engine.id_position, encode_inputs(engine, inputs[rows])
    measured: dict[_On, list[_Measured]] = {"value": [], "interest": []}
    for contrast, *swaps in contrasts:
        after, before = (
            encode_inputs(engine, swap.apply(inputs, rows)) if swap else unchanged for swap in swaps
        )
        score, margin = policy.contrast(after, before)
        if score or ids is None or contrast.column != engine.schema.columns[ids].name:
            measured["value"].append(_Measured(contrast, score, margin))
        interest = policy.interest_contrast(after, before)
        if interest is not None and abs(interest[0]) > interest[1]:
            measured["interest"].append(_Measured(contrast, *interest))
    return measured


def _strongest(measured: list[_Measured], most: int) -> list[_Measured]:
    """At most one rise and one fall for each column. A word says less than a label, so it must do more."""
    clear = [each for each in measured if each.certain_size > 0]

    def strength(each: _Measured) -> float:
        return (each.certain_size if clear else abs(each.score)) / (2 if each.contrast.of_word else 1)

    best: dict[tuple[str, bool], _Measured] = {}
    for each in sorted(clear or measured, key=strength, reverse=True):
        column, rises = each.contrast.column, each.score > 0
        if not (each.contrast.of_word and (column, not rises) in best):
            best.setdefault((column, rises), each)
    return list(best.values())[:most]


def _largest_first(measured: list[_Measured]) -> list[_Measured]:
    largest: dict[str, float] = {}
    for contrast, score, _ in measured:
        largest[contrast.column] = max(largest.get(contrast.column, 0.0), abs(score))
    return sorted(measured, key=lambda entry: (-largest[entry[0].column], entry[0].column, -entry[1]))


def _effect(engine: Engine, measured: _Measured, on: _On) -> Effect:
    contrast, score, margin = measured
    link, prefix = (engine.link, "") if on == "value" else (_INTEREST_LINK, "interest: ")
    relative = link.kind == "log"
    change, low, high = (float(link.scale * end) for end in (score, score - margin, score + margin))
    if relative:
        change, low, high = (math.expm1(min(end, LARGEST_EXPONENT)) for end in (change, low, high))
    return Effect(contrast.column, prefix + contrast.label, change, low, high, relative, on)
