"""Decide a table's columns, among which the list price and the item's id have kinds of their own."""

import dataclasses
import re
from collections.abc import Sequence

from askprice.core.errors import AskpriceError, warn
from askprice.core.interfaces import option
from askprice.tables import Cell, Column, Reading, Schema, Table
from askprice.tables.cells import fold
from askprice.tables.columns import NumberColumn
from askprice.tables.reading import way_out

# Why a column is unused, if a market is also to leave it out of its ledger.
NOT_STORED = "not stored"

# It only words a warning: a name never decides how a column is read.
_PRICE = re.compile(
    r"(?<![^\W\d_])(?:prices?|msrp|rrp|prix|precio|pre[cç]o|prezzo|prijs|pris|cena|fiyat|harga|цена)(?![^\W\d_])"
    r"|[a-z](?:price|preis)\b|preis|価格|价格|가격"
)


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
    return Schema.infer(table, reading, list(exclude), [table.find(list_price)] if list_price else [])


def as_typed(column: Column, cell: Cell) -> str:
    """A cell as text that its column reads back. Where commas are decimal marks, "1.125" would be 1,125."""
    text = column.show(cell)
    if not isinstance(column, NumberColumn) or "." not in text:
        return text
    if column.format.decimal is not None:
        return text.replace(".", column.format.decimal)
    is_ambiguous = "." in column.format.grouping and text[-4:-3] == "."
    return f"{text}0" if is_ambiguous else text


def warn_of_prices(schema: Schema, reading: Reading, list_price: str | None) -> None:
    """Warn of a feature that seems to be the item's own price, unless it was given a role or a kind."""
    settled = {fold(name) for name in (*reading.kinds, list_price or "")}
    numbers = [it for it in schema.columns if isinstance(it, NumberColumn) and it.kind == "number"]
    named = [it.name for it in numbers if _PRICE.search(fold(it.name))]
    in_money = [it.name for it in numbers if it.format.currency and list_price is None]
    if name := next((name for name in named or in_money if fold(name) not in settled), None):
        warn(
            f"the column {name!r} looks like a price, and is used as a feature; if it is today's price, "
            f"start from it with {option('list_price', name)}, or leave it out with "
            f"{option('ignore', [name])}; to keep it as a feature, pass {way_out('kinds', 'number', name)}"
        )


def for_later_table(reading: Reading, schema: Schema) -> Reading:
    """`reading`, with the columns that the schema ignores, whose names may then repeat."""
    ignored = [name for name, reason in schema.unused.items() if reason in ("ignored", NOT_STORED)]
    return dataclasses.replace(reading, ignore=(*reading.ignore, *ignored))


def currency_of(schema: Schema, list_price: str | None) -> str | None:
    """The currency that the list prices are written in. A legacy schema's prices never depended on it."""
    column = (
        None if list_price is None or schema.is_legacy else schema.columns[position_of(schema, list_price)]
    )
    return column.format.currency.upper() or None if isinstance(column, NumberColumn) else None


def position_of(schema: Schema, name: str) -> int:
    """Where a column is among an item's cells."""
    return [fold(column.name) for column in schema.columns].index(fold(name))
