"""What the paper's policies share: an initial set, a link, and section 7.2's phases for an unknown horizon.

With no horizon, phase k lasts 2^(2^k) answers, and the policy is tuned as if that were the horizon.
"""

import inspect
import itertools
from abc import abstractmethod
from typing import Any, Self

from askprice.core.checks import check_count, check_flag, check_options
from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Ticket
from askprice.core.state import State
from askprice.policies.common.base import Offer, Policy, Problem, Run
from askprice.policies.common.initial_set import InitialSet
from askprice.policies.common.links import IDENTITY, Link, LinkLike, as_link

_LENGTHS = [2**2**k for k in range(7)]
_PHASES = list(zip(itertools.accumulate(_LENGTHS), _LENGTHS, strict=True))  # Each one's end, and its length.
LONG_PHASE = 2**16  # The length of the phase in which nearly all of a usual run lies.
_VERSION = 1


class PhasedPolicy(Policy):
    """The base of the paper's policies. A subclass sets its own options and then calls `_begin`."""

    def __init__(self, initial: InitialSet, horizon: int | None, link: LinkLike, forget: bool) -> None:
        self.dim, self.radius, self._initial = initial.dim, initial.radius, initial
        self.horizon = None if horizon is None else check_count("horizon", horizon)
        self.link = as_link(link, initial.radius)
        self._forget = check_flag("forget", forget)
        self._answers = 0

    @abstractmethod
    def _tune(self, horizon: int) -> None:
        """Set whatever depends on the horizon."""

    @abstractmethod
    def _restart(self) -> None:
        """Go back to the initial set."""

    @abstractmethod
    def _propose(self, x: Vector, constraints: Vector) -> Offer:
        """Name a price that obeys the constraints."""

    @abstractmethod
    def _learn(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        """Learn from one answer."""

    @abstractmethod
    def _options(self) -> State:
        """The subclass's own arguments, as they were given."""

    @abstractmethod
    def _learned(self) -> State:
        """All that has been learned, as saved state."""

    @abstractmethod
    def _restore(self, state: State) -> None:
        """Check and load what `_learned` gave."""

    def _needs_horizon(self) -> bool:
        """False if the user has fixed all that a horizon would set, so that phases have no purpose."""
        return True

    def _begin(self) -> None:
        self._enter_phase()
        self._restart()

    def _enter_phase(self) -> None:
        phased = self.horizon is None and self._needs_horizon()
        phases = _PHASES if phased else _PHASES[-1:]
        self._phase_end, length = next(phase for phase in phases if phase[0] > self._answers)
        self._tune(self.horizon or length)

    def _count(self, answers: int) -> None:
        self._answers += answers
        if self._answers == self._phase_end:
            self._enter_phase()
            if self._forget:
                self._restart()

    def _theorem_epsilon(self, horizon: int) -> float:
        """Theorem 2's R d^2 / T, which under a link is Proposition 1's f(R) d^2 / (L T)."""
        return self.link.span(self.radius) * self.dim**2 / horizon

    def propose(self, x: Vector, terms: Vector) -> Offer:
        return self._propose(x, terms)

    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        self._learn(x, price, sold, ticket)
        self._count(1)

    @classmethod
    def for_problem(cls, problem: Problem, /, **options: Any) -> Self:
        accepted = set(inspect.signature(cls).parameters)
        fixed = {"dim"} if problem.link == IDENTITY else {"dim", "link"}
        check_options(cls.name, options, accepted - fixed)
        told = {name: value for name, value in vars(problem).items() if name in accepted}
        if "box" in options or "vertices" in options:
            del told["radius"], told["box"]
        elif "radius" in options:
            del told["box"]
        return cls(**told | options)

    def state(self) -> State:
        settings = self._initial.settings() | {"horizon": self.horizon} | self._options()
        return {
            "version": _VERSION,
            "settings": settings,
            "link": self.link.state(),
            "answers": self._answers,
            "learned": self._learned(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        try:
            if state["version"] != _VERSION:
                raise AskpriceError(f"the saved {cls.name} policy is from another release; upgrade askprice")
            arguments = {**state["settings"], "link": Link.from_state(state["link"])}
            policy = cls(**arguments)
            policy._answers = check_count("answers", state["answers"], least=0)
            policy._begin()
            policy._restore(state["learned"])
        except (KeyError, TypeError) as error:
            raise AskpriceError(f"the saved {cls.name} policy is damaged, or is another policy") from error
        return policy


class CompiledPolicy(PhasedPolicy):
    """A phased policy whose loop is compiled. The loop is called once for each phase."""

    @abstractmethod
    def _play(self, X: Matrix, values: Vector, constraints: Vector, run: Run) -> None:
        """Fill `run` for rounds that all lie in one phase."""

    def play(self, X: Matrix, values: Vector, terms: Vector) -> Run:
        run, done = Run.blank(len(X)), 0
        while done < len(X):
            part = slice(done, min(len(X), done + self._phase_end - self._answers))
            self._play(X[part], values[part], terms, run.part(part))
            self._count(part.stop - done)
            done = part.stop
        return run
