"""Section 5: EllipsoidPricing. The kernels also take section 6.1's buffer, which here is zero."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from askprice.core.checks import check_count, check_number
from askprice.core.compiled import Flags, Matrix, Vector, kernel
from askprice.core.records import Ticket
from askprice.core.state import State
from askprice.geometry import ellipsoid
from askprice.geometry.ellipsoid import cut, project
from askprice.policies.common.base import Offer, Run
from askprice.policies.common.constraints import constrain_above_cost
from askprice.policies.common.initial_set import InitialSet, Pair
from askprice.policies.common.links import IDENTITY, LinkLike, to_score, to_value
from askprice.policies.common.phases import CompiledPolicy
from askprice.policies.cutting.intervals import ROUNDING, contradicts, volume_share_sold


class Rule(NamedTuple):
    """The constants of the pricing rule in one phase, as kernels take them."""

    epsilon: float
    buffer: float
    radius: float


@kernel
def interval(middle: float, square: float, rule: Rule) -> tuple[float, float, bool]:
    """The lowest and highest score that a buyer can have, and whether to explore."""
    half_width = math.sqrt(square)
    margin = rule.buffer + (
        ROUNDING * (rule.radius + abs(middle)) if middle != 0.0 or half_width > 0.0 else 0.0
    )
    return middle - half_width - margin, middle + half_width + margin, 2.0 * half_width > rule.epsilon


@kernel
def quote(
    middle: float, square: float, dim: int, rule: Rule, link: Vector, constraints: Vector
) -> tuple[float, bool, float]:
    """Explore at the middle of a wide interval, and exploit at the bottom of a narrow one."""
    low, high, exploring = interval(middle, square, rule)
    price = constrain_above_cost(to_value(middle if exploring else low, link), constraints)
    return price, exploring, volume_share_sold(price, low, high, dim, link)


@kernel
def learn(
    factor: Matrix,
    work: Matrix,
    middle: float,
    square: float,
    price: float,
    sold: bool,
    rule: Rule,
    link: Vector,
) -> tuple[bool, bool]:
    """Cut a wide interval at the price really shown. Return (it was cut, the answer contradicts it)."""
    low, high, wide = interval(middle, square, rule)
    side = 1.0 if sold else -1.0
    depth = (side * (to_score(price, link) - middle) - rule.buffer) / math.sqrt(square) if wide else -1.0
    if cut(factor, work, square, depth, side):
        return True, False
    return False, contradicts(price, sold, low, high, link)


@kernel
def _propose(
    factor: Matrix, work: Matrix, x: Vector, rule: Rule, link: Vector, constraints: Vector
) -> tuple[float, bool, float, float, float]:
    middle, square = project(factor, work, x)
    low, high, _ = interval(middle, square, rule)
    price, exploring, chance = quote(middle, square, x.size, rule, link, constraints)
    return price, exploring, to_value(low, link), to_value(high, link), chance


@kernel
def _play(
    factor: Matrix,
    work: Matrix,
    X: Matrix,
    values: Vector,
    rule: Rule,
    link: Vector,
    constraints: Vector,
    prices: Vector,
    sold: Flags,
    exploring: Flags,
    chances: Vector,
) -> int:
    contradictions = 0
    for t in range(X.shape[0]):
        middle, square = project(factor, work, X[t])
        prices[t], exploring[t], chances[t] = quote(middle, square, X.shape[1], rule, link, constraints)
        sold[t] = prices[t] <= values[t]
        contradictions += learn(factor, work, middle, square, prices[t], sold[t], rule, link)[1]
    return contradictions


class EllipsoidPricing(CompiledPolicy):
    """Keep an ellipsoid around the weights, and cut it with each answer. For values with no noise.

    The value is link(theta'x). If the ellipsoid allows scores further apart than `epsilon`, the policy
    explores at their middle, and then keeps the smallest ellipsoid around the half that fits the answer.
    Otherwise it asks the lowest value allowed, which is sure to sell. Regret is O(d^2 log(T / d)).

    Args:
        dim: The number of features.
        radius: R, a bound on the norm of the weights. It is 1 if no initial set is given at all, and is
            otherwise worked out from that set.
        horizon: T, the number of rounds expected. With None, the policy runs in phases of growing length.
        epsilon: The width of an interval of scores below which exploring stops. By default it is R d^2 / T.
        box: Bounds (low, high) on the weights. Each is one number for all, or one for each weight.
        vertices: Points, one in each row, whose convex hull contains the weights.
        inequalities: A pair (G, h), which says that G @ theta <= h.
        link: How a score becomes a value: a `Link`, the name of one, or an increasing function.
        forget: Whether each phase starts again from the initial set.

    Attributes:
        contradictions: The number of answers that no remaining weights could have given.

    Raises:
        AskpriceError: If an argument is out of range, or the initial set is empty or unbounded.

    Example:
        >>> policy = EllipsoidPricing(dim=2, radius=1.0, horizon=1000)
        >>> policy.update([1, 0], policy.offer([1, 0]).price, sold=True)
        >>> round(policy.offer([1, 0]).price, 3)
        0.333

    References:
        Cohen, Lobel and Paes Leme (2020), Feature-Based Dynamic Pricing, section 5 and Theorem 2.
    """

    name = "ellipsoid"

    def __init__(
        self,
        dim: int,
        radius: float | None = None,
        horizon: int | None = None,
        *,
        epsilon: float | None = None,
        box: Pair | None = None,
        vertices: ArrayLike | None = None,
        inequalities: Pair | None = None,
        link: LinkLike = IDENTITY,
        forget: bool = True,
    ) -> None:
        super().__init__(InitialSet(dim, radius, box, vertices, inequalities), horizon, link, forget)
        self._given_epsilon = None if epsilon is None else check_number("epsilon", epsilon, above=0)
        self._initial_factor = self._initial.ellipsoid()
        self._work = ellipsoid.new_work(self.dim)
        self.contradictions = 0
        self._begin()

    @property
    def center(self) -> Vector:
        """The ellipsoid's centre, which is the paper's a."""
        return ellipsoid.center_of(self._factor)

    @property
    def shape(self) -> Matrix:
        """The paper's matrix A, with which the ellipsoid is (theta - a)' A^-1 (theta - a) <= 1."""
        return ellipsoid.shape_of(self._factor)

    @property
    def epsilon(self) -> float:
        """The width of an interval of scores below which exploring stops, in the present phase."""
        return self._rule.epsilon

    def _needs_horizon(self) -> bool:
        return self._given_epsilon is None

    def _tune(self, horizon: int) -> None:
        self._rule = Rule(self._given_epsilon or self._theorem_epsilon(horizon), 0.0, self.radius)

    def _restart(self) -> None:
        self._factor = ellipsoid.copy_of(self._initial_factor)

    def _propose(self, x: Vector, constraints: Vector) -> Offer:
        return Offer(*_propose(self._factor, self._work, x, self._rule, self.link.packed, constraints))

    def _learn(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        self._cut(*project(self._factor, self._work, x), price, sold)

    def _cut(self, middle: float, square: float, price: float, sold: bool) -> bool:
        was_cut, contradicted = learn(
            self._factor, self._work, middle, square, price, sold, self._rule, self.link.packed
        )
        self.contradictions += contradicted
        return was_cut

    def _play(self, X: Matrix, values: Vector, constraints: Vector, run: Run) -> None:
        self.contradictions += _play(
            self._factor, self._work, X, values, self._rule, self.link.packed, constraints, *run
        )

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        middle, square = project(self._factor, self._work, np.mean(A - B, axis=0))
        return middle, math.sqrt(square)

    def _options(self) -> State:
        return {"epsilon": self._given_epsilon, "forget": self._forget}

    def _learned(self) -> State:
        return {
            "first": ellipsoid.to_state(self._initial_factor),
            "ellipsoid": ellipsoid.to_state(self._factor),
            "contradictions": self.contradictions,
        }

    def _restore(self, state: State) -> None:
        self._initial_factor = ellipsoid.from_state(state["first"], self.dim)
        self._factor = ellipsoid.from_state(state["ellipsoid"], self.dim)
        self.contradictions = check_count("contradictions", state["contradictions"], least=0)
