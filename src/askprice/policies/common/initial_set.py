"""Section 3's K1: what is known of the weights before the first offer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from askprice.core.checks import check_array, check_count, check_number
from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.state import State
from askprice.geometry import ellipsoid, enclosing
from askprice.geometry.polytope import Polytope

Pair = tuple[ArrayLike, ArrayLike]

_MOST_FEATURES = 10_000  # A factor takes 8 d^2 bytes.
_LARGEST_RADIUS = 1e100


class InitialSet:
    """The set in which the weights are known to lie.

    It is a ball at the origin, a box (low, high), the hull of vertices, or inequalities (G, h), which say
    that G @ theta <= h. Inequalities need not bound the weights if a box or a radius does. `radius` is the
    paper's R, and is worked out from the set if it is not given. `low` and `high` bound each weight.
    """

    def __init__(
        self,
        dim: int,
        radius: float | None = None,
        box: Pair | None = None,
        vertices: ArrayLike | None = None,
        inequalities: Pair | None = None,
    ) -> None:
        self.dim = check_count("dim", dim, most=_MOST_FEATURES)
        if radius is None and box is None and vertices is None and inequalities is None:
            radius = 1.0
        radius = None if radius is None else check_number("radius", radius, above=0)
        self.in_ball = radius is not None and box is None and vertices is None
        self.vertices: Matrix | None = None
        self._normals, self._limits = np.empty((0, dim)), np.empty(0)
        self.low, self.high = np.full(dim, -(radius or np.inf)), np.full(dim, radius or np.inf)
        if vertices is not None:
            if box is not None or inequalities is not None:
                raise AskpriceError("give vertices alone, without a box or inequalities", "vertices")
            self.vertices = check_array("vertices", vertices, (None, dim)).copy()
            if not len(self.vertices):
                raise AskpriceError("vertices must have at least one row", "vertices")
            self.low, self.high = self.vertices.min(axis=0), self.vertices.max(axis=0)
        if box is not None:
            self.low, self.high = (_side(side, dim) for side in _pair("box", box, "(low, high)"))
            if (self.low > self.high).any():
                raise AskpriceError("a low bound of the box is above its high one; give (low, high)", "box")
        if inequalities is not None:
            normals, limits = _pair("inequalities", inequalities, "(G, h), for G @ theta <= h")
            self._normals = check_array("inequalities", normals, (None, dim)).copy()
            self._limits = check_array("inequalities", limits, (len(self._normals),)).copy()
            self._tighten_bounds()
        corners = np.maximum(-self.low, self.high)[None] if self.vertices is None else self.vertices
        self.largest = float(np.abs(corners).max())  # Of any one weight.
        if max(radius or 0.0, self.largest) > _LARGEST_RADIUS:
            raise AskpriceError(f"the weights must be under {_LARGEST_RADIUS:g}; use larger units", "radius")
        self.radius = radius or float(np.linalg.norm(corners, axis=1).max()) or 1.0

    def faces(self) -> tuple[Matrix, Vector]:
        """The inequalities and the bounds together, as (G, h)."""
        axes = np.eye(self.dim)
        normals = np.vstack([axes, -axes, self._normals])
        limits = np.concatenate([self.high, -self.low, self._limits])
        return normals[np.isfinite(limits)], limits[np.isfinite(limits)]

    def ellipsoid(self) -> Matrix:
        """The factor of an ellipsoid that contains the set. It is the smallest, except for inequalities."""
        if self.vertices is not None:
            return enclosing.around_points(self.vertices)
        factors = [enclosing.around_box(self.low, self.high)]
        if self.in_ball:
            factors.insert(0, ellipsoid.from_axes(np.zeros(self.dim), np.full(self.dim, self.radius**2)))
        if not self._limits.size:
            return factors[0]
        if not all(enclosing.trim(factor, *self.faces()) for factor in factors):
            raise AskpriceError("no weights within the radius meet the inequalities; raise it", "radius")
        return min(factors, key=ellipsoid.log_volume)

    def settings(self) -> State:
        """Arguments that rebuild the same radius and bounds without solving a linear program."""
        if self.in_ball and not self._limits.size:
            return {"dim": self.dim, "radius": self.radius}
        return {"dim": self.dim, "radius": self.radius, "box": [self.low.tolist(), self.high.tolist()]}

    def _tighten_bounds(self) -> None:
        normals, limits = self.faces()
        polytope = Polytope(normals, limits)
        low, high = np.array([polytope.interval(axis) for axis in np.eye(self.dim)]).T
        if np.isposinf(low).any() or np.isneginf(high).any():
            raise AskpriceError("no weights meet all of the inequalities and bounds", "inequalities")
        if not np.isfinite(high - low).all():
            weight = int(np.argmin(np.isfinite(high - low)))
            raise AskpriceError(
                f"the inequalities leave weight {weight} unbounded; add a radius or a box", "inequalities"
            )
        self.low, self.high = np.minimum(low, high), np.maximum(low, high)


def _pair(name: str, pair: Any, form: str) -> Pair:
    try:
        first, second = pair
    except (TypeError, ValueError):
        raise AskpriceError(f"{name} must be a pair {form}", name) from None
    return first, second


def _side(bounds: Any, dim: int) -> Vector:
    """One bound for all the weights, or one for each."""
    return check_array("box", [bounds] * dim if np.isscalar(bounds) else bounds, (dim,)).copy()
