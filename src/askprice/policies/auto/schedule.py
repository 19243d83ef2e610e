"""The belief's latest answers and its refits, each of which also tries the interest model."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from askprice.core.checks import check_count
from askprice.core.compiled import Vector
from askprice.core.state import State, stored_array
from askprice.policies.auto.background import Job
from askprice.policies.auto.buffer import AnswerBatch, AnswerBuffer
from askprice.policies.auto.expansion import Expansion
from askprice.policies.auto.interest.design import Design
from askprice.policies.auto.interest.selection import Challenge, challenge
from askprice.policies.auto.past_prices import PastPrices
from askprice.policies.auto.prior_scales import PriorScales
from askprice.policies.auto.refit import Fit, refit, warm_start_of
from askprice.policies.auto.timer import RefitTimer
from askprice.policies.belief import offsets, rounds
from askprice.policies.belief.model import ANSWERS, LOG_LIKELIHOOD, Belief
from askprice.policies.common.links import IDENTITY

# A refit starts each time the count of answers has grown by _GROWTH.
_FIRST_REFIT = 12
_GROWTH = 0.4
# The answers that come while a refit runs test it. It is dropped if its log likelihood for them is this far
# below that of the belief in use, as happens where the market moves too fast for old answers to fit together.
_MAX_DEFICIT = 5.0


class Refitted(NamedTuple):
    """What a refit found: a better belief, and how the interest model compares with it."""

    fit: Fit
    challenge: Challenge | None
    answers_since: int = 0  # Those that came while it ran.


class Schedule:
    """Holds the latest answers, the last refit's expansion and prior scales, and the refit under way."""

    def __init__(self, design: Design, past: PastPrices, seed: int) -> None:
        self.layout, self.seed, self._design, self._past = design.layout, seed, design, past
        self.buffer = AnswerBuffer(self.layout)
        self.expansion, self._scales = Expansion.empty(self.layout), PriorScales.initial(self.layout)
        self._timer: RefitTimer[Refitted | None] = RefitTimer(_FIRST_REFIT)
        self._pending: tuple[Vector, Vector | None] | None = None  # What the refit under way began with.

    @property
    def room(self) -> int:
        """How many answers may be added before `advance` must be called."""
        return min(
            (self._timer.due if self._pending else self._timer.start) - self.buffer.count, self.buffer.room
        )

    def needed_for(self, answers: int) -> Job[Refitted | None] | None:
        """The job that must have finished before this many more answers are learned."""
        return self._timer.needed_for(self.buffer.count + answers)

    def advance(self, belief: Belief) -> Refitted | None:
        """Start a refit, or put one into effect and return it, if it is time to."""
        timer, count, done = self._timer, self.buffer.count, None
        if self._pending is None:
            if count == timer.start:
                belief.totals[LOG_LIKELIHOOD] = 0.0
                self._prepare(warm_start_of(belief, self.layout.dense), self._past.weights).start()
        elif count == timer.due:
            if done := timer.finish():
                self._catch_up(done.fit)
                if self.layout.has_id:
                    offsets.inherit(done.fit.belief.offset_table, belief.offset_table, belief.offset_totals)
                if done.fit.belief.totals[LOG_LIKELIHOOD] < belief.totals[LOG_LIKELIHOOD] - _MAX_DEFICIT:
                    done = done._replace(fit=done.fit._replace(belief=belief))
                else:
                    self.expansion, self._scales = done.fit.expansion, done.fit.scales
                done = done._replace(answers_since=timer.lag)
            self._pending = None
            self._timer = RefitTimer(
                timer.start + min(2 + int(_GROWTH * timer.start), self.buffer.capacity // 2)
            )
        return done

    def _prepare(self, warm_start: Vector, past_weights: Vector | None) -> Job[Refitted | None]:
        self._pending = warm_start, past_weights
        answers, seed = self._timer.rows_to_fit(self.buffer), (self.seed, self._timer.start)
        fit_belief = partial(refit, self.layout, answers, self.expansion, self._scales, warm_start, seed)
        return self._timer.begin(partial(_refit_both, fit_belief, self._design, answers, past_weights))

    def _catch_up(self, fit: Fit) -> None:
        """Teach the new belief the answers that came while it was being fitted."""
        missed = self.buffer.between(self._timer.start, self._timer.due)
        fit.belief.totals[ANSWERS] = self._timer.start
        X = fit.expansion.expand(missed.vectors(self.layout), self.layout.tokens)
        for x, score, answer in zip(X, missed.scores.tolist(), missed.answers.tolist(), strict=True):
            rounds.learn(fit.belief.packed, x, score, IDENTITY.packed, answer)

    def state(self) -> State:
        warm_start, past_weights = self._pending or (None, None)
        return {
            "layout": self.layout.state(),
            "seed": self.seed,
            "count": self.buffer.count,
            "history": self.buffer.state(),
            "shapes": self.expansion.state(),
            "widths": self._scales.state(),
            "start": self._timer.start,
            "guess": None if warm_start is None else warm_start.copy(),
            "past_weights": None if past_weights is None else past_weights.copy(),
        }

    def restore(self, state: State) -> None:
        layout = self.layout
        self.buffer.restore(state["history"], check_count("count", state["count"], least=0))
        self.expansion = Expansion.from_state(state["shapes"], layout)
        self._scales = PriorScales.from_state(state["widths"], layout)
        self._timer = RefitTimer(check_count("start", state["start"]))
        if state["guess"] is not None:
            past = (
                None
                if state.get("past_weights") is None
                else stored_array(state, "past_weights", (layout.dense,))
            )
            self._prepare(stored_array(state, "guess", (self.expansion.size + layout.dense + 1,)), past)


def _refit_both(
    fit_belief: Callable[[], Fit | None], design: Design, answers: AnswerBatch, past_weights: Vector | None
) -> Refitted | None:
    fit = fit_belief()
    return fit and Refitted(fit, challenge(design, answers, fit.likelihoods, past_weights, fit.trusts))
