"""Read a table of items to quote, with each one's options."""

import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from askprice.core.errors import AskpriceError
from askprice.core.records import Request
from askprice.pricer.batches.request_columns import RequestColumns
from askprice.pricer.rules.list_prices import ListPrices
from askprice.tables import Batch, Reading, Restating, Schema, Table
from askprice.tables.cells import fold, quoted


class ItemTable:
    """`options` are as for `RequestColumns`.

    With a `reading`, whole columns decide how numbers and dates are written, as they do in a file. Without
    one, each cell is read as `quote` reads it.
    """

    def __init__(
        self,
        table: Table,
        schema: Schema,
        list_prices: ListPrices | None,
        reading: Reading | None,
        options: Mapping[str, Any],
    ) -> None:
        self._schema, self._list_prices = schema, list_prices
        self.options = RequestColumns(table, reading or Reading(), options, schema.zone)
        self._option_columns = set(self.options.columns.values())
        features = {fold(column.name) for column in schema.columns}
        if features and features.isdisjoint(map(fold, table.columns)):
            # Its quotes would all have one price, and silence would count each as a refusal.
            names = reprlib.repr([column.name for column in schema.columns])[1:-1]
            raise AskpriceError(
                f"{table.name} has none of the market's columns ({names}); give a table of items", "items"
            )
        self._fields = [
            name for name in table.columns if name not in self._option_columns or fold(name) in features
        ]
        self._restating = None if reading is None else Restating(table, schema, reading)

    def cells(self, batch: Batch) -> pl.DataFrame:
        """Each item's cells. Raises if one can't be read, or a list price is missing."""
        cells = self._schema.read_batch(self._restated(batch), exclude=self._option_columns)
        if self._list_prices is not None:
            self._list_prices.check_rows(cells, batch.where)
        return cells

    def requests(self, batch: Batch) -> Iterator[Request]:
        items = self._restated(batch).items(self._fields)
        for item, options in zip(items, self.options.read(batch), strict=True):
            yield Request(item, **{name: option for name, option in options.items() if option is not None})

    def placed(self, batch: Batch, index: int, error: AskpriceError) -> AskpriceError:
        """The same error, naming the row of the batch, and the column if it is an option's."""
        field = error.field or ""
        column = self.options.columns.get(field, field)
        note = "" if fold(column) == fold(field) else f" ({field} is the column {quoted(column)})"
        return AskpriceError(f"{batch.where(index)}: {error}{note}", error.field)

    def _restated(self, batch: Batch) -> Batch:
        return batch if self._restating is None else self._restating.apply(batch)
