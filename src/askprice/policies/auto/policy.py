"""AutoPricing: a refitted belief or the interest model, whichever the answers favour."""

import dataclasses
from typing import Any, Self

import numpy as np

from askprice.core.checks import check_count, check_flag, check_options
from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Outcome, Ticket
from askprice.core.state import State
from askprice.policies.auto.background import Job
from askprice.policies.auto.expansion import Expansion
from askprice.policies.auto.interest.design import Design
from askprice.policies.auto.interest.handover import Handover
from askprice.policies.auto.interest.model import InterestModel
from askprice.policies.auto.past_prices import PastPrices
from askprice.policies.auto.schedule import Schedule
from askprice.policies.belief import BeliefPricing, prior, rounds
from askprice.policies.belief.likelihood import KNOWN, REFUSED, SOLD
from askprice.policies.common.base import Offer, Policy, Problem, Run
from askprice.policies.common.constraints import COST
from askprice.policies.common.demand import DemandCurve
from askprice.policies.common.initial_set import Pair
from askprice.policies.common.layout import Layout
from askprice.policies.common.links import IDENTITY, Link, LinkLike
from askprice.policies.common.offers import Offers, Subjects
from askprice.policies.common.planned import split_plan, with_plan

_PLAYED_AT_ONCE = 1024


class AutoPricing(BeliefPricing):
    """The default policy: it learns how many visitors are buying at all, and what they would pay.

    It has two models. The first is `BeliefPricing`'s, in which everyone buys at some price, with nonlinear
    features and regular refits. For past items l_j, boosted trees g, and a standard normal Z, it is

        score = w'x + c g(x) + sum_j v_j k(x, l_j) + (the tokens' weights) + drift + sigma(x) Z

    where k(x, l) = 1 / (1 + |x - l|^2) in scaled features, and log sigma(x) is linear in x. Between refits it
    prices and learns as `BeliefPricing` does. A refit finds the posterior of (w, c, v, log sigma) by
    expectation propagation. It moves the prior variance of each group of weights towards MacKay's

        |the group's posterior mean|^2 / (the effective number of its weights that the answers determine)

    and fits g to one Newton step on each answer's log likelihood.

    In the second, the interest model, only a share of visitors would buy, and they are of up to three kinds:

        Pr(sale) = sigmoid(a'x) sum_k pi_k Phi((w'x + (the tokens' weights) + mu_k - log price) / sigma_k)

    It learns each answer or count by an extended Kalman step, and is refitted by Fisher scoring. It sets the
    prices where there are list prices or counts, or where the answers favour it. Prices are drawn at random
    near the best one, and stay near any past prices until its own offers give evidence.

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
        seed: The seed of the prices' draws, and of the refits.
        list_price: Whether each vector ends in the item's list price. It needs a `layout`.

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
    learns_from_counts = True
    reads_list_price = True

    _last_expanded: tuple[bytes, Expansion, Vector] | None = None
    _schedule: Schedule | None = None
    _interest: InterestModel | None = None  # It sets the prices, if there is one.
    _belief_dropped = False  # The belief has lost for good, and learns no more.

    def __init__(
        self,
        dim: int,
        radius: float | None = None,
        *,
        box: Pair | None = None,
        link: LinkLike = IDENTITY,
        layout: Layout | None = None,
        seed: int = 0,
        list_price: bool = False,
    ) -> None:
        if check_flag("list_price", list_price) and layout is None:
            raise AskpriceError("list prices need the features of a table; use a Pricer", "list_price")
        super().__init__(check_count("dim", dim) - list_price, radius, box=box, link=link, layout=layout)
        self.dim, seed = dim, check_count("seed", seed, least=0)
        if layout is not None:
            self._begin(Design(layout, self.link, list_price), seed)
            self._price_seed = seed
            if list_price:
                self._drop_belief()

    def _begin(self, design: Design, seed: int) -> None:
        self._design, self._past = design, PastPrices(design.layout, self.link, design.list_price)
        self._restart_belief(seed)

    def _restart_belief(self, seed: int) -> None:
        layout, self._schedule = self._design.layout, Schedule(self._design, self._past, seed)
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
            list_price=problem.list_price,
        )

    def propose_for(self, x: Vector, constraints: Vector, subject: int) -> Offer:
        constraints = self._own_constraints(x, constraints)
        if self._interest:
            return self._interest.propose(x, constraints, subject)
        return super().propose_for(x, constraints, subject)

    def propose_rows(self, X: Matrix, constraints: Matrix, subjects: Subjects) -> Offers:
        if self._schedule is not None and self._past.limits_prices:
            constraints = np.array(list(map(self._past.narrow, X, constraints)))
        if self._interest:
            return self._interest.propose_rows(X, constraints, subjects)
        return super().propose_rows(X, constraints, subjects)

    def _own_constraints(self, x: Vector, constraints: Vector) -> Vector:
        if self._schedule is None or not self._past.limits_prices:
            return constraints
        # Narrowing yields to a cost, and a plan's must not take the price away from the past ones.
        ample, planned_cost = split_plan(constraints)
        narrowed = self._past.narrow(x, ample)
        return narrowed if ample is constraints else with_plan(narrowed, ample[COST], planned_cost)

    def _forecast(self, x: Vector) -> DemandCurve:
        return self._interest.forecast(x) if self._interest else super()._forecast(x)

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        return self._interest.contrast(A, B) if self._interest else super().contrast(A, B)

    def interest_shares(self, X: Matrix) -> Vector:
        return self._interest.interest_shares(X) if self._interest else super().interest_shares(X)

    def interest_contrast(self, A: Matrix, B: Matrix) -> tuple[float, float] | None:
        return self._interest.interest_contrast(A, B) if self._interest else None

    def absorb_outcome(self, x: Vector, outcome: Outcome) -> None:
        if outcome.views == 1 and not outcome.from_history:
            super().absorb_outcome(x, outcome)
        else:
            self._learn_outcome(x, outcome)

    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        self._learn_outcome(x, Outcome(sold, price))

    def absorb_value(self, x: Vector, value: float) -> None:
        self._learn_outcome(x, Outcome(True, value, value_known=True))

    def _learn_outcome(self, x: Vector, outcome: Outcome) -> None:
        schedule, answer = self._schedule, KNOWN if outcome.value_known else SOLD if outcome.sold else REFUSED
        if schedule is None:
            if outcome.views != 1:
                raise AskpriceError("counts need the features of a table; use a Pricer", "views")
            rounds.learn(self._belief.packed, x, outcome.price, self.link.packed, answer)
            return
        for job in self._needed_jobs():
            job.result()  # If it fails, it fails before anything has changed.
        if outcome.views != 1 and not self._belief_dropped:
            self._drop_belief()
        interested = 1.0
        if self._interest and outcome.views:
            interested = self._interest.learn(x, outcome)
        if outcome.from_history or outcome.value_known:
            self._past.add(x, outcome)
        else:
            self._past.count_own(outcome.sold, interested)
        if not self._belief_dropped:
            expanded = self._expand_item(x)
            score = rounds.learn(self._belief.packed, expanded, outcome.price, self.link.packed, answer)
            self._remember(schedule, x[None], expanded[None], score, answer)

    def _drop_belief(self) -> None:
        """Leave the interest model alone to price and learn, and free the belief's answers."""
        assert self._schedule is not None
        self._interest = self._interest or self._handover(self._schedule).without_fit()
        self._belief_dropped, self._price_seed = True, self._schedule.seed
        self._restart_belief(self._schedule.seed)

    def _handover(self, schedule: Schedule) -> Handover:
        return Handover(self._design, self._past, schedule.seed, schedule.buffer, super()._forecast)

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

    def _play(self, X: Matrix, values: Vector, constraints: Vector) -> Run:
        if self._schedule is None:
            return super()._play(X, values, constraints)
        run, link, done = Run.blank(len(X)), self.link.packed, 0
        while count := min(len(X) - done, self._schedule.room, _PLAYED_AT_ONCE):
            rows = slice(done, done + count)
            part, done = run.part(rows), done + count
            if self._interest or self._past.limits_prices:  # Only the belief has a compiled loop.
                for whole, played in zip(
                    part, Policy.play(self, X[rows], values[rows], constraints), strict=True
                ):
                    whole[:] = played
                continue
            if job := self._schedule.needed_for(count):
                job.result()
            expanded, scores, packed = self._expand_rows(X[rows]), np.empty(count), self._belief.packed
            rounds.play(packed, expanded, values[rows], link, constraints, self._price_seed, scores, *part)
            self._past.count_own(float(part.sold.sum()), count)
            self._remember(self._schedule, X[rows], expanded, scores, np.where(part.sold, SOLD, REFUSED))
        return run

    def _remember(
        self, schedule: Schedule, X: Matrix, expanded: Matrix, scores: Vector | float, answers: Vector | float
    ) -> None:
        """Keep answers for the belief's refits. If one takes effect, go on with the model that it favours."""
        schedule.buffer.add(X, expanded[:, schedule.layout.dense], scores, answers)
        if done := schedule.advance(self._belief):
            self._belief, self._price_seed = done.fit.belief, schedule.seed
            challenge, on_trial = done.challenge, self._interest is not None
            wins = challenge is not None and challenge.wins(on_trial or self._past.limits_prices)
            # The belief would read a steady rate of sales at one price as a demand that hardly falls.
            if challenge is None or not (wins or self._past.outweigh_own_offers):
                self._interest = None
                return
            if self._interest is None:
                self._interest = self._handover(schedule).with_fit(challenge.fitted, done.answers_since)
            if on_trial and wins and challenge.decisive:
                self._drop_belief()

    def _needed_jobs(self) -> list[Job[Any]]:
        """The refits that must have finished before the next answer is learned."""
        jobs = self._schedule and self._schedule.needed_for(1), self._interest and self._interest.needed_job()
        return [job for job in jobs if job]

    @property
    def busy(self) -> bool:
        return any(job.running for job in self._needed_jobs())

    def wait(self) -> None:
        for job in self._needed_jobs():
            job.wait()

    def state(self) -> State:
        if self._schedule is None:
            return super().state() | {"schedule": None}
        return super().state() | {
            "schedule": self._schedule.state(),
            "list_price": self._design.list_price,
            "past_prices": self._past.state(),
            "interest": self._interest and self._interest.state(),
            "belief_dropped": self._belief_dropped,
            "draws_prices": self._price_seed != rounds.NO_SEED,
        }

    def _restore(self, state: State) -> None:
        self.link = Link.from_state(state["link"])
        if (saved := state["schedule"]) is not None:
            # State of format 1 has only the belief, which goes on with the same prices until its next refit.
            layout, seed = Layout.from_state(saved["layout"]), check_count("seed", saved["seed"], least=0)
            self._begin(
                Design(layout, self.link, check_flag("list_price", state.get("list_price", False))), seed
            )
            assert self._schedule is not None
            self._schedule.restore(saved)
            if "past_prices" in state:
                self._past.restore(state["past_prices"])
            else:
                self._past.count_own(self._schedule.buffer.count, self._schedule.buffer.count)
            if state.get("interest") is not None:
                self._interest = InterestModel(self._design, self._past, seed).restore(state["interest"])
            self._belief_dropped = bool(state.get("belief_dropped")) and self._interest is not None
            self._price_seed = seed if state.get("draws_prices") else rounds.NO_SEED
        super()._restore(state)

    def _fits(self) -> bool:
        if self._schedule is None:
            return super()._fits()
        layout, belief = self._schedule.layout, self._belief
        sizes = layout.dim + self._design.list_price, self._schedule.expansion.size, layout.tokens
        return (
            sizes == (self.dim, belief.size, belief.slots)
            and self._schedule.room > 0
            and layout.token_prior.size == belief.token_scales.size
        )
