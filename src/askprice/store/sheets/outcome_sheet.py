"""Record or correct a table of answers, or withdraw a table of quotes: whole, or not at all."""

import contextlib
import functools
import warnings
from collections.abc import Iterator
from typing import Any

from askprice.core.errors import AskpriceError, AskpriceWarning, NotFoundError
from askprice.core.files import PathLike, as_path
from askprice.pricer.batches.answer_table import (
    ROWS_AT_ONCE,
    AnswerColumns,
    AnswerTable,
    is_blank,
    reports_of,
    views_column,
)
from askprice.pricer.batches.answers import Recorded, Report
from askprice.pricer.lifecycle import Event
from askprice.store.ledger import outcomes, queries
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.ids import read_id
from askprice.tables import Reading, Table, open_table
from askprice.tables.cells import label

_FALSE = ("0", "false", "no")  # How spreadsheets write an export's 0 back.


def record(
    ledger: Ledger, source: Any, reading: Reading, columns: AnswerColumns, *, correcting: bool = False
) -> Recorded:
    """Record the outcome in each row of a table that has one."""
    with open_table(source, reading) as table:
        rows = AnswerTable(table, reading, columns, functools.partial(_item_fields, ledger))
        return rows.finish(outcomes.record_groups(ledger, rows.reports, table.rows, correcting=correcting))


def _item_fields(ledger: Ledger, quote_id: str) -> list[str]:
    try:
        return list(queries.find(ledger, quote_id).item)
    except NotFoundError:
        return []


def refuse_to_lose_answers(ledger: Ledger, out: PathLike) -> None:
    """Raise if `out` is a sheet of this market's quotes, with answers that are written nowhere else."""
    if as_path(out).is_file() and (line := _first_unrecorded(ledger, out)):
        raise AskpriceError(
            f"{line} has an answer that is not recorded yet, and writing the file would lose it; "
            "record the file first, or choose another name",
            "out",
        )


def _first_unrecorded(ledger: Ledger, path: PathLike) -> str | None:
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=AskpriceWarning))
        try:
            table = stack.enter_context(open_table(path))
            id, sold = table.find("id"), table.find("sold")
        except AskpriceError:
            return None
        views = views_column(table, id, functools.partial(_item_fields, ledger))
        for batch in table.batches(outcomes.IDS_AT_ONCE):
            ids, cells = [read_id(cell) for cell in batch.cells(id)], batch.cells(sold)
            seen = [None] * len(batch) if views is None else list(map(label, batch.cells(views)))
            with ledger.database.connect() as connection:
                known = outcomes.latest_events(ledger, connection, ids)
            for index, (quote_id, cell) in enumerate(zip(ids, cells, strict=True)):
                if quote_id and quote_id in known and not is_blank(cell) and seen[index] != "0":
                    last = known[quote_id].event
                    is_one_refusal = label(cell) in _FALSE and seen[index] in (None, "1")
                    if last is None or (last is Event.SILENT and not is_one_refusal):
                        return batch.where(index)
    return None


def withdraw(ledger: Ledger, table: Table, id: str) -> Recorded:
    """Withdraw each quote in column `id`."""
    id = table.find(id)

    def reports() -> Iterator[list[Report]]:
        return (reports_of(batch, id, [None] * len(batch)) for batch in table.batches(ROWS_AT_ONCE))

    return outcomes.record_groups(ledger, reports, table.rows)
