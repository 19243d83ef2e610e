"""BeliefPricing: the paper's centre and shape, read as the mean and covariance of a Gaussian posterior."""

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
from askprice.policies.belief import many, model, offsets, prior, rounds, tokens
from askprice.policies.belief.likelihood import KNOWN, REFUSED, SOLD
from askprice.policies.belief.update import noise_variance_of
from askprice.policies.common.base import Offer, Policy, Problem, Run
from askprice.policies.common.demand import DemandCurve, fill_sale_probabilities
from askprice.policies.common.draws import NO_SUBJECT
from askprice.policies.common.initial_set import InitialSet, Pair
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import IDENTITY, Link, LinkLike, as_link
from askprice.policies.common.offers import Offers, Subjects
from askprice.policies.common.planned import split_plan


class BeliefPricing(Policy):
    """Keep a Gaussian posterior over the weights, and learn the noise and any drift as well.

    A buyer's value is link(score), and for a standard normal Z

        score = w'x + (the weights of the item's tokens) + drift + sigma Z.

    The posterior of (w, log sigma) is one Gaussian, in which w has mean a and covariance A. Each token has a
    Gaussian of its own, and an interacting multiple-model filter tracks the drift. So an item's score is
    forecast as normal, with a mean m and a standard deviation s.

    Let p be the score of the price shown, y = 1 for a sale and -1 for a refusal, z = y (m - p) / s, and
    r = phi(z) / Phi(z). Assumed-density filtering matches the posterior's moments, which is a soft form of
    the paper's equation 4:

        a += (y r / s) Ax        A -= (r (r + z) / s^2) Ax x'A

    The price is the one at the score m + t s that maximises

        (price - cost) Phi(-t) + bonus * phi(t)^2 / (Phi(t) Phi(-t)),

    which is the expected profit plus a reward for the answer's Fisher information. The bonus fades as w
    becomes known. A round takes O(d^2) time. No bound on regret is known.

    Args:
        dim: The number of features.
        radius: R, a bound on the norm of the weights. It is 1 if no initial set is given at all, and is
            otherwise worked out from that set.
        box: Bounds (low, high) on the weights. Each is one number for all, or one for each weight.
        link: How a score becomes a value: a `Link`, the name of one, or an increasing function.
        layout: What the features of a table stand for. A pricer gives it, and it replaces the initial set.

    Raises:
        AskpriceError: If an argument is out of range, or the layout is for another number of features.

    Example:
        >>> policy = BeliefPricing(dim=2)
        >>> run = policy.run([[1, 0], [0, 1]] * 500, [0.3, 0.6] * 500)
        >>> round(policy.offer([0.5, 0.5]).price, 2)
        0.45

    References:
        Cohen, Lobel and Paes Leme (2020), Feature-Based Dynamic Pricing, equation 4.

        Minka (2001), Expectation Propagation for Approximate Bayesian Inference, UAI.

        Blom and Bar-Shalom (1988), The Interacting Multiple Model Algorithm for Systems with Markovian
        Switching Coefficients, IEEE Transactions on Automatic Control 33(8).
    """

    name = "belief"
    reads_layout = True

    _price_seed = rounds.NO_SEED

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
        return self.propose_for(x, terms, NO_SUBJECT)

    def propose_for(self, x: Vector, constraints: Vector, subject: int) -> Offer:
        x, (ample, planned_cost) = self._expand_item(x), split_plan(constraints)
        price, exploring, low, high, chance, propensity = rounds.quote(
            self._belief.packed, x, self.link.packed, ample, planned_cost, self._price_seed, subject
        )
        is_drawn = self._price_seed != rounds.NO_SEED and propensity > 0
        fields = price, exploring, low, high, chance, (propensity,) if is_drawn else ()
        return tuple.__new__(Offer, fields)  # In half the time of Offer(...).

    # For frames, and not public: `propose_for` for each row of all three, bit for bit, with no plan.
    def propose_rows(self, X: Matrix, constraints: Matrix, subjects: Subjects) -> Offers:
        offers, link, seed = Offers.blank(len(X)), self.link.packed, self._price_seed
        many.quote_rows(self._belief.packed, self._expand_rows(X), link, constraints, seed, subjects, *offers)
        draws = offers.draw_probabilities
        draws[(draws <= 0) | (seed == rounds.NO_SEED)] = math.nan
        return offers

    def draw_probability(self, offer: Offer) -> float | None:
        if self._price_seed == rounds.NO_SEED:
            return 1.0
        return offer.ticket[0] if offer.ticket else None

    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        rounds.learn(self._belief.packed, x, price, self.link.packed, SOLD if sold else REFUSED)

    def absorb_value(self, x: Vector, value: float) -> None:
        rounds.learn(self._belief.packed, x, value, self.link.packed, KNOWN)

    def play(self, X: Matrix, values: Vector, terms: Vector) -> Run:
        return self._play(X, values, terms)

    def sale_chances(self, x: Vector, prices: Vector) -> Vector:
        probabilities = np.empty(len(prices))
        fill_sale_probabilities(self._forecast(x), np.array(prices, np.float64), probabilities)
        return probabilities

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        A, B = self._expand_rows(A), self._expand_rows(B)
        belief, size = self._belief, self._belief.size
        direction = np.append((A[:, :size] - B[:, :size]).mean(axis=0), 0.0)
        change, variance = ellipsoid.project(belief.likeliest, belief.work, direction)
        noise_variance = noise_variance_of(belief.likeliest, size, 0.0)
        if belief.offset_totals.size:
            ids = size + belief.token_scales.size
            own_change, own_variance, losses = offsets.contrast(
                belief.offset_table, belief.offset_totals, noise_variance, A[:, ids], B[:, ids]
            )
            direction[:size] -= losses @ np.vstack([A, B])[:, :size]
            change += own_change
            variance = own_variance + ellipsoid.project(belief.likeliest, belief.work, direction)[1]
        token_change, token_variance = tokens.contrast(
            belief.token_table, belief.token_scales, noise_variance, A[:, size:], B[:, size:]
        )
        return change + token_change, INTERVAL_Z * math.sqrt(variance + token_variance)

    # For the planner, and not public: the item's demand curve, and the constraints that `propose` will obey.
    def planning_inputs(self, x: Vector, constraints: Vector) -> tuple[DemandCurve, Vector]:
        return self._forecast(x), self._own_constraints(x, constraints)

    def _own_constraints(self, x: Vector, constraints: Vector) -> Vector:
        """The constraints, with any limits of the policy's own. AutoPricing has some."""
        return constraints

    def _forecast(self, x: Vector) -> DemandCurve:
        return rounds.forecast(self._belief.packed, self._expand_item(x), self.link.packed)

    def _expand_item(self, x: Vector) -> Vector:
        """The vector that the belief reads for `x`. AutoPricing adds features here."""
        return x

    def _expand_rows(self, X: Matrix) -> Matrix:
        return X

    def _play(self, X: Matrix, values: Vector, constraints: Vector) -> Run:
        run = Run.blank(len(X))
        rounds.play(
            self._belief.packed,
            X,
            values,
            self.link.packed,
            constraints,
            self._price_seed,
            np.empty(len(X)),
            *run,
        )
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
        return self._belief.size + self._belief.slots <= self.dim

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_state, (self.state(),)
