"""The totals of each arm of a market's test. They change in the same commit as the outcomes."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from askprice.core.records import Assignment
from askprice.pricer.trial.comparison import Comparison, Sums
from askprice.pricer.trial.uplift import Uplift, measure_uplift
from askprice.store.db.schema import arm_sums, open_quotes, quotes
from askprice.store.ledger.entries import Ledger, Writer

# The columns that hold a quote's `Assignment`, in the order of its fields.
ASSIGNMENT = tuple(
    quotes.c[name] for name in ("holdout", "holdout_share", "subject_group", "sale_cost", "experiment")
)

_SUMS = sa.select(
    arm_sums.c.holdout, arm_sums.c.subject_group, *(arm_sums.c[name] for name in Sums._fields)
).where(arm_sums.c.market_id == sa.bindparam("market"), arm_sums.c.experiment == sa.bindparam("experiment"))
_OPEN = (
    sa.select(*ASSIGNMENT[:3], sa.func.count().label("quotes"))
    .where(
        quotes.c.id.in_(sa.select(open_quotes.c.id).where(open_quotes.c.market_id == sa.bindparam("market"))),
        quotes.c.experiment == sa.bindparam("experiment"),
    )
    .group_by(*ASSIGNMENT[:3])
    .order_by(*ASSIGNMENT[:3])
)


def _adding(insert: Any) -> Any:
    more = {name: arm_sums.c[name] + insert.excluded[name] for name in Sums._fields}
    return insert.on_conflict_do_update(index_elements=list(arm_sums.primary_key), set_=more)


_ADD = {True: _adding(sqlite.insert(arm_sums)), False: _adding(postgresql.insert(arm_sums))}


def assignment_columns(assignment: Assignment | None) -> dict[str, Any]:
    """A quote's columns for its place in a test. `holdout` is left out, since a `Decision` has it too."""
    values = assignment or [None] * len(ASSIGNMENT)
    return {column.name: value for column, value in zip(ASSIGNMENT[1:], values[1:], strict=True)}


def assignment_of(row: Any) -> Assignment | None:
    """The place in a test of a row that has the `ASSIGNMENT` columns."""
    return (
        None if row.experiment is None else Assignment._make(getattr(row, each.name) for each in ASSIGNMENT)
    )


def add(writer: Writer, changes: Mapping[str, Comparison]) -> None:
    """Add to the sums of each experiment."""
    rows = [
        {"market_id": writer.ledger.market_id, "experiment": name, "holdout": holdout, "subject_group": group}
        | sums._asdict()
        for name, comparison in changes.items()
        for (holdout, group), sums in comparison.sums.items()
    ]
    if rows:
        writer.connection.execute(_ADD[writer.ledger.database.is_sqlite], rows)


def uplift(ledger: Ledger, connection: sa.Connection, experiment: str | None) -> Uplift | None:
    """An experiment's uplift so far."""
    wanted = {"market": ledger.market_id, "experiment": experiment or ""}
    comparison = Comparison(connection.execute(_SUMS, wanted))
    if not comparison.sums:
        return None
    for row in connection.execute(_OPEN, wanted):
        comparison.add_open(
            Assignment(row.holdout, row.holdout_share, row.subject_group, 0.0, ""), row.quotes
        )
    return measure_uplift(comparison)
