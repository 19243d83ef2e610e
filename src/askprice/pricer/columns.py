"""Decide a table's columns, among which the list price and the item's id have kinds of their own."""

import dataclasses
from collections.abc import Sequence

from askprice.core.errors import AskpriceError
from askprice.tables import Reading, Schema, Table
from askprice.tables.cells import fold


def infer_schema(
    table: Table,
    reading: Reading,
    list_price: str | None,
    exclude: Sequence[str] = (),
    item_id: str | None = None,
) -> Schema:
    """Whatever they look like, the column named `list_price` is a number, and `item_id` a category."""
    roles = [
        ("list_price", list_price, "list prices", "number"),
        ("item_id", item_id, "items' ids", "category"),
    ]
    for setting, given, holds, kind in roles:
        if given is None:
            continue
        try:
            name = table.find(given)
        except AskpriceError as error:
            raise AskpriceError(str(error), setting) from None
        if fold(name) in map(fold, [*reading.ignore, *exclude]):
            raise AskpriceError(
                f"{name!r} holds the {holds}, so it can't also be ignored or be the value", setting
            )
        others = {column: each for column, each in reading.kinds.items() if fold(column) != fold(name)}
        stated = {each for column, each in reading.kinds.items() if column not in others}
        if stated - {kind, "id" if setting == "item_id" else kind}:
            raise AskpriceError(f"{name!r} holds the {holds}, so its kind must be {kind}", setting)
        reading = dataclasses.replace(reading, kinds={**others, name: kind})
    return Schema.infer(table, reading, exclude=list(exclude))


def position_of(schema: Schema, name: str) -> int:
    """Where a column is among an item's cells."""
    return [fold(column.name) for column in schema.columns].index(fold(name))
