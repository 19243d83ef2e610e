"""Watch a market's test: note its uplift over time, and fall back to the list prices if it is losing."""

import logging
from typing import Any

import sqlalchemy as sa

from askprice.pricer.trial.uplift import Uplift
from askprice.pricer.trial.verdict import check_resumable, must_fall_back
from askprice.store.db.schema import uplifts
from askprice.store.ledger import arms
from askprice.store.ledger.entries import Entry, Ledger
from askprice.store.ledger.settings import MarketSettings
from askprice.store.results import UpliftPoint, utc

# The uplift is noted each time the views have grown by this factor, so a long test has few points.
GROWTH = 1.02

_log = logging.getLogger("askprice.store")

_POINTS = sa.select(uplifts).where(
    uplifts.c.market_id == sa.bindparam("market"), uplifts.c.experiment == sa.bindparam("experiment")
)
_LAST_VIEWS = _POINTS.with_only_columns(sa.func.max(uplifts.c.views))


def current(ledger: Ledger) -> tuple[MarketSettings, Uplift | None]:
    """The settings in force, and the uplift of their experiment."""
    with ledger.database.connect() as connection:
        settings = ledger.settings(connection, ledger.head(connection).settings_number)
        if settings.pricer.list_price is None:
            return settings, None
        return settings, arms.uplift(ledger, connection, settings.pricer.experiment)


def review(ledger: Ledger) -> Uplift | None:
    """Note the uplift if that is due, and pause the market if it must fall back. Return the uplift."""
    settings, uplift = current(ledger)
    if uplift is None:
        return None
    wanted, views = _wanted(ledger, settings.pricer.experiment), uplift.views + uplift.holdout_views
    losing = must_fall_back(settings.pricer, uplift)
    with ledger.database.connect() as connection:  # Mostly nothing is due, and no lock is needed.
        if not losing and views < GROWTH * (connection.scalar(_LAST_VIEWS, wanted) or 0):
            return uplift
    with ledger.writing() as writer:
        if views > (writer.connection.scalar(_LAST_VIEWS, wanted) or 0):
            row = {"market_id": ledger.market_id, "experiment": wanted["experiment"], "at": ledger.clock()}
            figures = {"views": views, "estimate": uplift.estimate, "low": uplift.low, "high": uplift.high}
            writer.connection.execute(uplifts.insert(), row | figures)
    if losing:
        change_settings(ledger, {})
    return uplift


def change_settings(ledger: Ledger, changes: dict[str, Any]) -> MarketSettings:
    """Append the settings in force with `changes` made. It holds the lock, so that no change is lost."""
    with ledger.writing() as writer:
        old = ledger.settings(writer.connection, writer.totals.settings_number)
        new = old.changed(**changes)
        if new.pricer.fallback and not new.pricer.paused:
            uplift = arms.uplift(ledger, writer.connection, new.pricer.experiment)
            check_resumable(new.pricer, changes, uplift)
            if must_fall_back(new.pricer, uplift):
                new = new.changed(paused=True)
                _log.warning("market %s is surely losing, so it has fallen back to list prices", ledger.name)
        if new != old:
            writer.append([Entry.of_settings(new)])
    return new


def history(ledger: Ledger) -> list[UpliftPoint]:
    """The uplift as it was noted, oldest first, and last as it is now."""
    settings, now = current(ledger)
    return points(ledger, settings.pricer.experiment, now)


def points(ledger: Ledger, experiment: str | None, now: Uplift | None) -> list[UpliftPoint]:
    """As `history`, given the experiment's present uplift."""
    if now is None:
        return []
    with ledger.database.connect() as connection:
        rows = connection.execute(_POINTS.order_by(uplifts.c.views), _wanted(ledger, experiment)).all()
    noted = [UpliftPoint(utc(row.at), row.estimate, row.low, row.high) for row in rows]
    if not noted or (noted[-1].estimate, noted[-1].low) != (now.estimate, now.low):
        noted.append(UpliftPoint(utc(ledger.clock()), now.estimate, now.low, now.high))
    return noted


def _wanted(ledger: Ledger, experiment: str | None) -> dict[str, Any]:
    return {"market": ledger.market_id, "experiment": experiment or ""}
