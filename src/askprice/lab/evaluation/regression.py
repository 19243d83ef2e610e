"""The one regression behind every model here: ridge, effects of recurring values, then boosted trees."""

import numpy as np
import xgboost

from askprice.core.compiled import Flags, Matrix, Vector
from askprice.lab.evaluation.design import FOLDS, Block, Design, Rows
from askprice.lab.evaluation.subjects import Codes

_PENALTIES = np.geomspace(1e-7, 1e3, 41)  # For each row, on standardised features.
_BACKFITS = 4
_GROUP_Z = 4.0
_NUMBER_GROUP_SHARE = 0.5  # A number's values get their own effects only if they explain this much.
_FEWEST_VALIDATION_ROWS = 20
_PATIENCE = 5
_TREES = {"max_depth": 6, "eta": 0.2, "min_child_weight": 5.0, "base_score": 0.0, "nthread": 1}


class Regression:
    """Predicts `target` from the features, by weighted least squares on the flagged rows of the pool."""

    def __init__(self, design: Design, flags: Flags, target: Vector, weights: Vector, trees: int) -> None:
        block, rows = design.pool.take(flags), design.pool_rows[flags]
        target, weights = target[rows], weights[rows] / weights[rows].mean()
        ridge = _Ridge(block.linear, weights)
        self._effects: dict[int, Vector] = {}
        grouped = np.zeros(len(rows))
        for _ in range(_BACKFITS):
            self._slopes, self._intercept, fitted = ridge.fit(target - grouped)
            for position, (grouping, codes) in enumerate(zip(design.groupings, block.levels, strict=True)):
                if position in self._effects:
                    grouped -= self._effects.pop(position)[codes]
                levels, least = int(grouping.codes.max()) + 1, 0 if grouping.is_label else _NUMBER_GROUP_SHARE
                effects = _group_effects(codes, levels, target - fitted - grouped, weights, least)
                if effects is not None:
                    self._effects[position] = effects
                    grouped += effects[codes]
            if not self._effects:
                break
        self._booster = _boost(block, target - fitted - grouped, weights, design.validates[rows], trees)

    def predict(self, block: Block) -> Vector:
        predicted: Vector = block.linear @ self._slopes + self._intercept
        for position, effects in self._effects.items():
            predicted += effects[block.levels[position]]
        if self._booster is not None:
            predicted += self._booster.inplace_predict(block.trees)
        return predicted


def cross_fit(design: Design, target: Vector, weights: Vector, trees: int = 60) -> Vector:
    """Predict each row's `target` by a regression that has seen no row of its fold."""
    predicted = np.empty(len(target))
    for fold in range(FOLDS):
        model = Regression(design, design.folds[design.pool_rows] != fold, target, weights, trees)
        for rows in in_chunks(np.flatnonzero(design.folds == fold), design.chunk_rows):
            predicted[rows] = model.predict(design.block(rows))
    return predicted


def in_chunks(rows: Rows, size: int) -> list[Rows]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


class _Ridge:
    """Ridge regression, with its penalty chosen by generalised cross-validation.

    The best single feature is not penalised, so that following a list price doesn't loosen all the others.
    """

    def __init__(self, features: np.ndarray, weights: Vector) -> None:
        self._roots = np.sqrt(weights)
        scaled = features.astype(np.float64)
        self._means = weights @ scaled / len(weights)
        scaled -= self._means
        scaled *= self._roots[:, None]
        sds = np.sqrt(np.einsum("ij,ij->j", scaled, scaled) / len(weights))
        self._sds = np.where(sds > 1e-6 * np.abs(self._means) + 1e-12, sds, np.inf)
        scaled /= self._sds
        self._scaled: Matrix = scaled
        self._gram = scaled.T @ scaled / len(weights)

    def fit(self, target: Vector) -> tuple[Vector, float, Vector]:
        """The slopes, the intercept and the fitted values."""
        count, mean = len(target), float(np.average(target, weights=self._roots**2))
        centred = (target - mean) * self._roots
        moments = centred @ self._scaled / count
        best = int(np.abs(moments).argmax())
        along = self._gram[best]
        values, axes = np.linalg.eigh(self._gram - np.outer(along, along))
        values, projected = values.clip(0), (moments - along * moments[best]) @ axes
        totals = values + _PENALTIES[:, None]
        explained = (projected**2 * (2 * totals - values) / totals**2).sum(axis=1)
        errors = np.maximum(centred @ centred / count - moments[best] ** 2 - explained, 0)
        freedom = np.maximum(count - 2 - (values / totals).sum(axis=1), 1e-9)
        slopes = axes @ (projected / totals[np.argmin(errors / freedom**2)])
        slopes[best] += moments[best] - along @ slopes
        fitted = mean + self._scaled @ slopes / self._roots
        return slopes / self._sds, mean - float(self._means @ (slopes / self._sds)), fitted


def _group_effects(codes: Codes, levels: int, errors: Vector, weights: Vector, least: float) -> Vector | None:
    """Each level's mean error, shrunk as a random effect; or None if levels differ only by chance."""
    sizes, sums = np.bincount(codes, weights, levels), np.bincount(codes, weights * errors, levels)
    seen = np.count_nonzero(sizes)
    if not 1 < seen < len(codes):
        return None
    between = float((sums**2 / np.where(sizes > 0, sizes, 1)).sum())
    noise = max(float(weights @ errors**2) - between, 1e-12 * between) / (len(codes) - seen)
    variance = (between - seen * noise) / len(codes)
    by_chance = _GROUP_Z * noise * np.sqrt(2 * seen / (1 - seen / len(codes))) / len(codes)
    if variance <= max(by_chance, least * (variance + noise)):
        return None
    effects: Vector = sums / (sizes + noise / variance)
    return effects


def _boost(
    block: Block, errors: Vector, weights: Vector, validates: Flags, trees: int
) -> xgboost.Booster | None:
    """Add trees while they help on the validation rows. None if they don't."""
    if not block.trees.shape[1] or min(validates.sum(), (~validates).sum()) < _FEWEST_VALIDATION_ROWS:
        return None
    learned, checked = (
        xgboost.DMatrix(block.trees[rows], errors[rows], weight=weights[rows], nthread=1)
        for rows in (~validates, validates)
    )
    booster = xgboost.Booster(_TREES, [learned, checked])
    errors, weights = errors[validates], weights[validates]
    least, best = weights @ errors**2, 0
    for number in range(1, trees + 1):
        booster.update(learned, number)
        loss = weights @ (errors - booster.predict(checked, validate_features=False)) ** 2
        if loss < least:
            least, best = loss, number
        elif number - best >= _PATIENCE + best // 5:
            break
    return booster[:best] if best else None
