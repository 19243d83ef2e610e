"""A refit: from the history and the model as it stood, to a better model. It depends on nothing else."""

from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.geometry import ellipsoid
from askprice.policies.auto.background import checkpoint
from askprice.policies.auto.history import Answers
from askprice.policies.auto.posterior import Posterior
from askprice.policies.auto.shapes import Shapes
from askprice.policies.auto.trees import fit_trees
from askprice.policies.auto.widths import Widths
from askprice.policies.belief.model import Belief
from askprice.policies.common.layout import Layout

_LANDMARKS_FROM = 100
_ANSWERS_PER_LANDMARK = 4
_MOST_LANDMARKS = 128
_JITTER = 1e-4  # Keeps landmarks that nearly coincide apart.
_TREES_FROM = 1000
_NOISE_FEATURES = 12
_LEAST_SPREAD = 0.25  # So that standardising a rare flag does not make its prior wild.
# Past prices knew things that a refit's model may not. That makes demand look flatter than it is, so a refit
# may raise the noise size by only this many of the belief's own spreads.
_NOISE_RISE = 0.5
# A long history starts nearer to its answer, and costs more a round.
_SHORT_HISTORY = 2000
_ROUNDS_IF_SHORT = 4
_ROUNDS_IF_LONG = 3
_EXPANDED_AT_ONCE = 2048


class Fit(NamedTuple):
    belief: Belief
    shapes: Shapes
    widths: Widths


def refit(
    layout: Layout, history: Answers, shapes: Shapes, widths: Widths, guess: Vector, seed: tuple[int, int]
) -> Fit | None:
    """`guess` is from `guess_of`. The result is None where the arithmetic broke down: keep the old model."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return _refit(layout, history, shapes, widths, guess, np.random.default_rng(seed))
    except (np.linalg.LinAlgError, FloatingPointError):
        return None


def guess_of(belief: Belief, dense: int) -> Vector:
    """The belief's weights, the log noise size as weights of the dense features, and that log's spread."""
    center, log_noise = ellipsoid.center_of(belief.leader), np.zeros(dense)
    log_noise[: belief.noise_weights.size] = belief.noise_weights
    log_noise[0] += center[-1]
    return np.concatenate([center[:-1], log_noise, np.sqrt(belief.leader[ellipsoid.DIAGONAL, [belief.size]])])


def _refit(
    layout: Layout, history: Answers, old: Shapes, widths: Widths, guess: Vector, rng: np.random.Generator
) -> Fit:
    weights, log_noise, noise_doubt = guess[: old.size], guess[old.size : -1], guess[-1]
    levels = _features(layout, history, old) @ weights
    shapes = _choose_landmarks(layout, history, widths, rng)
    features = _features(layout, history, shapes)
    noise_basis = _noise_basis(features[:, : layout.dense], weights[: layout.dense])
    posterior = Posterior(layout, history, features, _kinship(shapes), noise_basis, levels, log_noise, widths)
    posterior.fit(
        _ROUNDS_IF_SHORT if levels.size < _SHORT_HISTORY else _ROUNDS_IF_LONG, _NOISE_RISE * noise_doubt
    )

    if levels.size >= _TREES_FROM and layout.levels.size:
        swept = posterior.swept
        # One Newton step on each answer's likelihood, from the forecast less the earlier trees' part in it.
        residuals = swept.slopes / swept.curvatures + posterior.weights[layout.dense] * history.trees
        importance = swept.curvatures * np.median(swept.variances)
        compact, seed = history.numbers[:, layout.dense :], int(rng.integers(2**31))
        shapes = Shapes(
            shapes.metric, shapes.landmarks, *fit_trees(compact, residuals, importance, seed, checkpoint)
        )
    return Fit(posterior.belief(), shapes, posterior.widths)


def _features(layout: Layout, history: Answers, shapes: Shapes) -> Matrix:
    treeless = Shapes.none(layout)._replace(metric=shapes.metric, landmarks=shapes.landmarks)
    features = np.empty((len(history.numbers), shapes.size))
    for first in range(0, len(features), _EXPANDED_AT_ONCE):
        checkpoint()
        rows = slice(first, first + _EXPANDED_AT_ONCE)
        features[rows] = treeless.expand(history.vectors(layout, rows), 0)
    features[:, layout.dense] = history.trees
    return features


def _choose_landmarks(layout: Layout, history: Answers, widths: Widths, rng: np.random.Generator) -> Shapes:
    """Items at random. Each feature counts towards distance as much as its weight is expected to matter."""
    count = len(history.numbers)
    if count < _LANDMARKS_FROM:
        return Shapes.none(layout)
    chosen = rng.choice(count, min(count // _ANSWERS_PER_LANDMARK, _MOST_LANDMARKS), replace=False)
    items = history.numbers[chosen, : layout.dense].astype(np.float64)
    metric = layout.prior * np.sqrt(widths.columns[layout.groups])
    spread = np.linalg.norm(items.std(axis=0) * metric)
    if not spread:
        return Shapes.none(layout)
    metric /= spread  # So nearness halves at the items' own spread.
    return Shapes.none(layout)._replace(metric=metric, landmarks=(np.unique(items, axis=0) * metric).T.copy())


def _kinship(shapes: Shapes) -> Matrix:
    products = shapes.landmarks.T @ shapes.landmarks
    squares = np.diag(products)
    kinship: Matrix = 1.0 / (1.0 + squares + squares[:, None] - 2 * products) + _JITTER * np.eye(
        len(products)
    )
    return kinship


def _noise_basis(dense: Matrix, weights: Vector) -> Matrix:
    """Combinations of the dense features: the constant, then, centred, the level and its largest terms."""
    spreads = dense.std(axis=0)
    effects = np.abs(weights) * spreads
    largest = np.argsort(-effects, kind="stable")[: min(_NOISE_FEATURES, np.count_nonzero(effects))]
    axes = np.eye(weights.size)
    basis = np.column_stack(
        [axes[0], weights, axes[:, largest] / np.maximum(spreads[largest], _LEAST_SPREAD)]
    )
    basis[0, 1:] -= dense.mean(axis=0) @ basis[:, 1:]
    return basis
