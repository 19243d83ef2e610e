"""Section 4.1: binary search for a single weight. The kernels also take Kleinberg and Leighton's step."""

import math

import numpy as np

from askprice.core.checks import check_count, check_number
from askprice.core.compiled import Flags, Matrix, Vector, kernel
from askprice.core.errors import AskpriceError
from askprice.core.records import Ticket
from askprice.core.state import State, stored_array
from askprice.policies.common.base import Offer, Run
from askprice.policies.common.constraints import constrain_above_cost
from askprice.policies.common.initial_set import InitialSet, Pair
from askprice.policies.common.links import IDENTITY, LinkLike, to_score, to_value
from askprice.policies.common.phases import CompiledPolicy
from askprice.policies.cutting.intervals import ROUNDING, contradicts, volume_share_sold

_SLACK = 1.0 - 1e-3  # An interval that is one step wide, but for rounding, has had that step refused.


@kernel
def _interval(bounds: Vector, x: float, radius: float) -> tuple[float, float, float]:
    """The lowest and highest score, and how far rounding may have moved them."""
    first, second = bounds[0] * x, bounds[1] * x
    return min(first, second), max(first, second), ROUNDING * radius * abs(x)


@kernel
def _step(bounds: Vector, steps: Vector) -> float:
    """How far above the bottom to explore, in units of the weight: half-way, if there are no `steps`."""
    width = bounds[1] - bounds[0]
    for step in steps:
        if step < width * _SLACK:
            return float(step)
    return float(width / 2.0)


@kernel
def _quote(
    bounds: Vector, steps: Vector, x: float, epsilon: float, radius: float, link: Vector, constraints: Vector
) -> tuple[float, bool, float, float, float]:
    """Explore a step above the bottom of a wide interval, and exploit at the bottom of a narrow one."""
    low, high, margin = _interval(bounds, x, radius)
    exploring = high - low > epsilon
    step = _step(bounds, steps) * abs(x) if exploring else -margin
    price = constrain_above_cost(to_value(low + step, link), constraints)
    # A step of less than a tick is rounded away, and would be repeated for ever.
    while 0.0 < step < (high - low) / 2.0 and to_score(price, link) <= low + margin:
        step = min(2.0 * step, (high - low) / 2.0)
        price = constrain_above_cost(to_value(low + step, link), constraints)
    low, high = low - margin, high + margin
    return (
        price,
        exploring,
        to_value(low, link),
        to_value(high, link),
        volume_share_sold(price, low, high, 1, link),
    )


@kernel
def _learn(
    bounds: Vector, x: float, price: float, sold: bool, epsilon: float, radius: float, link: Vector
) -> bool:
    """Move one end of a wide interval to the price shown. Return whether the answer contradicts it."""
    low, high, margin = _interval(bounds, x, radius)
    score = to_score(price, link)
    if high - low > epsilon and low < score < high:
        bounds[0 if sold == (x > 0.0) else 1] = min(max(score / x, bounds[0]), bounds[1])
        return False
    return contradicts(price, sold, low - margin, high + margin, link)


@kernel
def _play(
    bounds: Vector,
    steps: Vector,
    X: Matrix,
    values: Vector,
    epsilon: float,
    radius: float,
    link: Vector,
    constraints: Vector,
    prices: Vector,
    sold: Flags,
    exploring: Flags,
    chances: Vector,
) -> int:
    contradictions = 0
    for t in range(X.shape[0]):
        prices[t], exploring[t], _, _, chances[t] = _quote(
            bounds, steps, X[t, 0], epsilon, radius, link, constraints
        )
        sold[t] = prices[t] <= values[t]
        contradictions += _learn(bounds, X[t, 0], prices[t], sold[t], epsilon, radius, link)
    return contradictions


class BisectionPricing(CompiledPolicy):
    """Find a single weight by binary search. For values link(theta * x) with no noise.

    The policy asks the middle of the interval that is left until that is narrower than `epsilon`, and from
    then on the bottom. Regret is O(log T).

    Args:
        dim: The number of features, which must be 1.
        radius: R, where the weight lies between -R and R. It is 1 if there is no box either.
        horizon: T, the number of rounds expected. With None, the policy runs in phases of growing length.
        epsilon: The width of an interval of scores below which exploring stops. By default it is R / T.
        box: Bounds (low, high) on the weight.
        link: How a score becomes a value: a `Link`, the name of one, or an increasing function.
        forget: Whether each phase starts again from the initial set.

    Attributes:
        contradictions: The number of answers that no remaining weights could have given.

    Raises:
        AskpriceError: If `dim` is not 1, or another argument is out of range.

    Example:
        >>> policy = BisectionPricing(box=(0, 8), horizon=100)
        >>> policy.run([[1]] * 4, [5.7] * 4).prices.tolist()
        [4.0, 6.0, 5.0, 5.5]

    References:
        Cohen, Lobel and Paes Leme (2020), Feature-Based Dynamic Pricing, section 4.1.
    """

    name = "bisection"

    def __init__(
        self,
        dim: int = 1,
        radius: float | None = None,
        horizon: int | None = None,
        *,
        epsilon: float | None = None,
        box: Pair | None = None,
        link: LinkLike = IDENTITY,
        forget: bool = True,
    ) -> None:
        if check_count("dim", dim) != 1:
            raise AskpriceError(
                f"the {self.name} policy takes one feature, and there are {dim}; use ellipsoid or belief. "
                "On a table that feature is the constant, so every column must be ignored",
                "policy",
            )
        super().__init__(InitialSet(dim, radius, box), horizon, link, forget)
        self._given_epsilon = None if epsilon is None else check_number("epsilon", epsilon, above=0)
        self._steps = self._list_steps(float(self._initial.high[0] - self._initial.low[0]))
        self.contradictions = 0
        self._begin()

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest weight that are left."""
        return float(self._bounds[0]), float(self._bounds[1])

    def _list_steps(self, width: float) -> Vector:
        """The steps to try, longest first. Where none fits, the interval is halved."""
        return np.empty(0)

    def _needs_horizon(self) -> bool:
        return self._given_epsilon is None

    def _tune(self, horizon: int) -> None:
        self.epsilon = self._given_epsilon or self._theorem_epsilon(horizon)

    def _restart(self) -> None:
        self._bounds = np.concatenate([self._initial.low, self._initial.high])

    def _propose(self, x: Vector, constraints: Vector) -> Offer:
        return Offer(
            *_quote(self._bounds, self._steps, x[0], self.epsilon, self.radius, self.link.packed, constraints)
        )

    def _learn(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        self.contradictions += _learn(
            self._bounds, x[0], price, sold, self.epsilon, self.radius, self.link.packed
        )

    def _play(self, X: Matrix, values: Vector, constraints: Vector, run: Run) -> None:
        self.contradictions += _play(
            self._bounds,
            self._steps,
            X,
            values,
            self.epsilon,
            self.radius,
            self.link.packed,
            constraints,
            *run,
        )

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        low, high, _ = _interval(self._bounds, float(np.mean(A - B)), self.radius)
        return (low + high) / 2, (high - low) / 2

    def _options(self) -> State:
        return {"epsilon": self._given_epsilon, "forget": self._forget}

    def _learned(self) -> State:
        return {"bounds": self._bounds.copy(), "contradictions": self.contradictions}

    def _restore(self, state: State) -> None:
        self._bounds = stored_array(state, "bounds", (2,))
        if not -math.inf < self._bounds[0] <= self._bounds[1] < math.inf:
            raise AskpriceError("the saved interval is damaged")
        self.contradictions = check_count("contradictions", state["contradictions"], least=0)
