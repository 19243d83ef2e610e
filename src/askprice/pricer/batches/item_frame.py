"""A data frame of items to quote, read whole."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import polars as pl

from askprice.core.checks import check_flag
from askprice.core.errors import AskpriceError
from askprice.core.records import Request
from askprice.pricer.batches.frames import Columns, check_frame, collected, quote_columns, with_quotes
from askprice.pricer.batches.item_table import ItemTable
from askprice.pricer.columns import for_later_table
from askprice.pricer.rules.list_prices import ListPrices
from askprice.pricer.settings import check_reading
from askprice.tables import Cells, Reading, Schema, Table, open_table
from askprice.tables.cells import fold, quoted

Frame = TypeVar("Frame")


class ItemFrame:
    """The items' checked `cells`, and their options. The arguments are as for `ItemTable`.

    Attributes:
        placed: Names an item's row in an error, given its position.
    """

    def __init__(
        self,
        frame: Any,
        schema: Schema,
        list_prices: ListPrices | None,
        reading: Reading | None,
        options: Mapping[str, Any],
    ) -> None:
        with open_table(frame, for_later_table(check_reading(reading), schema)) as table:
            _refuse_quoted(table, schema)
            self._items = ItemTable(table, schema, list_prices, reading, options)
            self._batch = next(table.batches(table.rows))
        self.cells = self._items.cells(self._batch)
        self.given = self._items.options.given
        self.placed = functools.partial(self._items.placed, self._batch)

    def rows(self) -> list[Cells]:
        """Each item's cells, in less time than `DataFrame.rows` takes."""
        columns = [column.to_list() for column in self.cells]
        return list(zip(*columns, strict=True)) if columns else [()] * len(self._batch)

    def requests(self) -> list[Request]:
        return list(self._items.requests(self._batch))

    def options(self) -> list[Request]:
        """The requests without their items. If no option is read from a column, they are all one object."""
        rows = self._items.options.read(self._batch)
        if not self._items.options.columns:
            return [Request({}, **next(rows))] * len(self._batch)
        return [Request({}, **options) for options in rows]


def quote_frame(
    frame: Frame, has_holdout: bool, details: bool, quote: Callable[[Any, list[str]], Columns]
) -> Frame:
    """`frame` with its quotes beside it. `quote` takes a frame that has rows, and the columns to give."""
    check_frame(frame)
    rows, names = collected(frame), quote_columns(has_holdout, check_flag("details", details))
    joined = with_quotes(rows, quote(rows, names) if len(rows) else dict.fromkeys(names, ()))
    return joined.lazy() if isinstance(frame, pl.LazyFrame) else joined  # type: ignore[no-any-return]


def _refuse_quoted(table: Table, schema: Schema) -> None:
    """A cell that is run twice would have its first quotes taken for the list prices, or for items' ids."""
    names = {fold(name): name for name in table.columns}
    features = {fold(column.name) for column in schema.columns}
    known = features | set(map(fold, schema.unused))
    for name in ("price", "id"):
        if (
            {"price", "id", f"item_{name}"} <= names.keys()
            and name in features
            and f"item_{name}" not in known
        ):
            raise AskpriceError(
                f"{table.name} has quotes in it already, and the items' own {quoted(name)} has become "
                f"{quoted(names[f'item_{name}'])}; quote the frame that it was made from",
                "frame",
            )
