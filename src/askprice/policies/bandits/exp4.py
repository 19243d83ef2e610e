"""Section 6.2: EXP4, with an expert for each point of a grid of weights. The rule is in experts.py."""

import math
from typing import Any

import numpy as np

from askprice.core.compiled import Flags, Matrix, Vector, kernel
from askprice.core.errors import AskpriceError
from askprice.core.records import Ticket
from askprice.core.state import State
from askprice.geometry import lattice
from askprice.policies.bandits.expert_grid import (
    DEFAULT_BUDGET,
    ExpertGrid,
    GridOptions,
    read_ticket,
    warn_if_coarse,
)
from askprice.policies.bandits.experts import Experts, Tuning, draw_price, update_weights
from askprice.policies.common.base import Offer, Run
from askprice.policies.common.initial_set import InitialSet, Pair
from askprice.policies.common.links import IDENTITY, LinkLike
from askprice.policies.common.noise import Noise
from askprice.policies.common.phases import LONG_PHASE, CompiledPolicy


@kernel
def _play(
    experts: Experts,
    X: Matrix,
    values: Vector,
    answers: int,
    tuning: Tuning,
    knots: Vector,
    link: Vector,
    constraints: Vector,
    prices: Vector,
    sold: Flags,
    exploring: Flags,
    chances: Vector,
) -> None:
    for t in range(X.shape[0]):
        prices[t], draw, chances[t], _, _ = draw_price(
            experts, X[t], -math.inf, answers + t, tuning, knots, link, constraints
        )
        sold[t], exploring[t] = prices[t] <= values[t], False
        update_weights(experts, draw, prices[t], sold[t], tuning)


class EXP4(CompiledPolicy):
    """Price with a contextual bandit whose experts are a grid of weights. For few features and any noise.

    Each round draws an expert by its weight, and asks the best price for that expert's score. The grid grows
    exponentially with `dim`, and an `AskpriceWarning` says if the budget leaves it too coarse. `update` must
    be given the offer, so this policy can't learn from history.

    Args:
        dim: The number of features.
        radius: R, a bound on the norm of the weights. Given alone, it means the cube around that ball.
        horizon: T, the number of rounds expected. With None, the policy runs in phases of growing length.
        noise: The noise's standard deviation if it is normal, or else a SciPy distribution. None is no noise.
        gamma: The spacing of the grid of experts. By default it is the theory's.
        eta: The learning rate. By default it is the theory's.
        budget: The most experts allowed. The grid is made coarser until it fits.
        estimator: "losses", for which the regret bound is proved, or "gains", as the paper prints the update.
        box: Bounds (low, high) on the weights. Each is one number for all, or one for each weight.
        link: How a score becomes a value: a `Link`, the name of one, or an increasing function.
        seed: The seed of the random draws.

    Raises:
        AskpriceError: If the budget allows fewer than two experts to a side, or an argument is out of range.

    Example:
        >>> policy = EXP4(dim=2, box=(0, 1), horizon=1000, gamma=0.1)
        >>> policy.experts
        100
        >>> offer = policy.offer([0.6, 0.8])
        >>> policy.update([0.6, 0.8], offer.price, sold=True, offer=offer)

    References:
        Cohen, Lobel and Paes Leme (2020), Feature-Based Dynamic Pricing, section 6.2.

        Auer, Cesa-Bianchi, Freund and Schapire (2002), The Nonstochastic Multiarmed Bandit Problem, SIAM
        Journal on Computing 32(1).
    """

    name = "exp4"
    learns_from_history = False

    def __init__(
        self,
        dim: int,
        radius: float | None = None,
        horizon: int | None = None,
        *,
        noise: Any = None,
        gamma: float | None = None,
        eta: float | None = None,
        budget: int = DEFAULT_BUDGET,
        estimator: str = "losses",
        box: Pair | None = None,
        link: LinkLike = IDENTITY,
        seed: int = 0,
    ) -> None:
        super().__init__(InitialSet(dim, radius, box), horizon, link, forget=True)
        self._noise = Noise(0.0 if noise is None else noise)
        self._given = GridOptions(gamma, eta, budget, estimator, seed).checked(dim)
        self._begin()
        longest = self.horizon or LONG_PHASE
        if (used := self._grid_points(longest)[1]) > (self._given.gamma or self._theory_gamma(longest)):
            warn_if_coarse(self.name, used * math.sqrt(dim), self.radius)

    @property
    def gamma(self) -> float:
        """The grid's spacing in use."""
        return self._grid.tuning.gamma

    @property
    def eta(self) -> float:
        """The learning rate in use."""
        return self._grid.tuning.eta

    @property
    def experts(self) -> int:
        """The number of experts, which is that of points in the grid."""
        return self._grid.experts.weights.size

    def _theory_gamma(self, horizon: int) -> float:
        """Section 6.2.1's spacing, scaled from the unit cube to this box."""
        side = float((self._initial.high - self._initial.low).max()) or self.radius
        return side * math.pow(horizon * math.sqrt(self.dim), -1 / 3)

    def _grid_points(self, horizon: int) -> tuple[lattice.Points, float]:
        gamma = max(
            self._given.gamma or self._theory_gamma(horizon), self._initial.largest / lattice.MOST_STEPS
        )
        grid = lattice.in_box(self._initial.low, self._initial.high, gamma, self._given.budget)
        if grid is None:
            raise AskpriceError(
                f"exp4 needs at least 2^{self.dim} experts for {self.dim} features, and its budget is "
                f"{self._given.budget:,}; use fewer features, a larger budget, or belief",
                "policy",
            )
        return grid

    def _tune(self, horizon: int) -> None:
        points, gamma = self._grid_points(horizon)
        # The rate that minimises bound 12, for the most actions that an x of norm 1 can have.
        actions = np.linalg.norm(self._initial.high - self._initial.low) / (gamma * math.sqrt(self.dim)) + 1
        eta = math.sqrt(2 * math.log(max(points.shape[1], 2)) / (horizon * actions))
        self._grid = ExpertGrid(
            points, self._given.tuning(gamma, eta, self.radius), epoch=horizon.bit_length()
        )

    def _restart(self) -> None:
        """Do nothing: `_tune` has made a new grid, with new weights."""

    def _needs_horizon(self) -> bool:
        return self._given.need_horizon

    def _propose(self, x: Vector, constraints: Vector) -> Offer:
        return self._grid.offer(x, -math.inf, self._answers, self._noise.knots, self.link.packed, constraints)

    def _learn(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        epoch, draw = read_ticket(self.name, ticket)
        if epoch == self._grid.epoch and draw.probability > 0:
            self._grid.learn(x, price, sold, draw)

    def _play(self, X: Matrix, values: Vector, constraints: Vector, run: Run) -> None:
        grid, knots = self._grid, self._noise.knots
        _play(grid.experts, X, values, self._answers, grid.tuning, knots, self.link.packed, constraints, *run)

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        return self._grid.contrast(np.mean(A - B, axis=0))

    def _options(self) -> State:
        return {"noise": self._noise.setting} | self._given._asdict()

    def _learned(self) -> State:
        return self._grid.state()

    def _restore(self, state: State) -> None:
        self._grid.restore(state)
