"""AutoPricing: the belief, refitted to the latest answers from time to time, with added features."""

import dataclasses
from typing import Any, Self

import numpy as np

from askprice.core.checks import check_count, check_options
from askprice.core.compiled import Matrix, Vector
from askprice.core.state import State
from askprice.policies.auto.expansion import Expansion
from askprice.policies.auto.schedule import Schedule
from askprice.policies.belief import BeliefPricing, prior, rounds
from askprice.policies.belief.likelihood import REFUSED, SOLD
from askprice.policies.common.base import Problem, Run
from askprice.policies.common.initial_set import Pair
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import IDENTITY, LinkLike

_PLAYED_AT_ONCE = 1024


class AutoPricing(BeliefPricing):
    """The default policy: `BeliefPricing`, with nonlinear features and regular refits to the latest answers.

    For landmarks l_j, which are past items, boosted trees g, and a standard normal Z, the model is

        score = w'x + c g(x) + sum_j v_j k(x, l_j) + (the tokens' weights) + drift + sigma(x) Z

    where k(x, l) = 1 / (1 + |x - l|^2) in scaled features, and log sigma(x) is linear in x. Between refits it
    prices and learns as `BeliefPricing` does. A refit finds the posterior of (w, c, v, log sigma) by
    expectation propagation. It moves the prior variance of each group of weights towards MacKay's

        |the group's posterior mean|^2 / (the effective number of its weights that the answers determine)

    and fits g to one Newton step on each answer's log likelihood.

    A refit runs on another thread. It starts and takes effect at fixed counts of answers, so the prices
    depend only on the answers and the seed. Without a `layout` there are no refits, and the policy is the
    same as `BeliefPricing`. No bound on regret is known.

    Args:
        dim: The number of features.
        radius: R, a bound on the norm of the weights. It is 1 if no initial set is given at all, and is
            otherwise worked out from that set.
        box: Bounds (low, high) on the weights. Each is one number for all, or one for each weight.
        link: How a score becomes a value: a `Link`, the name of one, or an increasing function.
        layout: What the features of a table stand for. A pricer gives it, and it replaces the initial set.
        seed: The seed of the refits' choice of landmarks, and of their trees.

    Raises:
        AskpriceError: If an argument is out of range, or the layout is for another number of features.

    Example:
        >>> from askprice import Pricer
        >>> items = [{"rooms": rooms} for rooms in (1, 2, 3, 4)] * 25
        >>> pricer = Pricer(items, price_range=(10, 1000), policy=AutoPricing)
        >>> for item in items:
        ...     quote = pricer.quote(item)
        ...     _ = pricer.record(quote.id, sold=quote.price <= 50 * item["rooms"])
        >>> 120 < pricer.quote({"rooms": 3}).price < 160
        True

    References:
        Minka (2001), Expectation Propagation for Approximate Bayesian Inference, UAI.

        MacKay (1992), Bayesian Interpolation, Neural Computation 4(3).
    """

    name = "auto"

    _last_expanded: tuple[bytes, Expansion, Vector] | None = None

    def __init__(
        self,
        dim: int,
        radius: float | None = None,
        *,
        box: Pair | None = None,
        link: LinkLike = IDENTITY,
        layout: Layout | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(dim, radius, box=box, link=link, layout=layout)
        seed = check_count("seed", seed, least=0)
        self._schedule = None if layout is None else Schedule(layout, seed)
        if layout is not None:
            # The trees' correction is zero until a refit has set its weight, and the first one comes soon.
            with_trees = dataclasses.replace(layout, prior=np.append(layout.prior, 1.0))
            self._belief = prior.from_layout(with_trees, np.array([prior.USUAL_NOISE_SD]))

    @classmethod
    def for_problem(cls, problem: Problem, /, **options: Any) -> Self:
        check_options(cls.name, options, ())
        return cls(
            problem.dim,
            problem.radius,
            box=problem.box,
            link=problem.link,
            layout=problem.layout,
            seed=problem.seed,
        )

    def _expand_rows(self, X: Matrix) -> Matrix:
        schedule = self._schedule
        return X if schedule is None else schedule.expansion.expand(X, schedule.layout.tokens)

    def _expand_item(self, x: Vector) -> Vector:
        """Expand `x`, or reuse the last result, since an answer often comes straight after its quote."""
        if self._schedule is None:
            return x
        # The key is the contents, since the caller may change the array, and the expansion, since a refit
        # replaces it. The entry is one tuple, so that no thread sees one item's key with another's result.
        contents, expansion, last = x.tobytes(), self._schedule.expansion, self._last_expanded
        if last is not None and last[0] == contents and last[1] is expansion:
            return last[2]
        expanded: Vector = expansion.expand(x[None], self._schedule.layout.tokens)[0]
        self._last_expanded = contents, expansion, expanded
        return expanded

    def _learn(self, x: Vector, score: float, answer: float) -> None:
        if self._schedule is None:
            return super()._learn(x, score, answer)
        if job := self._schedule.needed_for(1):
            job.result()  # If it fails, it fails before anything has changed.
        expanded = self._expand_item(x)
        super()._learn(expanded, score, answer)
        return self._remember(self._schedule, x[None], expanded[None], score, answer)

    def _play(self, X: Matrix, values: Vector, constraints: Vector) -> Run:
        if self._schedule is None:
            return super()._play(X, values, constraints)
        run, link, done = Run.blank(len(X)), self.link.packed, 0
        while count := min(len(X) - done, self._schedule.room, _PLAYED_AT_ONCE):
            if job := self._schedule.needed_for(count):
                job.result()
            rows = slice(done, done + count)
            expanded, part, scores = self._expand_rows(X[rows]), run.part(rows), np.empty(count)
            rounds.play(tuple(self._belief), expanded, values[rows], link, constraints, scores, *part)
            self._remember(self._schedule, X[rows], expanded, scores, np.where(part.sold, SOLD, REFUSED))
            done += count
        return run

    def _remember(
        self, schedule: Schedule, X: Matrix, expanded: Matrix, scores: Vector | float, answers: Vector | float
    ) -> None:
        schedule.buffer.add(X, expanded[:, schedule.layout.dense], scores, answers)
        self._belief = schedule.advance(self._belief)

    @property
    def busy(self) -> bool:
        job = self._schedule.needed_for(1) if self._schedule else None
        return job is not None and job.running

    def wait(self) -> None:
        if self._schedule and (job := self._schedule.needed_for(1)):
            job.wait()

    def state(self) -> State:
        return super().state() | {"schedule": self._schedule and self._schedule.state()}

    def _restore(self, state: State) -> None:
        self._schedule = None if state["schedule"] is None else Schedule.from_state(state["schedule"])
        super()._restore(state)

    def _fits(self) -> bool:
        if self._schedule is None:
            return super()._fits()
        layout, belief = self._schedule.layout, self._belief
        sizes = layout.dim, self._schedule.expansion.size, layout.tokens
        return sizes == (self.dim, belief.size, belief.token_scales.size) and self._schedule.room > 0
