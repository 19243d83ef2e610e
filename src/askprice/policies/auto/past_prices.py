"""Where the seller's own prices were, and how far from them a quote may go.

A log of offers says nothing about prices that like items were never shown at, and a model fitted to it
will say anything there. So quotes stay near a ridge regression of the past prices on the features. A second
regression, of its absolute residuals, tells how much the prices of like items varied. The distance allowed
starts from that, and grows as askprice's own offers are answered.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import MIN_PAST_VIEWS, Outcome
from askprice.core.state import State, stored_array
from askprice.policies.auto.background import one_blas_thread
from askprice.policies.auto.interest.design import in_log_units, unit_of
from askprice.policies.common.constraints import narrow_constraints
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import Link, to_score, to_value

_MIN_ROWS_FOR_PRIOR = 20
# These are in log price. A distance starts at twice the residual sd less an allowance, since like items
# differ in price partly for reasons that their columns don't show.
_BARELY_VARIED = 0.1
_MIN_DISTANCE, _ALLOWANCE = 0.05, 0.15
_DISTANCE_PER_ROOT_ANSWER = 0.04
_HUBER_RESIDUAL = 0.5  # A row further off than this, such as a price typed in cents, pulls no harder.
_SD_PER_ABSOLUTE_RESIDUAL = math.sqrt(math.pi / 2.0)
_NOISE_STEPS = 4
_MIN_VARIANCE = 1e-6
_ROWS_AT_ONCE = 512
_ROWS, _OFFERS, _ANSWERED, _OWN_SALES, _OWN_INTERESTED = range(5)
_SCORE, _SPREAD = -2, -1  # The columns that follow the features.


class _Fit(NamedTuple):
    weights: Vector
    spread_weights: Vector  # Times an item's features, they give the residual sd among items like it.
    root: Matrix  # Of the weights' covariance.
    inflation: float  # What makes up for the residuals having been fitted.


class PastPrices:
    """The weighted sums of squares of the history's rows, and the evidence that has come since.

    With `list_price`, a vector ends in its list price, and scores are measured from that.
    """

    def __init__(self, layout: Layout, link: Link, list_price: bool = False) -> None:
        self._dense, self._list_price = layout.dense, list_price
        self._prior_sds = layout.prior / unit_of(link)
        self._link = in_log_units(link).packed
        self._products = np.zeros((layout.dense + 2, layout.dense + 2))
        # Rows that are not in the products yet, since their residuals take a fit.
        self._waiting: list[Vector] = []
        self._counts = [0.0] * (_OWN_INTERESTED + 1)
        self._fitted: tuple[Matrix, _Fit] | None = None

    def add(self, x: Vector, outcome: Outcome) -> None:
        """Add the price of a past offer, or a value that is known."""
        row = np.append(x[: self._dense], to_score(outcome.price, self._link) - self._list_score(x))
        if np.isfinite(row @ row):
            self._waiting.append(row)
        self._counts[_ROWS] += 1
        if not outcome.value_known:
            self._counts[_OFFERS] += max(outcome.views, 1)
            self._counts[_ANSWERED] += outcome.views
        self._fitted = None
        if len(self._waiting) >= _ROWS_AT_ONCE:
            self._products, self._waiting = self._fit()[0], []

    def count_own(self, sales: float, interested: float) -> None:
        """Count the answers to askprice's own offers: the sales, and the visitors taken to be interested."""
        self._counts[_OWN_SALES] += sales
        self._counts[_OWN_INTERESTED] += interested

    @property
    def weights(self) -> Vector | None:
        """The regression's weights, in log price, or None while there are too few rows."""
        return self._fit()[1].weights if self._counts[_ROWS] >= _MIN_ROWS_FOR_PRIOR else None

    @property
    def residual_sd(self) -> float:
        """How much prices varied between like items, on average, as a share of the price."""
        products, fit = self._fit()
        return float(fit.inflation * products[0, _SPREAD] / max(products[0, 0], 1.0))

    @property
    def limits_prices(self) -> bool:
        return self._counts[_OFFERS] >= MIN_PAST_VIEWS

    @property
    def barely_varied(self) -> bool:
        return self.limits_prices and self.residual_sd < _BARELY_VARIED

    @property
    def outweigh_own_offers(self) -> bool:
        """Whether most of the answers so far are to prices that barely varied."""
        return self._counts[_OFFERS] > self._counts[_OWN_INTERESTED] and self.barely_varied

    def narrow(self, x: Vector, constraints: Vector) -> Vector:
        """The constraints, kept as near to the past prices of items like `x` as they allow."""
        fit, features = self._fit()[1], x[: self._dense]
        center = self._list_score(x) + float(features @ fit.weights)
        # Where no item was like this one, the regression itself is unsure.
        reach = np.einsum("i,ij->j", features, fit.root)
        distance = math.sqrt(reach @ reach)
        if not math.isfinite(center + distance):
            return constraints
        if self._counts[_ANSWERED] >= MIN_PAST_VIEWS:
            distance = max(distance, 2.0 * float(features @ fit.spread_weights))
        distance = max(distance - _ALLOWANCE, _MIN_DISTANCE)
        # Only a sale is evidence for a higher price, and only an interested visitor for a lower one.
        down, up = (
            distance + _DISTANCE_PER_ROOT_ANSWER * math.sqrt(self._counts[count])
            for count in (_OWN_INTERESTED, _OWN_SALES)
        )
        return narrow_constraints(
            constraints, to_value(center - down, self._link), to_value(center + up, self._link)
        )

    def _list_score(self, x: Vector) -> float:
        return to_score(x[-1], self._link) if self._list_price else 0.0

    def _fit(self) -> tuple[Matrix, _Fit]:
        """The products with the waiting rows in them, under Huber's weights, and the fit to those."""
        if self._fitted is None:
            rows, products = np.zeros((len(self._waiting), self._dense + 2)), self._products
            with one_blas_thread():
                if self._waiting:
                    rows[:, :_SPREAD] = self._waiting
                    first = self._regression(products + rows.T @ rows)
                    residuals = np.abs(rows[:, _SCORE] - rows[:, :_SCORE] @ first.weights)
                    weights = _HUBER_RESIDUAL / np.maximum(residuals, _HUBER_RESIDUAL)
                    second = self._regression(products + (rows.T * weights) @ rows)
                    residuals = np.abs(rows[:, _SCORE] - rows[:, :_SCORE] @ second.weights)
                    rows[:, _SPREAD] = _SD_PER_ABSOLUTE_RESIDUAL * residuals
                    products = products + (rows.T * weights) @ rows
                self._fitted = products, self._regression(products)
        return self._fitted

    def _regression(self, products: Matrix) -> _Fit:
        """Bayesian linear regression, with the noise's variance at its evidence maximum."""
        sds, rows = self._prior_sds, products[0, 0]
        eigenvalues, axes = np.linalg.eigh(products[:_SCORE, :_SCORE] * sds * sds[:, None])
        eigenvalues, axes = np.maximum(eigenvalues, 0.0), sds[:, None] * axes
        (scores, spreads), variance = products[_SCORE:, :_SCORE] @ axes, _BARELY_VARIED**2
        for _ in range(_NOISE_STEPS):
            solution = scores / (eigenvalues + variance)
            errors = products[_SCORE, _SCORE] - solution @ (2.0 * scores - eigenvalues * solution)
            freedom = max(rows - np.sum(eigenvalues / (eigenvalues + variance)), 1.0)
            variance = max(errors / freedom, _MIN_VARIANCE)
        inflation, totals = math.sqrt(max(rows / freedom, 1.0)), eigenvalues + variance
        return _Fit(
            axes @ solution,
            inflation * axes @ (spreads / totals),
            axes * np.sqrt(variance / totals),
            inflation,
        )

    def state(self) -> State:
        waiting = np.array(self._waiting).reshape(-1, self._dense + 1)
        products = self._products.copy() if self._products.any() else None
        return {"products": products, "waiting": waiting, "counts": np.array(self._counts)}

    def restore(self, state: State) -> Self:
        if state["products"] is not None:
            self._products = stored_array(state, "products", self._products.shape)
        waiting = stored_array(state, "waiting", (None, self._dense + 1))
        counts = stored_array(state, "counts", (len(self._counts),))
        if not (all(np.isfinite(each).all() for each in (self._products, waiting**2)) and counts.min() >= 0):
            raise AskpriceError("the saved past prices are damaged")
        self._waiting, self._counts = list(waiting), counts.tolist()
        return self
