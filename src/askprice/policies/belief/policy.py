"""The belief policy."""

import math
from dataclasses import astuple
from typing import Any, Self

import numpy as np

from askprice.geometry.compiled import Matrix, Vector
from askprice.policies.base import Offer, Policy, Problem, Run, Ticket
from askprice.policies.belief import rounds
from askprice.policies.layout import Layout
from askprice.policies.links import IDENTITY, Link, to_score
from askprice.state import State, stored_array


class BeliefPricing(Policy):
    """The score is linear in the features, plus noise of a size that is learned."""

    name = "belief"
    reads_layout = True

    def __init__(
        self,
        dim: int,
        radius: float = 1.0,
        *,
        box: tuple[float, float] | None = None,
        link: Link = IDENTITY,
        layout: Layout | None = None,
    ) -> None:
        self.dim, self.link = dim, link
        centre, prior = 0.0, np.full(dim, radius / math.sqrt(dim))
        if layout is not None:
            prior = layout.prior
        elif box is not None:
            centre, prior = sum(box) / 2, np.full(dim, (box[1] - box[0]) / math.sqrt(12))
        self._mean = np.append(
            np.full(prior.size, centre), math.log(0.15 * radius if layout is None else 0.15)
        )
        self._covariance = np.diag(np.append(prior**2, 1.0))

    @classmethod
    def for_problem(cls, problem: Problem, **options: Any) -> Self:
        return cls(problem.dim, problem.radius, box=problem.box, link=problem.link, layout=problem.layout)

    def propose(self, x: Vector, terms: Vector) -> Offer:
        return Offer(*rounds.quote(self._mean, self._covariance, x, self.link.packed, terms, self._gain()))

    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        rounds.learn(self._mean, self._covariance, x, to_score(price, self.link.packed), sold, self._gain())

    def play(self, X: Matrix, values: Vector, terms: Vector) -> Run:
        run = Run.blank(len(X))
        rounds.play(self._mean, self._covariance, X, values, self.link.packed, terms, self._gain(), *run)
        return run

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        change, doubt, _ = rounds.forecast(self._mean, self._covariance, (A - B).mean(axis=0), self._gain())
        return change, rounds.INTERVAL * math.sqrt(doubt)

    def _gain(self) -> Vector:
        return np.empty(self._mean.size)

    def state(self) -> State:
        return {
            "dim": self.dim,
            "link": list(astuple(self.link)),
            "mean": self._mean.copy(),
            "covariance": self._covariance.copy(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        policy = cls(state["dim"], link=Link(*state["link"]))
        policy._mean = stored_array(state, "mean", (None,))
        policy._covariance = stored_array(state, "covariance", (policy._mean.size,) * 2)
        return policy
