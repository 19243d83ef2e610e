"""Section 7.1's feature map: any policy, pricing phi(x) in place of x."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from askprice.core.checks import check_array, check_count
from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Outcome, Ticket
from askprice.core.state import State
from askprice.policies.common.base import Offer, Policy, Problem, Run
from askprice.policies.registry import make_policy, policy_class

FeatureMap = Callable[[Vector], ArrayLike]


def _log(x: Vector) -> Vector:
    if (x <= 0).any():
        raise AskpriceError(f"x[{np.argmax(x <= 0)}] must be above 0, since its logarithm is taken", "x")
    return np.log(x)


class MappedPricing(Policy):
    """Wrap a policy so that it prices a function of the features, for values link(theta' feature_map(x)).

    With a log link and the map "log", this is the log-log model. The bounds on regret ask that mapped vectors
    have norm at most 1, but the cuts are right for any.

    Args:
        policy: A policy that is already set up, for the mapped vectors.
        feature_map: A function from a vector to a vector, or "log" for the logarithm of each feature.
        dim: The number of features before the map, if it changes that.

    Raises:
        AskpriceError: If `policy` or `feature_map` is of the wrong kind. Later calls raise it if the map
            gives the wrong size, or "log" meets a feature that is not above 0.

    Example:
        >>> from askprice.policies import EllipsoidPricing
        >>> inner = EllipsoidPricing(dim=2, box=(0, 1), horizon=1000, link="log")
        >>> round(MappedPricing(inner, "log").offer([4, 9]).price, 6)
        6.0

    References:
        Cohen, Lobel and Paes Leme (2020), Feature-Based Dynamic Pricing, section 7.1.
    """

    name = "mapped"

    def __init__(self, policy: Policy, feature_map: FeatureMap | str, dim: int | None = None) -> None:
        if not isinstance(policy, Policy):
            raise AskpriceError("policy must be one of askprice.policies, already set up", "policy")
        if feature_map != "log" and not callable(feature_map):
            raise AskpriceError(
                f"feature_map must be 'log' or a function, not {feature_map!r}", "feature_map"
            )
        self.policy = policy
        self.dim = policy.dim if dim is None else check_count("dim", dim)
        self._function = feature_map if callable(feature_map) else _log

    def _map(self, x: Vector) -> Vector:
        return check_array("feature_map(x)", self._function(x.copy()), (self.policy.dim,))

    def _map_rows(self, X: Matrix) -> Matrix:
        return np.array([self._map(x) for x in X]).reshape(len(X), self.policy.dim)

    @classmethod
    def for_problem(cls, problem: Problem, /, **options: Any) -> Self:
        """Set up a policy for a problem, and wrap it.

        Args:
            problem: As for `Policy.for_problem`.
            **options: `feature_map` ("log" by default), which must keep the size of a vector; `policy`
                ("ellipsoid" by default); and that policy's own options.

        Returns:
            The wrapped policy.

        Raises:
            AskpriceError: If an option is unknown, or the inner policy can't serve the problem.

        Example:
            >>> from askprice.policies.common.base import Problem
            >>> MappedPricing.for_problem(Problem(dim=2), policy="belief").policy.name
            'belief'
        """
        feature_map, policy = options.pop("feature_map", "log"), options.pop("policy", "ellipsoid")
        return cls(make_policy(policy, problem, **options), feature_map)

    def propose(self, x: Vector, terms: Vector) -> Offer:
        return self.policy.propose(self._map(x), terms)

    def absorb_outcome(self, x: Vector, outcome: Outcome) -> None:
        self.policy.absorb_outcome(self._map(x), outcome)

    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        self.policy.absorb(self._map(x), price, sold, ticket)

    def absorb_value(self, x: Vector, value: float) -> None:
        self.policy.absorb_value(self._map(x), value)

    def sale_chances(self, x: Vector, prices: Vector) -> Vector:
        return self.policy.sale_chances(self._map(x), prices)

    def play(self, X: Matrix, values: Vector, terms: Vector) -> Run:
        return self.policy.play(self._map_rows(X), values, terms)

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        return self.policy.contrast(self._map_rows(A), self._map_rows(B))

    @property
    def busy(self) -> bool:
        return self.policy.busy

    def wait(self) -> None:
        self.policy.wait()

    def state(self) -> State:
        return {
            "name": self.policy.name,
            "policy": self.policy.state(),
            "dim": self.dim,
            "log": self._function is _log,
        }

    @classmethod
    def from_state(cls, state: State, feature_map: FeatureMap | None = None) -> Self:
        """Rebuild the policy from its saved state.

        Args:
            state: What `state` returned.
            feature_map: The map, if it was a function of your own, since saved state holds no code.

        Returns:
            A policy that gives the same prices as the one that was saved.

        Raises:
            AskpriceError: If the state is damaged, or a function of your own is not given again.

        Example:
            >>> import numpy as np
            >>> from askprice.policies import BeliefPricing
            >>> state = MappedPricing(BeliefPricing(dim=2), np.sqrt).state()
            >>> MappedPricing.from_state(state, np.sqrt).dim
            2
        """
        if not state.keys() >= {"name", "policy", "dim", "log"}:
            raise AskpriceError("the saved mapped policy is damaged, or is another policy")
        if feature_map is None and not state["log"]:
            raise AskpriceError("this policy had a feature map of your own; pass it again", "feature_map")
        return cls(
            policy_class(state["name"]).from_state(state["policy"]), feature_map or "log", state["dim"]
        )
