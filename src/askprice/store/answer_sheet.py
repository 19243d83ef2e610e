"""Record a table of answers, or withdraw a table of quotes: whole, or not at all."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from askprice.errors import AskpriceError
from askprice.pricer.history import rows_where
from askprice.store import outcomes
from askprice.store.ledger import Kind, Ledger
from askprice.store.outcomes import Answer
from askprice.store.results import Recorded
from askprice.tables import Amounts, Batch, Reading, Table, read_answers
from askprice.tables.cells import Raw, trim

_ROWS_AT_ONCE = 2_000


def record(ledger: Ledger, table: Table, id: str, sold: str, reading: Reading) -> Recorded:
    id, sold = table.find(id), table.find(sold)
    shown_prices = _price_column(table, reading)

    def answers() -> Iterator[list[Answer]]:
        for whole in table.batches(_ROWS_AT_ONCE):
            batch = rows_where(whole, np.array([not _is_blank(cell) for cell in whole.cells(sold)]))
            kinds = [Kind.SOLD if answer else Kind.UNSOLD for answer in read_answers(batch, sold)]
            prices = shown_prices.read(batch).tolist() if shown_prices else [math.nan] * len(batch)
            yield [
                answer._replace(shown_price=price)
                for answer, price in zip(_answers(batch, id, kinds), prices, strict=True)
            ]

    done = outcomes.record(ledger, answers())
    return dataclasses.replace(done, blank=table.rows - done.recorded - done.repeated)


def withdraw(ledger: Ledger, table: Table, id: str) -> Recorded:
    id = table.find(id)
    batches = table.batches(_ROWS_AT_ONCE)
    return outcomes.record(ledger, (_answers(batch, id, [Kind.WITHDRAWN] * len(batch)) for batch in batches))


def _answers(batch: Batch, id: str, kinds: list[Kind]) -> list[Answer]:
    return [
        Answer(quote_id or "", kind, f"{batch.where(index)}: ")
        for index, (quote_id, kind) in enumerate(zip(batch.cells(id), kinds, strict=True))
    ]


def _is_blank(cell: Raw) -> bool:
    return cell is None or (isinstance(cell, str) and not trim(cell))


def _price_column(table: Table, reading: Reading) -> Amounts | None:
    """It serves only to notice an edited price, so a table is not refused for the lack of a readable one."""
    try:
        return Amounts(table, table.find("price"), reading)
    except AskpriceError:
        return None
