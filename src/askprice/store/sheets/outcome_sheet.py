"""Record a table of answers, or withdraw a table of quotes: whole, or not at all."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.core.files import PathLike, as_path
from askprice.core.records import Outcome
from askprice.pricer.lifecycle import Event
from askprice.pricer.usable_rows import rows_where
from askprice.store.ledger import outcomes
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.ids import read_id
from askprice.store.ledger.outcomes import Report
from askprice.store.results import Recorded
from askprice.tables import Amounts, Batch, Reading, Table, open_table, read_answers
from askprice.tables.cells import Raw, label, trim

_ROWS_AT_ONCE = 2_000
# An export's mark on a quote that is unsold by silence, and how spreadsheets write its true and its 0 back.
_ASSUMED = "by_silence"
_TRUE, _FALSE = ("true", "1"), ("0", "false", "no")


def record(ledger: Ledger, table: Table, id: str, sold: str, reading: Reading) -> Recorded:
    """Record the outcome in column `sold` for the quote in column `id`, in each row that has one."""
    id = table.find(id)
    try:
        sold = table.find(sold)
    except AskpriceError as error:
        way_out = "add one with yes or no for each answer, or name yours with --sold-column"
        raise AskpriceError(f"{error}; {way_out}", error.field) from None
    shown_prices = _price_column(table, reading)

    def reports() -> Iterator[list[Report]]:
        for whole in table.batches(_ROWS_AT_ONCE):
            batch = _answered(whole, sold)
            prices = shown_prices.read(batch).tolist() if shown_prices else [math.nan] * len(batch)
            yield _reports(batch, id, map(Outcome, read_answers(batch, sold).tolist(), prices))

    done = outcomes.record(ledger, reports())
    return dataclasses.replace(done, blank=table.rows - done.recorded - done.repeated)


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
        for batch in table.batches(outcomes.IDS_AT_ONCE):
            ids, cells = [read_id(cell) for cell in batch.cells(id)], batch.cells(sold)
            with ledger.database.connect() as connection:
                known = outcomes.latest_events(ledger, connection, ids)
            for index, (quote_id, cell) in enumerate(zip(ids, cells, strict=True)):
                if quote_id and quote_id in known and not _is_blank(cell):
                    last = known[quote_id].event
                    if last is None or (last is Event.SILENT and label(cell) not in _FALSE):
                        return batch.where(index)
    return None


def withdraw(ledger: Ledger, table: Table, id: str) -> Recorded:
    """Withdraw each quote in column `id`."""
    id = table.find(id)
    batches = table.batches(_ROWS_AT_ONCE)
    return outcomes.record(ledger, (_reports(batch, id, [None] * len(batch)) for batch in batches))


def _reports(batch: Batch, id: str, reported: Iterable[Outcome | None]) -> list[Report]:
    return [
        Report(quote_id or "", outcome, f"{batch.where(index)}: ")
        for index, (quote_id, outcome) in enumerate(zip(batch.cells(id), reported, strict=True))
    ]


def _answered(whole: Batch, sold: str) -> Batch:
    """The rows with an answer. A refusal that an export only assumed is none: it would bar a late sale."""
    batch = rows_where(whole, np.array([not _is_blank(cell) for cell in whole.cells(sold)]))
    if _ASSUMED not in batch.frame.columns:
        return batch
    assumed = np.array([label(cell) in _TRUE for cell in batch.cells(_ASSUMED)], dtype=bool)
    return rows_where(batch, read_answers(batch, sold) | ~assumed)


def _is_blank(cell: Raw) -> bool:
    return cell is None or (isinstance(cell, str) and not trim(cell))


def _price_column(table: Table, reading: Reading) -> Amounts | None:
    """The column of prices, if there is a readable one. It serves only to notice an edited price."""
    try:
        return Amounts(table, table.find("price"), reading)
    except AskpriceError:
        return None
