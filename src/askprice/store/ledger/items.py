"""Items are kept raw, so that a later release can make better features of them."""

import json
from collections.abc import Mapping
from typing import Any

from askprice.core.errors import AskpriceError, collecting, collector
from askprice.tables import Cells, Schema
from askprice.tables.cells import fold, jsonable, without_zone

# All in ASCII, because PostgreSQL refuses some characters in text.
to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def storable(item: Mapping[str, Any], schema: Schema) -> tuple[str, Cells]:
    """The item as JSON, and the cells of that very copy: the ledger takes no item that a model can't read."""
    if not hasattr(item, "items"):
        raise AskpriceError(f"an item must be a dict of its fields, not {type(item).__name__}", "item")
    plain = jsonable(item)
    if schema.is_legacy:  # A retry must match the item that an earlier release stored.
        plain = {name: without_zone(cell) for name, cell in plain.items()}
    return to_json(plain), schema.read_item(plain)


class StoredItems:
    """Reads items back. Unknown fields were reported to whoever sent them, so they are dropped quietly."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._names = frozenset([*schema.unused, *(column.name for column in schema.columns)])
        self._folded_names = frozenset(map(fold, self._names))

    def read(self, text: str) -> Cells:
        item = json.loads(text)
        if not self._names.issuperset(item):
            item = {name: cell for name, cell in item.items() if fold(name) in self._folded_names}
        if collector.get() is None:
            return self._schema.read_item(item)
        with collecting():  # What is amiss with it is no fault of the request that is being served.
            return self._schema.read_item(item)
