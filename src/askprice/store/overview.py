"""All that the dashboard shows of a market as a whole. What is slow to work out is kept until it changes."""

import contextlib
import weakref
from typing import NamedTuple

from askprice.core.errors import AskpriceError
from askprice.pricer.explain.explanation import Explanation, explain_market
from askprice.reporting.calibration import FINE_BINS
from askprice.store.ledger import queries, trial
from askprice.store.ledger.entries import Ledger
from askprice.store.model.follower import Follower
from askprice.store.model.manager import ModelManager
from askprice.store.results import CalibrationBin, Period, Status, UpliftPoint

_PERIODS = 60
_CALIBRATED_OUTCOMES = 10_000


class Overview(NamedTuple):
    """`effects` is None before the first answer, or if the policy has no estimate. Change nothing in it."""

    periods: list[Period]
    calibration: list[CalibrationBin]
    effects: Explanation | None
    uplifts: list[UpliftPoint]


# For each model, the last overview, and where the ledger and the model stood before it was worked out. Every
# outcome, correction and change of settings is an entry. A model that is replaced takes its overview with it.
_kept: "weakref.WeakKeyDictionary[Follower, tuple[object, Overview]]" = weakref.WeakKeyDictionary()


def overview(ledger: Ledger, model: ModelManager, status: Status) -> Overview:
    """The overview that goes with a `status` that has just been read."""
    with ledger.database.connect() as connection:
        head = ledger.head(connection)
        written = ledger.time_of(connection, head.number)  # A restored backup may reach the same number.
    follower = model.current()  # After the head, so that it has that entry's rules.
    moment = head.number, written, follower.position
    kept_at, found = _kept.get(follower, (None, None))
    if found is None or kept_at != moment:
        periods = queries.timeline(ledger, _PERIODS)
        calibration = queries.calibration(ledger, FINE_BINS, _CALIBRATED_OUTCOMES)
        found = Overview(
            periods, calibration, _effects(follower) if head.outcomes or head.history else None, []
        )
        _kept[follower] = moment, found
    # Each open quote moves the uplift, and is no entry.
    return found._replace(uplifts=trial.points(ledger, status.settings["experiment"], status.uplift))


def _effects(follower: Follower) -> Explanation | None:
    with contextlib.suppress(AskpriceError):
        return explain_market(follower.copy_of_engine(), brief=True)
    return None
