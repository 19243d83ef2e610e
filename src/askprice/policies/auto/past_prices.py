"""Where the seller's own prices were, and how far from them a quote may go.

A log of offers says nothing about prices that like items were never shown at, and a model fitted to it
will say anything there. So quotes stay near a ridge regression of the past prices on the features, within a
distance that grows as askprice's own offers are answered.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array
from askprice.policies.auto.background import one_blas_thread
from askprice.policies.auto.interest.design import in_log_units, unit_of
from askprice.policies.common.constraints import narrow_constraints
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import Link, to_score, to_value

_MIN_ROWS = 20  # Fewer say too little of where prices were.
# These are in log price. A distance starts at twice the residual sd less an allowance, since like items
# differ in price partly for reasons that their columns don't show.
_BARELY_VARIED = 0.1
_MIN_DISTANCE, _ALLOWANCE = 0.05, 0.15
_DISTANCE_PER_ROOT_ANSWER = 0.04
_NOISE_STEPS = 4
_MIN_VARIANCE = 1e-6
_ROWS_AT_ONCE = 256
_ROWS, _OFFERS, _ANSWERED, _OWN_SALES, _OWN_INTERESTED = range(5)


class _Fit(NamedTuple):
    weights: Vector
    residual_sd: float


class PastPrices:
    """The sums of squares of the history's dense features and scores, and the evidence that has come since.

    With `list_price`, a vector ends in its list price, and scores are measured from that.
    """

    def __init__(self, layout: Layout, link: Link, list_price: bool = False) -> None:
        self._dense, self._list_price = layout.dense, list_price
        self._prior_sds = layout.prior / unit_of(link)
        self._link = in_log_units(link).packed
        self._products = np.zeros((layout.dense + 1, layout.dense + 1))
        # Rows that are not in the products yet, since one at a time is slow.
        self._waiting: list[Vector] = []
        self._counts = [0.0] * (_OWN_INTERESTED + 1)
        self._fitted: _Fit | None = None

    def add(self, X: Matrix, prices: Iterable[float], *, offered: bool = True, answered: bool = True) -> None:
        """Add past prices: of offers, which may have been `answered`, or else values that are known."""
        for x, price in zip(X, prices, strict=True):
            row = np.append(x[: self._dense], to_score(float(price), self._link) - self._list_score(x))
            if np.isfinite(row @ row):
                self._waiting.append(row)
            if len(self._waiting) == _ROWS_AT_ONCE:
                self._products, self._waiting = self._all_products(), []
        self._counts[_ROWS] += len(X)
        self._counts[_OFFERS] += len(X) * offered
        self._counts[_ANSWERED] += len(X) * (offered and answered)
        self._fitted = None

    def count_own(self, sales: float, interested: float) -> None:
        """Count the answers to askprice's own offers: the sales, and the visitors taken to be interested."""
        self._counts[_OWN_SALES] += sales
        self._counts[_OWN_INTERESTED] += interested

    @property
    def weights(self) -> Vector | None:
        """The regression's weights, in log price, or None while there are too few rows."""
        return self._fit().weights if self._counts[_ROWS] >= _MIN_ROWS else None

    @property
    def residual_sd(self) -> float:
        """How much prices varied between like items, as a share of the price."""
        return self._fit().residual_sd

    @property
    def limits_prices(self) -> bool:
        return self._counts[_OFFERS] >= _MIN_ROWS

    @property
    def barely_varied(self) -> bool:
        return self.limits_prices and self.residual_sd < _BARELY_VARIED

    @property
    def outweigh_own_offers(self) -> bool:
        """Whether most of the answers so far are to prices that barely varied."""
        return self._counts[_OFFERS] > self._counts[_OWN_INTERESTED] and self.barely_varied

    def narrow(self, x: Vector, constraints: Vector) -> Vector:
        """The constraints, kept as near to the past prices of items like `x` as they allow."""
        weights, sd = self._fit()
        center = self._list_score(x) + float(x[: self._dense] @ weights)
        if not math.isfinite(center):
            return constraints
        distance = max(2.0 * sd - _ALLOWANCE if self._counts[_ANSWERED] >= _MIN_ROWS else 0.0, _MIN_DISTANCE)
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

    def _all_products(self) -> Matrix:
        if not self._waiting:
            return self._products
        rows = np.array(self._waiting)
        products: Matrix = self._products + np.einsum("ij,ik->jk", rows, rows)
        return products

    def _fit(self) -> _Fit:
        """Bayesian linear regression, with the noise's variance at its evidence maximum."""
        if self._fitted is None:
            with one_blas_thread():
                products, sds, rows = self._all_products(), self._prior_sds, self._counts[_ROWS]
                eigenvalues, axes = np.linalg.eigh(products[:-1, :-1] * sds * sds[:, None])
                eigenvalues, targets = np.maximum(eigenvalues, 0.0), (products[-1, :-1] * sds) @ axes
                variance = _BARELY_VARIED**2
                for _ in range(_NOISE_STEPS):
                    solution = targets / (eigenvalues + variance)
                    errors = products[-1, -1] - solution @ (2.0 * targets - eigenvalues * solution)
                    freedom = rows - np.sum(eigenvalues / (eigenvalues + variance))
                    variance = max(errors / max(freedom, 1.0), _MIN_VARIANCE)
                self._fitted = _Fit(sds * (axes @ solution), math.sqrt(variance))
        return self._fitted

    def state(self) -> State:
        waiting = np.array(self._waiting).reshape(-1, self._dense + 1)
        products = self._products.copy() if self._products.any() else None
        return {"products": products, "waiting": waiting, "counts": np.array(self._counts)}

    def restore(self, state: State) -> Self:
        if state["products"] is not None:
            self._products = stored_array(state, "products", self._products.shape)
        self._waiting = list(stored_array(state, "waiting", (None, self._dense + 1)))
        self._counts = stored_array(state, "counts", (len(self._counts),)).tolist()
        if not (np.isfinite(self._all_products()).all() and min(self._counts) >= 0):
            raise AskpriceError("the saved past prices are damaged")
        return self
