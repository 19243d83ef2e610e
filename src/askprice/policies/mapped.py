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
    """`policy`, for values link(theta' feature_map(x)). `dim` is the size of x, if the map changes it.

    `feature_map` is a function, or "log". The log-log model is
    `MappedPricing(EllipsoidPricing(dim, link="log"), "log")`. The bounds on regret ask that the mapped
    vectors have norm at most 1; the cuts are right for any.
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
        """Takes `feature_map`, which must keep the size of x, and `policy` with its own options."""
        feature_map, policy = options.pop("feature_map", "log"), options.pop("policy", "ellipsoid")
        return cls(make_policy(policy, problem, **options), feature_map)

    def propose(self, x: Vector, terms: Vector) -> Offer:
        return self.policy.propose(self._map(x), terms)

    def learn(self, x: Vector, outcome: Outcome) -> None:
        self.policy.learn(self._map(x), outcome)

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
        """State holds no code, so a function of your own must be given again."""
        if not state.keys() >= {"name", "policy", "dim", "log"}:
            raise AskpriceError("the saved mapped policy is damaged, or is another policy")
        if feature_map is None and not state["log"]:
            raise AskpriceError("this policy had a feature map of your own; pass it again", "feature_map")
        return cls(
            policy_class(state["name"]).from_state(state["policy"]), feature_map or "log", state["dim"]
        )
