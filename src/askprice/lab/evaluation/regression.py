"""The one regression behind every model here: ridge, effects of recurring values, a kernel, and trees."""

import numpy as np

from askprice.core.compiled import Flags, Vector
from askprice.lab.evaluation.design import FOLDS, Block, Design, Rows
from askprice.lab.evaluation.learners import KernelRidge, Ridge, boost, gains, group_effects

_BACKFITS = 4
_SCOUTING_TREES = 10
_NUMBER_GROUP_SHARE = 0.5  # A number's values get their own effects only if they explain this much.


class Regression:
    """Predicts `target` from the features, by weighted least squares on the flagged rows of the pool."""

    def __init__(
        self, design: Design, flags: Flags, target: Vector, weights: Vector, trees: int, smooth: bool = False
    ) -> None:
        block, rows = design.pool.take(flags), design.pool_rows[flags]
        target, weights = target[rows], weights[rows] / weights[rows].mean()
        ridge = Ridge(block.linear, weights)
        self._effects: dict[int, Vector] = {}
        grouped = np.zeros(len(rows))
        for _ in range(_BACKFITS):
            self._slopes, self._intercept, fitted = ridge.fit(target - grouped)
            for position, (grouping, codes) in enumerate(zip(design.groupings, block.levels, strict=True)):
                if position in self._effects:
                    grouped -= self._effects.pop(position)[codes]
                levels, least = int(grouping.codes.max()) + 1, 0 if grouping.is_label else _NUMBER_GROUP_SHARE
                effects = group_effects(codes, levels, target - fitted - grouped, weights, least)
                if effects is not None:
                    self._effects[position] = effects
                    grouped += effects[codes]
            if not self._effects:
                break
        errors, validates = target - fitted - grouped, design.validates[rows]
        self._kernel = None
        self._booster = boost(block.trees, errors, weights, validates, _SCOUTING_TREES if smooth else trees)
        if smooth and self._booster is not None:  # Then something is nonlinear, and may well be smooth.
            if (relevance := gains(self._booster, design.numbers)).any():
                self._kernel = KernelRidge(block.trees, relevance, errors, weights)
                errors = errors - self._kernel.predict(block.trees)
            self._booster = boost(block.trees, errors, weights, validates, trees)

    def predict(self, block: Block) -> Vector:
        predicted: Vector = block.linear @ self._slopes + self._intercept
        for position, effects in self._effects.items():
            predicted += effects[block.levels[position]]
        if self._kernel is not None:
            predicted += self._kernel.predict(block.trees)
        if self._booster is not None:
            predicted += self._booster.inplace_predict(block.trees)
        return predicted


def cross_fit(
    design: Design, target: Vector, weights: Vector, trees: int = 60, smooth: bool = False
) -> Vector:
    """Predict each row's `target` by a regression that has seen no row of its fold."""
    predicted = np.empty(len(target))
    for fold in range(FOLDS):
        model = Regression(design, design.folds[design.pool_rows] != fold, target, weights, trees, smooth)
        for rows in in_chunks(np.flatnonzero(design.folds == fold), design.chunk_rows):
            predicted[rows] = model.predict(design.block(rows))
    return predicted


def in_chunks(rows: Rows, size: int) -> list[Rows]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]
