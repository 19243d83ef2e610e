"""The latest answers that a pricer has learned, so that it can learn them again with one of them corrected.

No policy can take an answer back: a cut is for good, and a fit has moved on. So the journal also keeps
checkpoints of the model, and learning again starts from the last one before the mistake.
"""

import dataclasses
import math
import threading
from typing import Any, Self

from askprice.core.checks import check_count
from askprice.core.errors import AskpriceError
from askprice.core.records import Outcome
from askprice.core.state import State
from askprice.pricer.engine import Engine, stored_cells
from askprice.pricer.quote_book import stored_lot
from askprice.tables import Cells

# The last two multiples of each have a checkpoint, so at least `WINDOW` answers can be corrected.
WINDOW, _STEP = 25_000, 2_500
# Learning again is paid for with credit, in answers, so that a stream of corrections can't stall the quotes.
_MAX_CREDIT, _CREDIT_PER_ANSWER, _STARTING_COST = 60_000, 5, 250


def _row(cells: Cells, outcome: Outcome) -> tuple[Any, ...]:
    """The cells, and then the outcome's fields in order."""
    return (
        cells, outcome.sold, outcome.price, outcome.ticket, outcome.value_known, outcome.views,
        outcome.from_history, outcome.lot,
    )  # fmt: skip


class Journal:
    """Teaches an engine, and numbers its answers from 0. The caller holds the lock, except for `relearn`."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        # Plain tuples, which the garbage collector need not visit.
        self._answers: list[tuple[Any, ...]] = []
        self._count = 0
        self._checkpoints: dict[int, State] = {}  # By the count of answers learned.
        self._first_wrong: int | None = None  # The earliest answer that the engine learned uncorrected.
        self._credit, self._credited_at = _MAX_CREDIT, 0
        self._relearning = False
        self.is_current = True  # Whether the engine has learned every correction.
        self._enabled = engine.can_rewind

    def learn(self, cells: Cells, outcome: Outcome) -> int:
        """Teach the engine an answer, and return its number."""
        number = self._count
        if self._enabled and (number % _STEP == 0 or not self._checkpoints) and self.is_current:
            self._keep(number, self._engine.checkpoint())
        self._engine.learn(cells, outcome)
        if self._enabled:
            self._answers.append(_row(cells, outcome))
        self._count += 1
        return number

    def correct(self, number: int, outcome: Outcome) -> bool:
        """Replace an answer. False means that it is too old, or that the policy has no checkpoints."""
        if number < self._start:
            return False
        cells, *fields = self._answers[number - self._start]
        right = dataclasses.replace(
            Outcome(*fields), sold=outcome.sold, price=outcome.price, views=outcome.views
        )
        self._answers[number - self._start] = _row(cells, right)
        self._first_wrong = number if self._first_wrong is None else min(number, self._first_wrong)
        self.is_current = False
        self._checkpoints = {count: each for count, each in self._checkpoints.items() if count <= number}
        return True

    def relearn(self, lock: "threading.RLock", *, at_any_cost: bool = False) -> None:
        """Teach the engine the corrected answers. Meanwhile, other threads go on with the old model."""
        with lock:
            if self._relearning or self._first_wrong is None:
                return
            count, first_wrong = max(self._checkpoints), self._first_wrong
            if not self._pay(self._count - count + _STARTING_COST) and not at_any_cost:
                return
            checkpoint, self._first_wrong, self._relearning = self._checkpoints[count], None, True
        try:
            self._learn_from(count, self._engine.rewound(checkpoint), first_wrong, lock)
        except BaseException:
            with lock:
                later = first_wrong if self._first_wrong is None else self._first_wrong
                self._first_wrong, self._relearning = min(first_wrong, later), False
            raise

    def _learn_from(self, count: int, fresh: Engine, first_wrong: int, lock: "threading.RLock") -> None:
        while True:
            with lock:
                if count == self._count:
                    self._engine.take_model(fresh)
                    self._relearning, self.is_current = False, self._first_wrong is None
                    return
                # Corrections tend to come equally late, so the next will start near this one.
                if (count % _STEP == 0 or count == first_wrong) and self._first_wrong is None:
                    self._keep(count, fresh.checkpoint(), first_wrong)
                cells, *fields = self._answers[count - self._start]
            fresh.learn(cells, Outcome(*fields))
            count += 1

    @property
    def _start(self) -> int:
        return self._count - len(self._answers)

    def _pay(self, cost: int) -> bool:
        credit = min(self._credit + _CREDIT_PER_ANSWER * (self._count - self._credited_at), _MAX_CREDIT)
        if credit < min(cost, _MAX_CREDIT):
            self._credit += _CREDIT_PER_ANSWER  # A quote earns it too, in case no more answers come.
            return False
        self._credit, self._credited_at = max(credit - cost, 0), self._count
        return True

    def _keep(self, count: int, checkpoint: State, also: int | None = None) -> None:
        """Add the newest checkpoint, and drop those, and the answers, that are no longer needed."""
        counts = [*self._checkpoints, count]
        oldest = max((each for each in counts if each <= (count // WINDOW - 1) * WINDOW), default=min(counts))
        self._checkpoints = {
            each: saved
            for each, saved in self._checkpoints.items()
            if each >= oldest and (each in (oldest, also) or each % WINDOW == 0 or each == count - _STEP)
        } | {count: checkpoint}
        del self._answers[: oldest - self._start]

    def state(self) -> State:
        """It has the oldest checkpoint alone, since the others follow from it."""
        return {
            "counts": [self._count, self._credit, self._credited_at],
            "is_current": self.is_current,
            "checkpoint": self._checkpoints.get(self._start),
            "answers": self._answers.copy(),
        }

    def restore(self, state: State) -> Self:
        counts = (check_count("a count", count, least=0) for count in state["counts"])
        self._count, self._credit, self._credited_at = counts
        self._answers = [self._stored_answer(*row) for row in state["answers"]]
        if self._answers:
            if not isinstance(state["checkpoint"], dict) or self._start < 0:
                raise AskpriceError("the saved answers don't match their checkpoint")
            self._checkpoints = {self._start: state["checkpoint"]}
            self._first_wrong = None if state["is_current"] else self._start
            self.is_current = self._first_wrong is None
        return self

    def _stored_answer(
        self,
        cells: Any,
        sold: Any,
        price: Any,
        ticket: Any,
        value_known: Any,
        views: Any,
        from_history: Any,
        lot: Any,
    ) -> tuple[Any, ...]:
        cells, price, ticket = (
            stored_cells(self._engine.schema, cells),
            float(price),
            tuple(map(float, ticket)),
        )
        if not (0 <= sold <= views and math.isfinite(price)):
            raise AskpriceError("a saved answer is impossible")
        return (
            cells,
            int(sold),
            price,
            ticket,
            bool(value_known),
            int(views),
            bool(from_history),
            stored_lot(lot),
        )
