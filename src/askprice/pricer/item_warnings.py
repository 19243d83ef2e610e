"""Read an item, and tell what is amiss with it, whether or not Python has shown that warning before."""

from askprice.core.errors import collecting
from askprice.core.records import Item
from askprice.tables import Cells, Schema


def read_with_warnings(schema: Schema, item: Item, *, strict: bool = False) -> tuple[Cells, list[str]]:
    """The item's cells and its warnings. If `strict`, an unknown field is an error."""
    with collecting(strict=strict) as warnings:
        return schema.read_item(item), warnings
