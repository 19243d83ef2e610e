"""The features of the belief and auto policies, and how much each is expected to matter."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from askprice.features import coordinates, dates, gaps, numbers, text
from askprice.features.builder import Draft, Node
from askprice.features.inputs import Inputs
from askprice.features.labels import LabelReader
from askprice.features.plan import REFINED_FEATURES, Feature, Plan
from askprice.features.program import EQUALS, PRODUCT, SUM, Program
from askprice.features.vocabulary import full_vocabulary
from askprice.policies.common.layout import Layout

# Prior spreads of weights, beside that of a standardised number. They were measured on many tables.
_LABEL = 0.8
_MEASURED_LABEL = 0.4  # What a rare label adds to the quantities inside it.
_WORD = 0.35
_RARE_WORD = 0.25
_MISSING = 0.6
_BEND = 0.25
_SEASON = 1.0
_WEEK = 0.4
_PLACE = 1.0
_INTERACTION = 0.12

_ASSUMED_RECURRING = 5  # Tokens. A few one-offs prove nothing.
_LEAST_RECURRENCE = 0.2

_BENDS = 3
_INTERACTIONS = 20
_MANY_COLUMNS = 30  # With more, each column says too little for a second bend to be learned.


def fit_rich(kinds: list[str], sample: pl.DataFrame) -> tuple[Inputs, Program, Layout]:
    inputs = Inputs(full_vocabulary(kinds, sample))
    draft = Draft(inputs.of_frame(sample))
    plan = _RichPlan(draft, _BENDS if len(kinds) <= _MANY_COLUMNS else 1)
    cells = {
        column: draft.inputs[span][0]
        for column, (kind, reader, span) in enumerate(zip(kinds, inputs.readers, inputs.spans, strict=True))
        if not reader and kind != "date"
    }
    tamed = {column: numbers.without_wild_values(draft, cell) for column, cell in cells.items()}
    scores = {column: numbers.standardise(draft, number) for column, number in tamed.items()}
    scores = gaps.fill_scores(draft, tamed, scores)
    for column, (kind, reader, span) in enumerate(zip(kinds, inputs.readers, inputs.spans, strict=True)):
        nodes = draft.inputs[span]
        if reader:
            plan.add_label(reader, nodes)
        elif kind == "date":
            plan.add_date(nodes[0], column)
        else:
            plan.add_score(tamed[column], scores[column], column, 1.0)
    for north, east in coordinates.find_coordinates(cells):
        plan.add_place(scores[north], scores[east])
    plan.add_interactions()
    plan.add_new_gaps()
    return inputs, *plan.finish()


class _RichPlan(Plan):
    def __init__(self, draft: Draft, bends: int) -> None:
        super().__init__(draft)
        self._bends = bends
        self._never_missing: list[Node] = []

    def add_date(self, day: Node, column: int) -> None:
        self.add_score(day, dates.trend(self.draft, day), column, 1.0)
        if len(self.main) < REFINED_FEATURES:
            waves = dates.waves(self.draft, day)
            self.refinements += [Feature(wave, _SEASON * size, (column, "season")) for wave, size in waves]
            self.compact += [(wave, 0) for wave, _ in waves[:2]]
        week = dates.week_token(self.draft, day, text.token(column, "week"))
        self.tokens.append(Feature(week, _WEEK, column))

    def add_label(self, reader: LabelReader, nodes: list[Node]) -> None:
        column, parts = reader.column, reader.split(nodes)
        codes = len(reader.common_labels) + 1
        flags = [self.draft.add(EQUALS, [parts.code], [code]) for code in range(codes)]
        is_missing = self.draft.add(EQUALS, [parts.token], [reader.split(reader.read("")).token])
        if not is_missing.values.any() and "" not in reader.common_labels:
            flags = gaps.fill_flags(self.draft, flags, is_missing)
            self._never_missing.append(is_missing)
        is_rare = flags.pop()
        self.main += [Feature(flag, _LABEL, column) for flag in flags if numbers.varies(flag)]
        if numbers.varies(is_rare):
            self.refinements.append(Feature(is_rare, _LABEL, column))
        if numbers.varies(parts.code):
            self.compact.append((parts.code, codes))
        self._add_variance(_LABEL, sum(float(flag.values.var()) for flag in [*flags, is_rare]))
        self._add_tokens([parts.token], _MEASURED_LABEL if reader.units else _LABEL, column)

        for unit, quantity in zip(reader.units, parts.quantities, strict=True):
            share = numbers.known(quantity).size / self.draft.rows
            number = numbers.without_wild_values(self.draft, quantity)
            self.add_score(number, numbers.standardise(self.draft, number), (column, unit), math.sqrt(share))
        self.refinements += [Feature(flag, _WORD, (column, "words")) for flag in parts.word_flags]
        self.variance += _WORD**2 * sum(float(flag.values.var()) for flag in parts.word_flags)
        self._add_tokens(parts.word_tokens, _RARE_WORD, (column, "words"))

    def add_place(self, north: Node, east: Node) -> None:
        bumps = coordinates.neighbourhoods(self.draft, north, east)
        size = _PLACE / math.sqrt(sum(bump.values.var() for bump in bumps))
        self.refinements += [Feature(bump, size, ("place", north.register)) for bump in bumps]

    def add_interactions(self) -> None:
        """Let a column's worth change along the table's main axis, which is usually size or class."""
        varied = [feature for feature in self.main if numbers.varies(feature.node)]
        if len({feature.group for feature in varied}) < 2 or len(self.main) >= REFINED_FEATURES:
            return
        sizes = np.array([feature.size for feature in varied])
        table = np.column_stack([feature.node.values for feature in varied]) * sizes
        spreads, axes = numbers.principal_axes(table - table.mean(axis=0), 1)
        if not spreads.size:
            return
        along = self.draft.combine([feature.node for feature in varied], sizes * axes[:, 0])
        axis = numbers.rescale(self.draft, along, 0.0, spreads[0])
        varied.sort(key=lambda feature: -round(feature.size * feature.node.values.std(), 2))
        for feature in varied[:_INTERACTIONS]:
            product = self.draft.add(PRODUCT, [feature.node, axis])
            self.refinements.append(Feature(product, _INTERACTION * feature.size, "interactions"))

    def add_new_gaps(self) -> None:
        """One token for each pattern of fields that go missing, though the sample always had them."""
        if self._never_missing:
            tokens = [text.token(flag.register, "missing") for flag in self._never_missing]
            pattern = self.draft.add(SUM, self._never_missing, [0.0, *tokens])
            self.tokens.append(Feature(pattern, 1.0, "gaps"))

    def add_score(self, number: Node, score: Node, group: Hashable, size: float) -> None:
        self.main.append(Feature(score, size, group))
        self.compact.append((score, 0))
        self._add_variance(size, float(score.values.var()))
        is_missing = self.draft.is_missing(number)
        if numbers.varies(is_missing):
            self.refinements.append(Feature(is_missing, _MISSING * size, group))
        else:
            self._never_missing.append(is_missing)
        if len(self.main) < REFINED_FEATURES:
            for bend, relative in numbers.bends(self.draft, score, self._bends):
                self.refinements.append(Feature(bend, _BEND * size * relative, group))

    def _add_tokens(self, slots: Sequence[Node], size: float, group: Hashable) -> None:
        """A token that never comes back is only noise, so tokens that seldom recur get a narrow prior."""
        tokens = np.array([slot.values for slot in slots])
        counts = np.unique(tokens[tokens > 0], return_counts=True)[1]
        one_offs = (counts == 1).sum() / (counts.sum() + _ASSUMED_RECURRING)
        size *= max(1.0 - one_offs, _LEAST_RECURRENCE)
        self.tokens += [Feature(slot, size, group) for slot in slots]
        self.variance += size**2 * counts.sum() / self.draft.rows

    def _add_variance(self, size: float, variance: float) -> None:
        """One made-up row of full variety counts too, so that a tiny sample doesn't look uniform."""
        rows = self.draft.rows
        self.variance += size**2 * (rows * variance + 1.0) / (rows + 1.0)
