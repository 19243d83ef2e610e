"""The posterior of the weights and the noise given a batch of answers, by expectation propagation.

Each answer's likelihood is replaced by a Gaussian measurement of its item's score, called a site. A site is
chosen to match moments against its cavity: the posterior given all of the other answers (Minka, 2001). One
iteration updates the prior's scales, the cavities and all of the sites, and then solves one linear system.
"""

import math
from collections.abc import Iterator

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.geometry import ellipsoid
from askprice.policies.auto.background import checkpoint
from askprice.policies.auto.buffer import AnswerBatch
from askprice.policies.auto.change_points import change_features
from askprice.policies.auto.forward_pass import ForwardPass, forward_pass
from askprice.policies.auto.prior_scales import GroupStatistics, PriorScales
from askprice.policies.belief.likelihood import KNOWN
from askprice.policies.belief.model import Belief, new_belief
from askprice.policies.belief.offsets import RATIO
from askprice.policies.belief.prior import MAX_TABLE_NOISE_SD, USUAL_NOISE_SD
from askprice.policies.belief.rounds import MAX_NOISE_SHIFT
from askprice.policies.belief.tokens import statistics_by_slot
from askprice.policies.common.layout import Layout

# Priors. The trees' correction is a feature like any other, so its weight is learned too.
_TREES_MEAN = 0.5
_TREES_SD = 0.3
_LANDMARK_SD = 0.06
_CHANGE_SD = 0.2
_MEDIAN_NOISE_SD = 0.13
_LOG_NOISE_SD = 0.7
_NOISE_BY_MEAN_SD = 0.2
_NOISE_BY_FEATURE_SD = 0.018

_ITERATIONS_FOR_CHANGES = 2
_MIN_LOG_NOISE_SD = 0.12  # So that the belief can go on learning the noise.
_DAMPING = 0.7
_MAX_LOG_NOISE_STEP = 0.5
_MIN_LOG_NOISE = -7.0  # About the precision of the stored features.
_MIN_CAVITY_SHARE = 0.02  # Of a score's precision, the least that is put down to the other answers.
_BLOCK = 1024  # Rows at a time, to keep the temporaries in cache.


class Posterior:
    """A Gaussian over the weights of `features`, followed by the weights of the log noise.

    `features` are [dense | the trees' correction | similarity to each landmark], and `kernel_matrix` holds
    the landmarks' similarities to one another. The log noise is linear in dense @ `noise_basis`, whose
    columns give the constant, the item's mean score, and some features. The iterations start from `means`,
    which is each row's weights'x, and from `log_noise`, which is given as weights of the dense features.
    """

    def __init__(
        self,
        layout: Layout,
        batch: AnswerBatch,
        features: Matrix,
        kernel_matrix: Matrix,
        noise_basis: Matrix,
        means: Vector,
        log_noise: Vector,
        scales: PriorScales,
    ) -> None:
        self._layout, self._batch = layout, batch
        self._features, self._kernel_matrix = features, kernel_matrix
        self._dense, self._size = features[:, : layout.dense], features.shape[1]
        self._kept = self._size  # The weights that outlast the refit: all but those of change points.
        self._landmarks = slice(layout.dense + 1, self._kept)
        self._noise_basis, self._noise_features = noise_basis, self._dense @ noise_basis
        self._average_item = self._dense.mean(axis=0)
        self._known = batch.answers == KNOWN
        self._cavity_means, self._cavity_variances = means, np.zeros(means.size)
        # The sites' natural parameters: a shift is the precision times the mean.
        self._site_precisions, self._site_shifts = np.zeros((2, means.size))
        self.log_noise, self.scales = log_noise, scales
        self._offset_ratio: float | None = None

    def fit(self, iterations: int, max_rise: float) -> None:
        """Set `weights`, `root` (upper triangular, with covariance = root @ root.T) and `filtered`.

        The average item's log noise rises by no more than `max_rise`.
        """
        self._max_log_noise = self.usual_log_noise + max_rise
        self._update_sites(1.0)
        changes = change_features(self._dense, self.filtered.slopes, self.filtered.curvatures)
        if changes.size:
            self._features, self._size = np.hstack([self._features, changes]), self._kept + changes.shape[1]
            iterations += _ITERATIONS_FOR_CHANGES
        self._solve()
        for iteration in range(1, iterations):
            self._update_scales()
            self._update_cavities()
            self._update_sites(_DAMPING if iteration > 1 else 1.0)
            self._solve()

    def belief(self, least_log_noise_sd: float) -> Belief:
        """The fitted posterior, as a belief with one candidate that is at least this unsure of the noise."""
        center = np.append(self.weights[: self._kept], self.usual_log_noise)
        root = self.root[[*range(self._kept), self._size], : self._size + 1]
        noise_weights = self.log_noise.copy()
        noise_weights[0] -= center[-1]
        gaussian = ellipsoid.from_matrix(center, root @ root.T)
        diagonal = gaussian[ellipsoid.DIAGONAL]
        diagonal[self._kept] = max(diagonal[self._kept], _MIN_LOG_NOISE_SD**2, least_log_noise_sd**2)
        belief = new_belief([gaussian], np.zeros(1), self.token_scales, MAX_TABLE_NOISE_SD)
        if self._layout.has_id:  # An offset is measured from the final weights, and not from a cavity.
            last = self._filter(self._features @ self.weights)
            belief = belief._replace(offset_table=last.offset_table, offset_totals=last.offset_totals)
        return belief._replace(
            noise_weights=noise_weights, token_table=self.filtered.token_table, drift=self.filtered.drift
        )

    @property
    def token_scales(self) -> Vector:
        learned = np.sqrt(self.scales.tokens[self._layout.token_groups])
        scales: Vector = self._layout.token_prior / USUAL_NOISE_SD * learned
        return scales

    @property
    def usual_log_noise(self) -> float:
        """The log noise of the average item."""
        return float(self._average_item @ self.log_noise)

    def _filter(self, means: Vector) -> ForwardPass:
        usual = self.usual_log_noise
        shifts = np.clip(self._dense @ self.log_noise - usual, -MAX_NOISE_SHIFT, MAX_NOISE_SHIFT)
        noises = np.exp(2 * (max(usual, _MIN_LOG_NOISE) + shifts))
        return forward_pass(
            self._batch, means, self._cavity_variances, noises, self.token_scales, self._offset_ratio
        )

    def _update_sites(self, step: float) -> None:
        """Move each site `step` of the way to the one that matches moments against its cavity."""
        means, variances = self._cavity_means, self._cavity_variances
        self.filtered: ForwardPass = self._filter(means)
        if self._layout.has_id:
            self._offset_ratio = float(self.filtered.offset_totals[RATIO])
        slopes, curvatures = self.filtered.slopes, self.filtered.curvatures
        variance_ratios = 1.0 - curvatures * variances
        self._site_precisions += step * (curvatures / variance_ratios - self._site_precisions)
        self._site_shifts += step * ((slopes + curvatures * means) / variance_ratios - self._site_shifts)

    def _prior(self) -> tuple[Matrix, Vector]:
        """The prior's precision matrix and mean."""
        layout, by_feature = self._layout, self._noise_basis.shape[1] - 2
        variances = np.concatenate(
            [
                layout.prior**2 * self.scales.columns[layout.groups],
                [_TREES_SD**2],
                np.ones(len(self._kernel_matrix)),
                np.full(self._size - self._kept, _CHANGE_SD**2),
                [_LOG_NOISE_SD**2, _NOISE_BY_MEAN_SD**2],
                np.repeat(_NOISE_BY_FEATURE_SD**2 * self.scales.noise, by_feature),
            ]
        )
        precision, mean = np.diag(1.0 / variances), np.zeros(variances.size)
        # With the kernel matrix for their precision, the landmarks' weights make a sparse Gaussian process.
        precision[self._landmarks, self._landmarks] = self._kernel_matrix / (
            _LANDMARK_SD**2 * self.scales.landmarks
        )
        mean[layout.dense], mean[self._size] = _TREES_MEAN, math.log(_MEDIAN_NOISE_SD)
        return precision, mean

    def _solve(self) -> None:
        """Take a Newton step for the weights and the noise together, because an answer confounds the two."""
        size, filtered = self._size, self.filtered
        log_noises = self._dense @ self.log_noise
        # The move of each mean that has the same effect as a unit of log noise, as in `update_posterior`.
        sensitivities = np.where(
            self._known, 0.0, filtered.z * filtered.noise_shares * np.sqrt(filtered.variances)
        )
        sensitivities *= filtered.trusts / filtered.exposures
        self._prior_precision, prior_mean = self._prior()
        precision, prior_shift = self._prior_precision.copy(), self._prior_precision @ prior_mean
        shift = prior_shift.copy()
        site_shifts = self._site_shifts + self._site_precisions * sensitivities * log_noises
        for rows in self._blocks():
            design = np.hstack([self._features[rows], self._noise_features[rows] * sensitivities[rows, None]])
            shift += site_shifts[rows] @ design
            design *= np.sqrt(self._site_precisions[rows, None])
            precision += design.T @ design
        # A known value also measures the noise directly.
        shares = self._known * filtered.noise_shares
        precision[size:, size:] += (2 * shares**2 * self._noise_features.T) @ self._noise_features
        shift[size:] += shares * (filtered.z**2 - 1 + 2 * shares * log_noises) @ self._noise_features

        self.root: Matrix = np.triu(np.linalg.inv(np.linalg.cholesky(precision).T))
        self._from_prior = self.root @ (shift @ self.root) - prior_mean
        step = self._noise_basis @ (self._from_prior + prior_mean)[size:] - self.log_noise
        step[0] -= max(self.usual_log_noise + self._average_item @ step - self._max_log_noise, 0.0)
        changes = self._dense @ step
        damping = _MAX_LOG_NOISE_STEP / max(np.sqrt(np.mean(changes**2)), _MAX_LOG_NOISE_STEP)
        self.log_noise = self.log_noise + damping * step
        # The weights are solved for again, given the step that the noise really took.
        self._site_shifts -= self._site_precisions * sensitivities * damping * changes
        root = self.root[:size, :size]
        self.weights: Vector = root @ ((self._site_shifts @ self._features + prior_shift[:size]) @ root)
        self._from_prior[:size] = self.weights - prior_mean[:size]

    def _update_cavities(self) -> None:
        """Find the mean and variance of each row's weights'x, with that row's own site divided out."""
        root = self.root[: self._size, : self._size]
        for rows in self._blocks():
            coordinates = self._features[rows] @ root
            variances = np.einsum("ij,ij->i", coordinates, coordinates)
            shares = np.maximum(1.0 - self._site_precisions[rows] * variances, _MIN_CAVITY_SHARE)
            means = self._features[rows] @ self.weights
            self._cavity_variances[rows] = variances / shares
            self._cavity_means[rows] = (means - variances * self._site_shifts[rows]) / shares

    def _update_scales(self) -> None:
        layout, prior = self._layout, self._prior_precision
        determined = 1.0 - np.einsum("ij,ij->i", prior @ self.root, self.root)
        squares = self._from_prior * (prior @ self._from_prior)

        def pooled(part: slice) -> GroupStatistics:
            return GroupStatistics(determined[part].sum(keepdims=True), squares[part].sum(keepdims=True))

        token_sds = self.token_scales * math.exp(self.usual_log_noise)
        by_slot = GroupStatistics(*statistics_by_slot(self.filtered.token_table, token_sds))
        self.scales = self.scales.updated(
            GroupStatistics(determined[: layout.dense], squares[: layout.dense]).by_group(layout.groups),
            by_slot.by_group(layout.token_groups),
            pooled(self._landmarks),
            pooled(slice(self._size + 2, None)),
        )

    def _blocks(self) -> Iterator[slice]:
        for first in range(0, self._cavity_means.size, _BLOCK):
            checkpoint()
            yield slice(first, first + _BLOCK)
