"""The protocol that every policy follows, and the checks on what a policy is given.

`propose` and `play` take the constraints on the price (see constraints.py) in an argument named `terms`. The
name is public, so those two signatures keep it. Everywhere else the same array is called `constraints`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from askprice.core.checks import check_answer, check_array, check_number
from askprice.core.compiled import Flags, Matrix, Vector
from askprice.core.display import Displayed, View
from askprice.core.errors import AskpriceError
from askprice.core.line_chart import line_chart
from askprice.core.records import Outcome, Ticket
from askprice.core.state import State
from askprice.policies.common.constraints import UNCONSTRAINED, make_constraints
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import IDENTITY, Link

if TYPE_CHECKING:
    import polars as pl

_ROUNDS_DRAWN = 2_000


class Offer(NamedTuple):
    """A policy's price for one item, and what the policy expects of it.

    Attributes:
        price: The price to show.
        exploring: Whether the price was chosen mainly to learn.
        low: The lower end of the policy's interval for the buyer's value, or NaN if it has none.
        high: The upper end of that interval, or NaN.
        sale_probability: The probability of a sale at `price`, or NaN if the policy states none.
        ticket: Numbers that a randomised policy needs back with the answer. Pass the offer to `update`.

    Example:
        >>> from askprice.policies import EllipsoidPricing
        >>> offer = EllipsoidPricing(dim=2, box=(0, 1), horizon=1000).offer([1, 0])
        >>> offer.price, offer.exploring, offer.sale_probability
        (0.5, True, 0.5)
    """

    price: float
    exploring: bool = False
    low: float = math.nan
    high: float = math.nan
    sale_probability: float = math.nan
    ticket: Ticket = ()


class _RunFields(NamedTuple):
    prices: Vector
    sold: Flags
    exploring: Flags
    sale_probabilities: Vector


class Run(Displayed, _RunFields):
    """The record of consecutive rounds, as arrays with one entry for each round.

    Attributes:
        prices: The prices that were offered.
        sold: Whether each item sold.
        exploring: Whether each price was chosen mainly to learn.
        sale_probabilities: The probability of a sale that the policy stated, or NaN.

    Example:
        >>> from askprice.policies import BisectionPricing
        >>> run = BisectionPricing(box=(0, 8), horizon=100).run([[1]] * 3, [5.5] * 3)
        >>> run.prices.tolist(), run.sold.tolist()
        ([4.0, 6.0, 5.0], [True, False, True])
    """

    __slots__ = ()
    _shown = ("prices", "sold", "exploring")

    def to_frame(self) -> "pl.DataFrame":
        """Tabulate the rounds: `price`, `sold`, `exploring` and `sale_probability`."""
        import polars as pl

        names = "price", "sold", "exploring", "sale_probability"
        return pl.DataFrame(dict(zip(names, self, strict=True)), nan_to_null=True)

    def _view(self) -> View:
        facts = {"rounds": len(self.prices), "sold": self.sold.sum(), "exploring": self.exploring.sum()}
        drawn = np.arange(0, len(self.prices), len(self.prices) // _ROUNDS_DRAWN + 1)
        chart = line_chart("round", drawn + 1, {"price": {"": self.prices[drawn]}})
        return View("Run", facts | {"revenue": self.prices[self.sold].sum()}, chart=chart)

    @classmethod
    def blank(cls, rounds: int) -> "Run":
        """Allocate a run for a policy to fill.

        Args:
            rounds: The length of each array.

        Returns:
            A run whose entries are not yet set.

        Example:
            >>> len(Run.blank(3).prices)
            3
        """
        return cls(np.empty(rounds), np.empty(rounds, bool), np.empty(rounds, bool), np.empty(rounds))

    def part(self, rounds: slice) -> "Run":
        """Select some of the rounds, without copying.

        Args:
            rounds: The rounds to select.

        Returns:
            A run whose arrays are views of this one's.

        Example:
            >>> len(Run.blank(5).part(slice(3, None)).prices)
            2
        """
        return Run(
            self.prices[rounds], self.sold[rounds], self.exploring[rounds], self.sale_probabilities[rounds]
        )


@dataclass(frozen=True)
class Problem:
    """All that a policy is told when it is set up by name.

    A *score* is weights'x, which the link turns into a value. `radius`, `box` and `noise` are in its units.
    """

    dim: int
    radius: float = 1.0  # The weights lie in the ball of this radius at the origin...
    box: tuple[float, float] | None = None  # ...and, if given, each lies between these bounds.
    horizon: int | None = None
    noise: Any = None  # A standard deviation, a frozen SciPy distribution, or None for "not told".
    link: Link = IDENTITY
    layout: Layout | None = None  # Given when the vectors come from a table, to policies that `reads_layout`.
    seed: int = 0
    list_price: bool = False  # Whether the last of the `dim` entries is a list price, in money.
    price_range: tuple[float, float] | None = None  # On a table, the values at scores of -1 and 1.


class Policy(ABC):
    """The base class of policies: name a price for a feature vector, and learn from the answer.

    To use a policy, call `offer` and `update`, or `run`. They check their input and then call `propose`,
    `absorb_outcome` and `play`, which trust it. Answers may come late or out of order, so each one brings its
    own vector and price. A policy is not safe to share between threads without a lock.

    To write one, set `name` and `dim`, and define `for_problem`, `propose`, `absorb`, `state` and
    `from_state`.

    Attributes:
        name: The name by which a pricer or a command selects the policy.
        dim: The length of a feature vector.
        reads_layout: Whether a pricer should give it the rich features of a table, and their `Layout`.
        learns_from_history: Whether it can learn from offers that it did not make itself.
        learns_from_counts: Whether `learn` takes outcomes of other than one view.
        reads_list_price: Whether a pricer that has list prices should append each to the item's vector.

    Example:
        >>> from askprice.policies import BisectionPricing
        >>> policy = BisectionPricing(box=(0, 8), horizon=100)
        >>> for _ in range(4):
        ...     offer = policy.offer([1])
        ...     policy.update([1], offer.price, sold=offer.price <= 5.7, offer=offer)
        >>> policy.offer([1]).price
        5.75
    """

    name: ClassVar[str]
    reads_layout: ClassVar[bool] = False
    learns_from_history: ClassVar[bool] = True
    learns_from_counts: ClassVar[bool] = False
    reads_list_price: ClassVar[bool] = False

    dim: int

    def offer(
        self, x: ArrayLike, *, floor: float | None = None, cap: float | None = None, cost: float = 0.0
    ) -> Offer:
        """Name a price for one item. Nothing is learned.

        Args:
            x: The item's `dim` features.
            floor: The lowest price allowed.
            cap: The highest price allowed.
            cost: What a sale costs the seller. The price is not below it, unless the cap is.

        Returns:
            The offer.

        Raises:
            AskpriceError: If `x` has the wrong size, a number is not finite, or the floor is above the cap.

        Example:
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> policy.offer([1]).price, policy.offer([1], cap=3).price
            (4.0, 3.0)
        """
        constraints = UNCONSTRAINED
        if floor is not None or cap is not None or cost:
            low = -math.inf if floor is None else check_number("floor", floor)
            high = math.inf if cap is None else check_number("cap", cap)
            if low > high:
                raise AskpriceError(f"the floor {low:g} is above the cap {high:g}", "floor")
            constraints = make_constraints(low, high, check_number("cost", cost))
        return self.propose(check_array("x", x, (self.dim,)), constraints)

    def update(self, x: ArrayLike, price: float, sold: bool, *, offer: Offer | None = None) -> None:
        """Learn that an item sold, or did not, at a price.

        Args:
            x: The item's `dim` features.
            price: The price that was really shown. It need not be this policy's own.
            sold: Whether the item sold.
            offer: The offer that is being answered. A policy that can't learn from history requires it.

        Raises:
            AskpriceError: If `x` has the wrong size, a number is not finite, `sold` is not true or false,
                or a required offer is missing.

        Example:
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> policy.update([1], 3.0, sold=True)
            >>> policy.bounds
            (3.0, 8.0)
        """
        vector = check_array("x", x, (self.dim,))
        price = check_number("price", price)
        self.absorb_outcome(vector, Outcome(check_answer(sold), price, offer.ticket if offer else ()))

    def run(self, X: ArrayLike, values: ArrayLike) -> Run:
        """Offer and update for each item in turn, against buyers whose values are given.

        Args:
            X: A row of `dim` features for each item.
            values: Each buyer's value. An item sells if its price is at most that. The policy learns only
                whether it sold.

        Returns:
            The prices and answers of every round.

        Raises:
            AskpriceError: If an array has the wrong size, or a number is not finite.

        Example:
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> policy.run([[1], [1], [2]], [5.5, 5.5, 11]).prices.tolist()
            [4.0, 6.0, 10.0]
        """
        rows = check_array("X", X, (None, self.dim))
        return self.play(rows, check_array("values", values, (len(rows),)), UNCONSTRAINED)

    @classmethod
    @abstractmethod
    def for_problem(cls, problem: Problem, /, **options: Any) -> Self:
        """Set the policy up for a problem. Pricers, markets and simulations build policies this way.

        Args:
            problem: The number of features, the initial set of weights, the horizon, the noise and the link.
            **options: The user's `policy_options`.

        Returns:
            A policy that has learned nothing.

        Raises:
            AskpriceError: If an option is unknown, or the policy can't serve the problem.

        Example:
            >>> from askprice.policies import EllipsoidPricing
            >>> from askprice.policies.common.base import Problem
            >>> EllipsoidPricing.for_problem(Problem(dim=3), epsilon=0.1).epsilon
            0.1
        """

    @abstractmethod
    def propose(self, x: Vector, terms: Vector) -> Offer:
        """Name a price, as `offer` does but with no checks. It must change nothing that affects a price.

        Args:
            x: The item's features, as a contiguous array of finite floats.
            terms: The constraints, from `make_constraints`: an array that begins with the floor, the cap and
                the cost. `best_price` and `constrain_above_cost` both give prices that obey them.

        Returns:
            An offer whose price obeys the constraints.

        Example:
            >>> import numpy as np
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> from askprice.policies.common.constraints import make_constraints
            >>> policy.propose(np.ones(1), make_constraints(floor=4.5)).price
            4.5
        """

    @abstractmethod
    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        """Learn from one sale or refusal, with no checks. `absorb_outcome` calls it.

        Args:
            x: The item's features, as a contiguous array of finite floats.
            price: The price that was really shown, which may be any price.
            sold: Whether the item sold.
            ticket: The offer's ticket, or () if there was no offer.

        Example:
            >>> import numpy as np
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> policy.absorb(np.ones(1), 6.0, False, ())
            >>> policy.bounds
            (0.0, 6.0)
        """

    def propose_for(self, x: Vector, constraints: Vector, subject: int) -> Offer:
        """Name a price as `propose` does, with one random draw for all the items that a subject asks about.

        A policy that draws its prices overrides it. Any other has nothing to do differently.

        Args:
            x: The item's features, as for `propose`.
            constraints: The constraints, as for `propose`.
            subject: A hash of who is asking, from 0 up to 2**63; or a negative code of draws.py.

        Returns:
            An offer whose price obeys the constraints.
        """
        return self.propose(x, constraints)

    def play(self, X: Matrix, values: Vector, terms: Vector) -> Run:
        """Play many rounds, as `run` does but with no checks, and under constraints.

        An override, such as a compiled loop, must give the same prices as this loop, bit for bit.

        Args:
            X: A row of features for each item, as a contiguous array of finite floats.
            values: Each buyer's value.
            terms: The constraints on every price, as for `propose`.

        Returns:
            The prices and answers of every round.

        Example:
            >>> import numpy as np
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> from askprice.policies.common.constraints import make_constraints
            >>> policy.play(np.ones((2, 1)), np.full(2, 5.5), make_constraints(cap=5)).prices.tolist()
            [4.0, 5.0]
        """
        run = Run.blank(len(X))
        for t, x in enumerate(X):
            offer = self.propose(x, terms)
            sold = bool(offer.price <= values[t])
            self.absorb(x, offer.price, sold, offer.ticket)
            run.prices[t], run.sold[t] = offer.price, sold
            run.exploring[t], run.sale_probabilities[t] = offer.exploring, offer.sale_probability
        return run

    def absorb_outcome(self, x: Vector, outcome: Outcome) -> None:
        """Learn from an outcome of any kind, with no checks. `update`, pricers and markets all call it.

        It reduces the outcome to calls of `absorb` and `absorb_value`. A policy that can do better with some
        kind of outcome overrides it.

        Args:
            x: The item's features, as a contiguous array of finite floats.
            outcome: What happened, and at what price.

        Example:
            >>> import numpy as np
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> from askprice.core.records import Outcome
            >>> policy.absorb_outcome(np.ones(1), Outcome(sold=True, price=3.0))
            >>> policy.bounds
            (3.0, 8.0)
        """
        if outcome.value_known:
            self.absorb_value(x, outcome.price)
        else:
            self.absorb(x, outcome.price, bool(outcome.sold), outcome.ticket)

    def absorb_value(self, x: Vector, value: float) -> None:
        """Learn from an item whose value is known exactly, with no checks. `absorb_outcome` calls it.

        Unless a policy overrides it, that is a sale at the value and a refusal just above it.

        Args:
            x: The item's features, as a contiguous array of finite floats.
            value: The buyer's value.

        Example:
            >>> import numpy as np
            >>> from askprice.policies import BeliefPricing
            >>> policy = BeliefPricing(dim=1, box=(0, 8))
            >>> policy.absorb_value(np.ones(1), 5.0)
            >>> round(policy.offer([1]).price)
            5
        """
        self.absorb(x, value, True, ())
        self.absorb(x, math.nextafter(value, math.inf), False, ())

    def sale_chances(self, x: Vector, prices: Vector) -> Vector:
        """Give the probability that an item sells at each of several prices.

        Args:
            x: The item's features, as a contiguous array of finite floats.
            prices: The prices.

        Returns:
            A probability for each price, or NaN if the policy states none.

        Example:
            >>> import numpy as np
            >>> from askprice.policies import BeliefPricing
            >>> policy = BeliefPricing(dim=1, box=(0, 8))
            >>> policy.sale_chances(np.ones(1), np.array([2.0, 4.0, 6.0])).round(1).tolist()
            [0.8, 0.5, 0.2]
        """
        return np.array(
            [self.propose(x, make_constraints(price, price)).sale_probability for price in prices]
        )

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        """Estimate how much higher some items score than others. Explanations are made of these.

        Args:
            A: A row of features for each item.
            B: The items to compare them with, row by row.

        Returns:
            The mean of score(A[i]) - score(B[i]), and the half-width of the policy's interval for it.

        Raises:
            AskpriceError: If the policy keeps no estimate of the weights.

        Example:
            >>> import numpy as np
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> policy.contrast(np.array([[3.0]]), np.array([[2.0]]))
            (4.0, 4.0)
        """
        raise AskpriceError(
            f"the {self.name} policy has no estimate to explain; use auto or belief", "policy"
        )

    def interest_shares(self, X: Matrix) -> Vector:
        """Estimate the share of each item's visitors who would buy it at a low enough price.

        Args:
            X: A row of features for each item.

        Returns:
            A share for each row. It is 1 under a policy which assumes that everyone would.
        """
        return np.ones(len(X))

    def interest_contrast(self, A: Matrix, B: Matrix) -> tuple[float, float] | None:
        """Estimate how much more interest some items draw than others.

        Args:
            A: A row of features for each item.
            B: The items to compare them with, row by row.

        Returns:
            The mean of log(interest(A[i]) / interest(B[i])) and the half-width of its interval, or None if
            the policy holds that every visitor is interested.
        """
        return None

    def draw_probability(self, offer: Offer) -> float | None:
        """Give the probability that the policy would draw this offer's price, among those allowed.

        Args:
            offer: An offer of this policy's.

        Returns:
            The probability, which is 1 if nothing was left to chance, or None if the policy can't say.
        """
        return None

    @property
    def busy(self) -> bool:
        """Whether the next answer would have to wait for a refit. Offers never wait."""
        return False

    def wait(self) -> None:  # noqa: B027
        """Block until the policy is not `busy`. It changes nothing, so it needs no lock.

        Example:
            >>> from askprice.policies import AutoPricing
            >>> policy = AutoPricing(dim=2)
            >>> policy.wait()
            >>> policy.busy
            False
        """

    @abstractmethod
    def state(self) -> State:
        """Copy out the settings and all that has been learned.

        Returns:
            Nested dicts and lists of JSON values and arrays, from which `from_state` goes on bit for bit.

        Raises:
            AskpriceError: If the policy wraps an object of your own, which can't be saved.

        Example:
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> policy.update([1], 3.0, sold=True)
            >>> BisectionPricing.from_state(policy.state()).bounds
            (3.0, 8.0)
        """

    @classmethod
    @abstractmethod
    def from_state(cls, state: State) -> Self:
        """Rebuild a policy from its saved state.

        Args:
            state: What `state` returned, for a policy of the same class.

        Returns:
            A policy that gives the same prices as the one that was saved.

        Raises:
            AskpriceError: If the state is found to be damaged, or is from a release that can't be read.

        Example:
            >>> from askprice.policies import BisectionPricing
            >>> policy = BisectionPricing(box=(0, 8), horizon=100)
            >>> BisectionPricing.from_state(policy.state()).offer([1]) == policy.offer([1])
            True
        """


def needs_own_offer(policy: str) -> AskpriceError:
    """The error for an answer that lacks the ticket of one of the policy's own offers."""
    return AskpriceError(
        f"the {policy} policy learns only from its own offers, not from history: "
        "call update(x, price, sold, offer=offer), or use belief",
        "offer",
    )
