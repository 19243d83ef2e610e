"""When a refit starts and takes effect. Both are fixed counts of answers, so timing never changes a price."""

from collections.abc import Callable
from typing import Generic, TypeVar

from askprice.policies.auto.background import Job
from askprice.policies.auto.buffer import Ring, Rows

_LAG = 0.08
_MAX_LAG = 500

_Result = TypeVar("_Result")


class RefitTimer(Generic[_Result]):
    """`start` is the count at which the pending refit began, or else at which the next will."""

    def __init__(self, start: int) -> None:
        self.start, self.lag = start, self.lag_for(start)
        self.job: Job[_Result] | None = None

    @staticmethod
    def lag_for(answers: int) -> int:
        """How many more answers a refit may take, in a model that has had this many."""
        return min(1 + int(_LAG * answers), _MAX_LAG)

    @property
    def due(self) -> int:
        return self.start + self.lag

    def rows_to_fit(self, ring: Ring[Rows]) -> Rows:
        """The answers up to the start, but for the oldest, which are overwritten before it is due."""
        return ring.between(self.start - ring.capacity + _MAX_LAG, self.start)

    def begin(self, work: Callable[[], _Result]) -> Job[_Result]:
        """Make `work` the pending refit. It runs once it is started, or needed."""
        self.job = Job(work)
        return self.job

    def needed_for(self, count: int) -> Job[_Result] | None:
        """The job that must have finished before the count of answers reaches `count`."""
        if self.job is None:
            return None
        self.job.start()  # One that was loaded has not started yet.
        return self.job if count >= self.due else None

    def finish(self) -> _Result:
        """Wait for the pending refit, and take its result."""
        assert self.job is not None
        result, self.job = self.job.result(), None
        return result
