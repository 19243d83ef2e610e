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
from askprice.geometry.normal import normal_below
from askprice.policies.belief import model, prior, rounds, tokens
from askprice.policies.belief.evidence import KNOWN, REFUSED, SOLD
from askprice.policies.belief.weights import noise_variance
from askprice.policies.common.base import Offer, Policy, Problem, Run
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
            start = InitialSet(dim, radius, box)
            self._belief, self.link = prior.from_start(start), as_link(link, start.radius)
        elif layout.dim != dim:
            raise AskpriceError(f"the layout is for {layout.dim} features, not {dim}", "layout")
        else:
            self._belief, self.link = prior.from_layout(layout), as_link(link, 1.0)

    @classmethod
    def for_problem(cls, problem: Problem, /, **options: Any) -> Self:
        check_options(cls.name, options, ())
        return cls(problem.dim, problem.radius, box=problem.box, link=problem.link, layout=problem.layout)

    def propose(self, x: Vector, terms: Vector) -> Offer:
        return Offer(*rounds.quote(tuple(self._belief), x, self.link.packed, terms))

    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        self._learn(x, to_score(price, self.link.packed), SOLD if sold else REFUSED)

    def absorb_value(self, x: Vector, value: float) -> None:
        self._learn(x, to_score(value, self.link.packed), KNOWN)

    def _learn(self, x: Vector, score: float, answer: float) -> None:
        rounds.learn(tuple(self._belief), x, score, answer)

    def play(self, X: Matrix, values: Vector, terms: Vector) -> Run:
        run = Run.blank(len(X))
        rounds.play(tuple(self._belief), X, values, self.link.packed, terms, np.empty(len(X)), *run)
        return run

    def sale_chances(self, x: Vector, prices: Vector) -> Vector:
        level, spread, *_ = rounds.forecast(tuple(self._belief), x)
        link = self.link.packed
        return np.array([normal_below((level - to_score(float(price), link)) / spread) for price in prices])

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        belief, size = self._belief, self._belief.size
        direction = np.append((A[:, :size] - B[:, :size]).mean(axis=0), 0.0)
        change, doubt = ellipsoid.project(belief.leader, belief.work, direction)
        noise = noise_variance(belief.leader, size, 0.0)
        own, own_doubt = tokens.contrast(belief.table, belief.widths, noise, A[:, size:], B[:, size:])
        return change + own, rounds.INTERVAL * math.sqrt(doubt + own_doubt)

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
        return self._belief.size + self._belief.widths.size <= self.dim

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_state, (self.state(),)
