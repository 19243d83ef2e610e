"""What every policy shares: the protocol, and the checks on what it is given."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from askprice.core.checks import check_answer, check_array, check_number
from askprice.core.compiled import Flags, Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Outcome, Ticket
from askprice.core.state import State
from askprice.policies.common.constraints import UNCONSTRAINED, make_constraints
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import IDENTITY, Link


class Offer(NamedTuple):
    """A price, with the policy's interval for the value and its chance of a sale (NaN if it has none)."""

    price: float
    exploring: bool = False
    low: float = math.nan
    high: float = math.nan
    sale_probability: float = math.nan
    ticket: Ticket = ()


class Run(NamedTuple):
    """One entry for each round."""

    prices: Vector
    sold: Flags
    exploring: Flags
    sale_probabilities: Vector

    @classmethod
    def blank(cls, rounds: int) -> "Run":
        return cls(np.empty(rounds), np.empty(rounds, bool), np.empty(rounds, bool), np.empty(rounds))

    def part(self, rounds: slice) -> "Run":
        """A view of some of the rounds."""
        return Run(
            self.prices[rounds], self.sold[rounds], self.exploring[rounds], self.sale_probabilities[rounds]
        )


@dataclass(frozen=True)
class Problem:
    """All that a policy chosen by name is told. Everything but `link` is in units of the score."""

    dim: int
    radius: float = 1.0  # The weights lie in the ball of this radius at the origin...
    box: tuple[float, float] | None = None  # ...and, if given, each lies between these bounds.
    horizon: int | None = None
    noise: Any = None  # A standard deviation, a frozen SciPy distribution, or None for "not told".
    link: Link = IDENTITY
    layout: Layout | None = None  # Given when the vectors come from a table, to policies that `reads_layout`.
    seed: int = 0


class Policy(ABC):
    """A vector to a price, and an answer to knowledge. A policy remembers no last offer.

    `offer`, `update` and `run` check their input and call `propose`, `absorb` and `play`, which trust it.
    """

    name: ClassVar[str]
    reads_layout: ClassVar[bool] = False
    learns_from_history: ClassVar[bool] = True

    dim: int

    def offer(
        self, x: ArrayLike, *, floor: float | None = None, cap: float | None = None, cost: float = 0.0
    ) -> Offer:
        """Name a price for `x`. Nothing is learned."""
        constraints = UNCONSTRAINED
        if floor is not None or cap is not None or cost:
            low = -math.inf if floor is None else check_number("floor", floor)
            high = math.inf if cap is None else check_number("cap", cap)
            if low > high:
                raise AskpriceError(f"the floor {low:g} is above the cap {high:g}", "floor")
            constraints = make_constraints(low, high, check_number("cost", cost))
        return self.propose(check_array("x", x, (self.dim,)), constraints)

    def update(self, x: ArrayLike, price: float, sold: bool, *, offer: Offer | None = None) -> None:
        """Learn that `x` sold, or didn't, at `price`: any price, not only this policy's own."""
        vector = check_array("x", x, (self.dim,))
        price = check_number("price", price)
        self.learn(vector, Outcome(check_answer(sold), price, offer.ticket if offer else ()))

    def run(self, X: ArrayLike, values: ArrayLike) -> Run:
        """Offer and update for each row of `X` in turn. A row sells if its price is at most its value."""
        rows = check_array("X", X, (None, self.dim))
        return self.play(rows, check_array("values", values, (len(rows),)), UNCONSTRAINED)

    @classmethod
    @abstractmethod
    def for_problem(cls, problem: Problem, /, **options: Any) -> Self:
        """Set up for `problem`, or raise an AskpriceError that says why this policy can't serve it."""

    @abstractmethod
    def propose(self, x: Vector, terms: Vector) -> Offer:
        """The offer, whose price has been through `terms.post`."""

    @abstractmethod
    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        """Learn from one answer."""

    def play(self, X: Matrix, values: Vector, terms: Vector) -> Run:
        """The loop of `propose` and `absorb`. A compiled override gives the same prices, bit for bit."""
        run = Run.blank(len(X))
        for t, x in enumerate(X):
            offer = self.propose(x, terms)
            sold = bool(offer.price <= values[t])
            self.absorb(x, offer.price, sold, offer.ticket)
            run.prices[t], run.sold[t] = offer.price, sold
            run.exploring[t], run.sale_probabilities[t] = offer.exploring, offer.sale_probability
        return run

    def learn(self, x: Vector, outcome: Outcome) -> None:
        """Learn from an outcome of any kind, by reducing it to what `absorb` and `absorb_value` take."""
        if outcome.value_known:
            self.absorb_value(x, outcome.price)
        else:
            self.absorb(x, outcome.price, outcome.sold, outcome.ticket)

    def absorb_value(self, x: Vector, value: float) -> None:
        """Learn from a past sale whose value is known exactly: it is both bounds at once."""
        self.absorb(x, value, True, ())
        self.absorb(x, math.nextafter(value, math.inf), False, ())

    def sale_chances(self, x: Vector, prices: Vector) -> Vector:
        """The chance that `x` sells at each of `prices`."""
        return np.array(
            [self.propose(x, make_constraints(price, price)).sale_probability for price in prices]
        )

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        """The mean of score(A[i]) - score(B[i]) over the rows, and the half-width of its interval."""
        raise AskpriceError(
            f"the {self.name} policy has no estimate to explain; use auto or belief", "policy"
        )

    @property
    def busy(self) -> bool:
        """Whether the next answer would have to wait for a refit. Offers never wait."""
        return False

    def wait(self) -> None:  # noqa: B027
        """Return once the policy is not `busy`. It changes nothing, so it needs no lock."""

    @abstractmethod
    def state(self) -> State:
        """Everything that `from_state` needs to go on, bit for bit."""

    @classmethod
    @abstractmethod
    def from_state(cls, state: State) -> Self:
        """The policy that gave `state`."""
