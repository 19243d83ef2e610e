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
from askprice.policies.bandits.experts import Experts, Tuning, choose, credit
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
        prices[t], draw, chances[t], _, _ = choose(
            experts, X[t], -math.inf, answers + t, tuning, knots, link, constraints
        )
        sold[t], exploring[t] = prices[t] <= values[t], False
        credit(experts, draw, prices[t], sold[t], tuning)


class EXP4(CompiledPolicy):
    """A contextual bandit over a grid on `box=(low, high)`, or on the cube round the ball of `radius`.

    With `noise` (a standard deviation or a SciPy distribution) each expert asks the price that earns most
    under it. `gamma`, the grid's spacing, is made coarser until there are at most `budget` experts; `eta` is
    the learning rate. Both default to the theory's. `estimator="gains"` is the update as printed.

    `update` must be given the offer: `policy.update(x, offer.price, sold, offer=offer)`.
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
        if (used := self._grid(longest)[1]) > (self._given.gamma or self._theory_gamma(longest)):
            warn_if_coarse(self.name, used * math.sqrt(dim), self.radius)

    @property
    def gamma(self) -> float:
        """The spacing in use."""
        return self._panel.tuning.gamma

    @property
    def eta(self) -> float:
        return self._panel.tuning.eta

    @property
    def experts(self) -> int:
        """How many points the grid has."""
        return self._panel.experts.weights.size

    def _theory_gamma(self, horizon: int) -> float:
        """Section 6.2.1's, which is for the unit cube, scaled to this box."""
        side = float((self._initial.high - self._initial.low).max()) or self.radius
        return side * math.pow(horizon * math.sqrt(self.dim), -1 / 3)

    def _grid(self, horizon: int) -> tuple[lattice.Points, float]:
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
        points, gamma = self._grid(horizon)
        # The rate that minimises bound 12, for the most actions that an x of norm 1 can have.
        actions = np.linalg.norm(self._initial.high - self._initial.low) / (gamma * math.sqrt(self.dim)) + 1
        eta = math.sqrt(2 * math.log(max(points.shape[1], 2)) / (horizon * actions))
        self._panel = ExpertGrid(
            points, self._given.tuning(gamma, eta, self.radius), epoch=horizon.bit_length()
        )

    def _restart(self) -> None:
        """A new grid has new weights, so tuning has done this already."""

    def _needs_horizon(self) -> bool:
        return self._given.need_horizon

    def _propose(self, x: Vector, constraints: Vector) -> Offer:
        return self._panel.offer(
            x, -math.inf, self._answers, self._noise.knots, self.link.packed, constraints
        )

    def _learn(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        epoch, draw = read_ticket(self.name, ticket)
        if epoch == self._panel.epoch and draw.probability > 0:
            self._panel.learn(x, price, sold, draw)

    def _play(self, X: Matrix, values: Vector, constraints: Vector, run: Run) -> None:
        panel, knots = self._panel, self._noise.knots
        _play(
            panel.experts, X, values, self._answers, panel.tuning, knots, self.link.packed, constraints, *run
        )

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        return self._panel.contrast(np.mean(A - B, axis=0))

    def _options(self) -> State:
        return {"noise": self._noise.setting} | self._given._asdict()

    def _learned(self) -> State:
        return self._panel.state()

    def _restore(self, state: State) -> None:
        self._panel.restore(state)
