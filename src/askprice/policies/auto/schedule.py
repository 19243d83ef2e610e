"""When refits start and take effect. Both are fixed counts of answers, so timing never changes a price."""

from functools import partial
from typing import NamedTuple

from askprice.core.checks import check_count
from askprice.core.compiled import Vector
from askprice.core.state import State, stored_array
from askprice.policies.auto.background import Job
from askprice.policies.auto.buffer import AnswerBuffer
from askprice.policies.auto.expansion import Expansion
from askprice.policies.auto.prior_scales import PriorScales
from askprice.policies.auto.refit import Fit, refit, warm_start_of
from askprice.policies.belief import rounds
from askprice.policies.belief.model import Belief
from askprice.policies.common.layout import Layout

# A refit starts each time the count of answers has grown by _GROWTH, and takes effect after _LAG more.
_FIRST_REFIT = 12
_GROWTH = 0.4
_LAG = 0.08
_MAX_LAG = 500


class _Pending(NamedTuple):
    warm_start: Vector
    job: Job[Fit | None]


class Schedule:
    """Holds the latest answers, the last refit's expansion and prior scales, and the refit under way."""

    def __init__(self, layout: Layout, seed: int) -> None:
        self.layout, self.seed = layout, seed
        self.buffer = AnswerBuffer(layout)
        self.expansion, self._scales = Expansion.empty(layout), PriorScales.initial(layout)
        self._start = _FIRST_REFIT  # Of the pending refit, or else of the next.
        self._pending: _Pending | None = None

    @property
    def _due(self) -> int:
        return self._start + min(1 + int(_LAG * self._start), _MAX_LAG)

    @property
    def room(self) -> int:
        """How many answers may be added before `advance` must be called."""
        return min((self._due if self._pending else self._start) - self.buffer.count, self.buffer.room)

    def needed_for(self, answers: int) -> Job[Fit | None] | None:
        """The job that must have finished before this many more answers are learned."""
        pending = self._pending
        if pending is None:
            return None
        pending.job.start()  # One that was loaded has not started yet.
        return pending.job if self.buffer.count + answers >= self._due else None

    def advance(self, belief: Belief) -> Belief:
        """Start a refit or put one into effect, if it is time to. Return the belief to go on with."""
        count = self.buffer.count
        if self._pending is None:
            if count == self._start:
                self._prepare(warm_start_of(belief, self.layout.dense)).start()
        elif count == self._due:
            if fit := self._pending.job.result():
                belief, self.expansion, self._scales = self._caught_up(fit), fit.expansion, fit.scales
            self._pending = None
            self._start += min(2 + int(_GROWTH * self._start), self.buffer.capacity // 2)
        return belief

    def _prepare(self, warm_start: Vector) -> Job[Fit | None]:
        # The oldest answers are left out, because they are overwritten before the refit takes effect.
        answers = self.buffer.between(self._start - self.buffer.capacity + _MAX_LAG, self._start)
        seed = self.seed, self._start
        job = Job(partial(refit, self.layout, answers, self.expansion, self._scales, warm_start, seed))
        self._pending = _Pending(warm_start, job)
        return job

    def _caught_up(self, fit: Fit) -> Belief:
        """The new belief, once it has learned the answers that came while it was being fitted."""
        missed = self.buffer.between(self._start, self._due)
        fit.belief.answer_count[0] = self._start
        X = fit.expansion.expand(missed.vectors(self.layout), self.layout.tokens)
        for x, score, answer in zip(X, missed.scores.tolist(), missed.answers.tolist(), strict=True):
            rounds.learn(tuple(fit.belief), x, score, answer)
        return fit.belief

    def state(self) -> State:
        return {
            "layout": self.layout.state(),
            "seed": self.seed,
            "count": self.buffer.count,
            "history": self.buffer.state(),
            "shapes": self.expansion.state(),
            "widths": self._scales.state(),
            "start": self._start,
            "guess": self._pending.warm_start.copy() if self._pending else None,
        }

    @classmethod
    def from_state(cls, state: State) -> "Schedule":
        layout = Layout.from_state(state["layout"])
        schedule = cls(layout, check_count("seed", state["seed"], least=0))
        schedule.buffer.restore(state["history"], check_count("count", state["count"], least=0))
        schedule.expansion = Expansion.from_state(state["shapes"], layout)
        schedule._scales = PriorScales.from_state(state["widths"], layout)
        schedule._start = check_count("start", state["start"])
        if state["guess"] is not None:
            schedule._prepare(stored_array(state, "guess", (schedule.expansion.size + layout.dense + 1,)))
        return schedule
