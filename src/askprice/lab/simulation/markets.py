"""Synthetic markets: a hidden vector of weights, and a stream of items (sections 3 and 8 of the paper)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from askprice.core.compiled import Flags, Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.geometry import ellipsoid
from askprice.policies.common.base import Policy
from askprice.policies.common.links import IDENTITY, Link, to_value


def unit_rows(rows: Matrix) -> Matrix:
    """Each row scaled to norm 1. A row of zeros stays as it is."""
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    scaled: Matrix = rows / np.where(norms > 0.0, norms, 1.0)[:, np.newaxis]
    return scaled


class SyntheticMarket:
    """Figure 8's market: weights and items are absolute normal draws, scaled to norm 1.

    For a market of your own, override `draw`, `items` or `values`. One is made for each run, and must take
    all its chance from `rng`. A policy is told `radius`, `box` and `link`, and never `weights`.
    """

    radius: float = 1.0
    box: tuple[float, float] | None = None
    link: Link = IDENTITY

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        self.dim = dim
        self.rng = rng
        self.weights: Vector = self.draw(1)[0]

    def draw(self, count: int) -> Matrix:
        """`count` vectors from the distribution that the weights and the items share."""
        return unit_rows(np.abs(self.rng.standard_normal((count, self.dim))))

    def items(self, when: Vector) -> Matrix:
        """An item for each entry of `when`: the fraction of the run that has passed, from 0 up to 1."""
        return self.draw(len(when))

    def values(self, X: Matrix) -> Vector:
        """What each item is worth before noise."""
        scores = X @ self.weights
        if self.link == IDENTITY:
            return scores
        return np.array([to_value(score, self.link.packed) for score in scores])


class History(NamedTuple):
    """The rounds so far. Nature knows the seller's rule too, so it may look at `policy`, but not teach it."""

    items: Matrix
    prices: Vector
    sold: Flags
    policy: Policy


class AdaptiveMarket(SyntheticMarket):
    """A market that chooses each item after seeing the history. Override `next_item`."""

    def next_item(self, history: History) -> Vector:
        item: Vector = self.draw(1)[0]
        return item


class Uniform(SyntheticMarket):
    """Section 8.3: draws from the unit cube, whose norms reach sqrt(d)."""

    box = (0.0, 1.0)

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        super().__init__(dim, rng)
        self.radius = math.sqrt(dim)

    def draw(self, count: int) -> Matrix:
        return self.rng.random((count, self.dim))


class ScaledUniform(SyntheticMarket):
    def draw(self, count: int) -> Matrix:
        return unit_rows(self.rng.random((count, self.dim)))


class Exponential(SyntheticMarket):
    def draw(self, count: int) -> Matrix:
        return unit_rows(self.rng.standard_exponential((count, self.dim)))


class Bernoulli(SyntheticMarket):
    def draw(self, count: int) -> Matrix:
        return unit_rows(self.rng.integers(0, 2, (count, self.dim)).astype(np.float64))


class SignChange(SyntheticMarket):
    """Figure 10a: from halfway, features come from [-1, 1]."""

    def items(self, when: Vector) -> Matrix:
        late = np.count_nonzero(when >= 0.5)
        early = self.draw(len(when) - int(late))
        return np.vstack([early, unit_rows(self.rng.uniform(-1.0, 1.0, (late, self.dim)))])


class NewFeatures(SyntheticMarket):
    """Figure 10b: the last half of the features are zero until halfway."""

    def items(self, when: Vector) -> Matrix:
        rows = self.draw(len(when))
        rows[when < 0.5, (self.dim + 1) // 2 :] = 0.0
        return unit_rows(rows)


class Quarter(Uniform):
    """Theorem 1: each item has a random quarter of the features, and every weight is zero."""

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        super().__init__(dim, rng)
        self.weights = np.zeros(dim)

    def items(self, when: Vector) -> Matrix:
        present = np.arange(self.dim) < max(1, self.dim // 4)
        return unit_rows(self.rng.permuted(np.tile(present.astype(np.float64), (len(when), 1)), axis=1))


class LongestAxis(AdaptiveMarket):
    """Always shows the direction that the seller knows least about: the longest axis of the ellipsoid.

    Against a policy with no ellipsoid, the market keeps one of its own, and cuts it at the prices posted.
    """

    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        super().__init__(dim, rng)
        self._ellipsoid = ellipsoid.from_axes(np.zeros(dim), np.full(dim, self.radius**2))
        self._work = ellipsoid.new_work(dim)

    def next_item(self, history: History) -> Vector:
        shape = getattr(history.policy, "shape", None)
        if np.shape(shape) != (self.dim, self.dim):  # type: ignore[arg-type]
            shape = self._own_shape(history)
        axis: Vector = np.linalg.eigh(np.asarray(shape)).eigenvectors[:, -1]
        # Of the axis's two ends, the one whose value is not negative.
        return axis if axis @ self.weights >= 0.0 else -axis

    def _own_shape(self, history: History) -> Matrix:
        if len(history.prices):
            middle, square = ellipsoid.project(self._ellipsoid, self._work, history.items[-1])
            side = 1.0 if history.sold[-1] else -1.0
            depth = side * (history.prices[-1] - middle) / math.sqrt(square)
            ellipsoid.cut(self._ellipsoid, self._work, square, depth, side)
        return ellipsoid.shape_of(self._ellipsoid)


MarketMaker = Callable[[int, np.random.Generator], SyntheticMarket]

MARKETS: dict[str, MarketMaker] = {
    "halfnormal": SyntheticMarket,
    "uniform": Uniform,
    "scaled-uniform": ScaledUniform,
    "exponential": Exponential,
    "bernoulli": Bernoulli,
    "sign-change": SignChange,
    "new-features": NewFeatures,
    "quarter": Quarter,
    "longest-axis": LongestAxis,
}


def market_maker(market: str | MarketMaker) -> MarketMaker:
    if isinstance(market, str) and market in MARKETS:
        return MARKETS[market]
    if callable(market):
        return market
    raise AskpriceError(
        f"there is no market {market!r}; choose from {', '.join(MARKETS)}, or subclass SyntheticMarket",
        "market",
    )
