"""The weights and the noise size given the whole history, by expectation propagation.

Each answer is stood in for by a Gaussian measurement of its item's score (a site), chosen in the light of all
the other answers. A round renews every site, solves one linear system, and improves the prior's widths.
"""

import math
from collections.abc import Iterator

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.geometry import ellipsoid
from askprice.policies.auto.background import checkpoint
from askprice.policies.auto.changes import before_changes
from askprice.policies.auto.history import Answers
from askprice.policies.auto.sweep import Sweep, sweep
from askprice.policies.auto.widths import Usage, Widths
from askprice.policies.belief.evidence import KNOWN
from askprice.policies.belief.model import Belief, new_belief
from askprice.policies.belief.prior import MOST_TABLE_NOISE, USUAL_NOISE
from askprice.policies.belief.rounds import MOST_NOISE_SHIFT
from askprice.policies.belief.tokens import usage_by_slot
from askprice.policies.common.layout import Layout

# Priors. The trees' correction is a feature, whose weight has to be earned.
_TREES_WEIGHT = 0.5
_TREES_SPREAD = 0.3
_LANDMARK_SPREAD = 0.06
_CHANGE_SPREAD = 0.2
_GUESSED_NOISE = 0.13
_LOG_NOISE_SPREAD = 0.7
_NOISE_BY_LEVEL_SPREAD = 0.2
_NOISE_BY_FEATURE_SPREAD = 0.018

_ROUNDS_FOR_CHANGES = 2
_LEAST_NOISE_DOUBT = 0.12  # So that the belief can go on learning the noise size.
_DAMPING = 0.7
_MOST_NOISE_STEP = 0.5
_LEAST_LOG_NOISE = -7.0  # About the precision of the history's features.
_LEAST_LEFT_OUT = 0.02  # Of a score's precision, the least that is put down to the other answers.
_BLOCK = 1024  # Rows at a time, to keep the temporaries in cache.


class Posterior:
    """The unknowns are the weights of `features`, then those of the log noise size.

    `features` are [dense | the trees' correction | nearness], and `kinship` is the landmarks' nearness to one
    another. The log noise size is linear in dense @ `noise_basis`, whose columns are the constant, the item's
    level, and some features. `levels` and `log_noise` (as weights of `dense`) are where to start.
    """

    def __init__(
        self,
        layout: Layout,
        history: Answers,
        features: Matrix,
        kinship: Matrix,
        noise_basis: Matrix,
        levels: Vector,
        log_noise: Vector,
        widths: Widths,
    ) -> None:
        self._layout, self._history, self._features, self._kinship = layout, history, features, kinship
        self._dense, self._size = features[:, : layout.dense], features.shape[1]
        self._kept = self._size  # The weights that outlast the refit.
        self._nearness = slice(layout.dense + 1, self._kept)
        self._noise_basis, self._noise_features = noise_basis, self._dense @ noise_basis
        self._average = self._dense.mean(axis=0)
        self._known = history.answers == KNOWN
        self._levels, self._doubts = levels, np.zeros(levels.size)
        self._precisions, self._pulls = np.zeros(
            (2, levels.size)
        )  # Each site's precision, and times its mean.
        self.log_noise, self.widths = log_noise, widths

    def fit(self, rounds: int, most_rise: float) -> None:
        """Set `weights`, `root` (upper triangular, with covariance = root @ root.T) and `swept`.

        The usual item's log noise size rises by no more than `most_rise`.
        """
        self._most_log_noise = self.usual_log_noise + most_rise
        self._renew_sites(1.0)
        changes = before_changes(self._dense, self.swept.slopes, self.swept.curvatures)
        if changes.size:
            self._features, self._size = np.hstack([self._features, changes]), self._kept + changes.shape[1]
            rounds += _ROUNDS_FOR_CHANGES
        self._solve()
        for number in range(1, rounds):
            self._improve_widths()
            self._leave_each_out()
            self._renew_sites(_DAMPING if number > 1 else 1.0)
            self._solve()

    def belief(self) -> Belief:
        center = np.append(self.weights[: self._kept], self.usual_log_noise)
        root = self.root[[*range(self._kept), self._size], : self._size + 1]
        noise_weights = self.log_noise.copy()
        noise_weights[0] -= center[-1]
        body = ellipsoid.from_matrix(center, root @ root.T)
        body[ellipsoid.DIAGONAL, self._kept] = max(
            body[ellipsoid.DIAGONAL, self._kept], _LEAST_NOISE_DOUBT**2
        )
        belief = new_belief([body], np.zeros(1), self.token_widths, MOST_TABLE_NOISE)
        return belief._replace(noise_weights=noise_weights, table=self.swept.table, drift=self.swept.drift)

    @property
    def token_widths(self) -> Vector:
        scales = np.sqrt(self.widths.tokens[self._layout.token_groups])
        widths: Vector = self._layout.token_prior / USUAL_NOISE * scales
        return widths

    @property
    def usual_log_noise(self) -> float:
        return float(self._average @ self.log_noise)

    def _renew_sites(self, share: float) -> None:
        usual = self.usual_log_noise
        shifts = np.clip(self._dense @ self.log_noise - usual, -MOST_NOISE_SHIFT, MOST_NOISE_SHIFT)
        noises = np.exp(2 * (max(usual, _LEAST_LOG_NOISE) + shifts))
        self.swept: Sweep = sweep(self._history, self._levels, self._doubts, noises, self.token_widths)
        slopes, curvatures = self.swept.slopes, self.swept.curvatures
        left = 1.0 - curvatures * self._doubts
        self._precisions += share * (curvatures / left - self._precisions)
        self._pulls += share * ((slopes + curvatures * self._levels) / left - self._pulls)

    def _prior(self) -> tuple[Matrix, Vector]:
        """Its precision and mean."""
        layout, by_feature = self._layout, self._noise_basis.shape[1] - 2
        variances = np.concatenate(
            [
                layout.prior**2 * self.widths.columns[layout.groups],
                [_TREES_SPREAD**2],
                np.ones(len(self._kinship)),
                np.full(self._size - self._kept, _CHANGE_SPREAD**2),
                [_LOG_NOISE_SPREAD**2, _NOISE_BY_LEVEL_SPREAD**2],
                np.repeat(_NOISE_BY_FEATURE_SPREAD**2 * self.widths.noise, by_feature),
            ]
        )
        precision, mean = np.diag(1.0 / variances), np.zeros(variances.size)
        precision[self._nearness, self._nearness] = self._kinship / (
            _LANDMARK_SPREAD**2 * self.widths.landmarks
        )
        mean[layout.dense], mean[self._size] = _TREES_WEIGHT, math.log(_GUESSED_NOISE)
        return precision, mean

    def _solve(self) -> None:
        """A Newton step for the weights and the noise together, because an answer confounds the two."""
        size, swept = self._size, self.swept
        log_noises = self._dense @ self.log_noise
        levers = np.where(self._known, 0.0, swept.gaps * swept.shares * np.sqrt(swept.variances))
        self._prior_precision, prior_mean = self._prior()
        precision, prior_pull = self._prior_precision.copy(), self._prior_precision @ prior_mean
        pull, pulls = prior_pull.copy(), self._pulls + self._precisions * levers * log_noises
        for rows in self._blocks():
            design = np.hstack([self._features[rows], self._noise_features[rows] * levers[rows, None]])
            pull += pulls[rows] @ design
            design *= np.sqrt(self._precisions[rows, None])
            precision += design.T @ design
        # A known value also measures the noise size directly.
        shares = self._known * swept.shares
        precision[size:, size:] += (2 * shares**2 * self._noise_features.T) @ self._noise_features
        pull[size:] += shares * (swept.gaps**2 - 1 + 2 * shares * log_noises) @ self._noise_features

        self.root: Matrix = np.triu(np.linalg.inv(np.linalg.cholesky(precision).T))
        self._apart = self.root @ (pull @ self.root) - prior_mean
        step = self._noise_basis @ (self._apart + prior_mean)[size:] - self.log_noise
        step[0] -= max(self.usual_log_noise + self._average @ step - self._most_log_noise, 0.0)
        changes = self._dense @ step
        damping = _MOST_NOISE_STEP / max(np.sqrt(np.mean(changes**2)), _MOST_NOISE_STEP)
        self.log_noise = self.log_noise + damping * step
        self._pulls -= self._precisions * levers * damping * changes
        root = self.root[:size, :size]
        self.weights: Vector = root @ ((self._pulls @ self._features + prior_pull[:size]) @ root)
        self._apart[:size] = self.weights - prior_mean[:size]

    def _leave_each_out(self) -> None:
        root = self.root[: self._size, : self._size]
        for rows in self._blocks():
            coordinates = self._features[rows] @ root
            doubts = np.einsum("ij,ij->i", coordinates, coordinates)
            left = np.maximum(1.0 - self._precisions[rows] * doubts, _LEAST_LEFT_OUT)
            self._doubts[rows] = doubts / left
            self._levels[rows] = (self._features[rows] @ self.weights - doubts * self._pulls[rows]) / left

    def _improve_widths(self) -> None:
        layout, prior = self._layout, self._prior_precision
        measured = 1.0 - np.einsum("ij,ij->i", prior @ self.root, self.root)
        energy = self._apart * (prior @ self._apart)

        def pooled(part: slice) -> Usage:
            return Usage(measured[part].sum(keepdims=True), energy[part].sum(keepdims=True))

        by_slot = usage_by_slot(self.swept.table, self.token_widths * math.exp(self.usual_log_noise))
        self.widths = self.widths.improved(
            Usage(measured[: layout.dense], energy[: layout.dense]).by_group(layout.groups),
            Usage(*by_slot).by_group(layout.token_groups),
            pooled(self._nearness),
            pooled(slice(self._size + 2, None)),
        )

    def _blocks(self) -> Iterator[slice]:
        for first in range(0, self._levels.size, _BLOCK):
            checkpoint()
            yield slice(first, first + _BLOCK)
