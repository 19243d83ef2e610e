"""BeliefPricing: the paper's centre and shape, read as a Gaussian and cut softly."""

import math
from typing import Any, Self

import numpy as np

from askprice.core.checks import check_count, check_options
from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Ticket
from askprice.core.state import State
from askprice.geometry import ellipsoid
from askprice.geometry.normal import INTERVAL_Z
from askprice.policies.belief import model, prior, rounds, tokens
from askprice.policies.belief.likelihood import KNOWN, REFUSED, SOLD
from askprice.policies.belief.update import noise_variance_of
from askprice.policies.common.base import Offer, Policy, Problem, Run
from askprice.policies.common.demand import fill_sale_probabilities
from askprice.policies.common.initial_set import InitialSet, Pair
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import IDENTITY, Link, LinkLike, as_link, to_score


class BeliefPricing(Policy):
    """For values link(theta'x + noise), where the noise's size is learned and the market may drift.

    It starts from the ball of `radius` at the origin or from `box=(low, high)`. With a `layout`, the vectors
    come from a table, and the layout says what to expect of each weight. Every round takes the same time.

    >>> policy = BeliefPricing(dim=2)
    >>> run = policy.run([[1, 0], [0, 1]] * 500, [0.3, 0.6] * 500)
    >>> round(policy.offer([0.5, 0.5]).price, 2)
    0.45
    """

    name = "belief"
    reads_layout = True

    def __init__(
        self,
        dim: int,
        radius: float | None = None,
        *,
        box: Pair | None = None,
        link: LinkLike = IDENTITY,
        layout: Layout | None = None,
    ) -> None:
        self.dim = check_count("dim", dim)
        if layout is None:
            initial = InitialSet(dim, radius, box)
            self._belief, self.link = prior.from_initial_set(initial), as_link(link, initial.radius)
        elif layout.dim != dim:
            raise AskpriceError(f"the layout is for {layout.dim} features, not {dim}", "layout")
        else:
            self._belief, self.link = prior.from_layout(layout), as_link(link, 1.0)

    @classmethod
    def for_problem(cls, problem: Problem, /, **options: Any) -> Self:
        check_options(cls.name, options, ())
        return cls(problem.dim, problem.radius, box=problem.box, link=problem.link, layout=problem.layout)

    def propose(self, x: Vector, terms: Vector) -> Offer:
        x = self._expand_item(x)
        return Offer(*rounds.quote(tuple(self._belief), x, self.link.packed, terms))

    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        self._learn(x, to_score(price, self.link.packed), SOLD if sold else REFUSED)

    def absorb_value(self, x: Vector, value: float) -> None:
        self._learn(x, to_score(value, self.link.packed), KNOWN)

    def play(self, X: Matrix, values: Vector, terms: Vector) -> Run:
        return self._play(X, values, terms)

    def sale_chances(self, x: Vector, prices: Vector) -> Vector:
        x = self._expand_item(x)
        curve = rounds.forecast(tuple(self._belief), x, self.link.packed)
        probabilities = np.empty(len(prices))
        fill_sale_probabilities(curve, np.array(prices, np.float64), probabilities)
        return probabilities

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        A, B = self._expand_rows(A), self._expand_rows(B)
        belief, size = self._belief, self._belief.size
        direction = np.append((A[:, :size] - B[:, :size]).mean(axis=0), 0.0)
        change, variance = ellipsoid.project(belief.likeliest, belief.work, direction)
        noise_variance = noise_variance_of(belief.likeliest, size, 0.0)
        token_change, token_variance = tokens.contrast(
            belief.token_table, belief.token_scales, noise_variance, A[:, size:], B[:, size:]
        )
        return change + token_change, INTERVAL_Z * math.sqrt(variance + token_variance)

    def _expand_item(self, x: Vector) -> Vector:
        """The vector that the belief reads for `x`. AutoPricing adds features here."""
        return x

    def _expand_rows(self, X: Matrix) -> Matrix:
        return X

    def _learn(self, x: Vector, score: float, answer: float) -> None:
        rounds.learn(tuple(self._belief), x, score, answer)

    def _play(self, X: Matrix, values: Vector, constraints: Vector) -> Run:
        run = Run.blank(len(X))
        rounds.play(tuple(self._belief), X, values, self.link.packed, constraints, np.empty(len(X)), *run)
        return run

    def state(self) -> State:
        return {"dim": self.dim, "link": self.link.state(), "belief": model.to_state(self._belief)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        policy = cls.__new__(cls)
        policy._restore(state)
        return policy

    def _restore(self, state: State) -> None:
        self.dim, self.link = check_count("dim", state["dim"]), Link.from_state(state["link"])
        self._belief = model.from_state(state["belief"])
        if not self._fits():
            raise AskpriceError("the saved belief does not match its features")

    def _fits(self) -> bool:
        return self._belief.size + self._belief.token_scales.size <= self.dim

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_state, (self.state(),)
