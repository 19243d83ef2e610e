"""Items are kept raw, so that a later release, or a column that is added, can make better use of them."""

import json
from collections.abc import Container, Mapping
from typing import Any, Literal, NamedTuple, Self

from askprice.core.errors import AskpriceError, collecting, collector
from askprice.pricer.columns import NOT_STORED
from askprice.tables import Cells, Schema
from askprice.tables.cells import fold, jsonable, without_zone

# All in ASCII, because PostgreSQL refuses some characters in text.
to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

Fields = dict[str, Any]


class StoredItem(NamedTuple):
    """An item's fields, and whether some are `erased`. No model learns from one that is wholly erased.

    A whole item is stored as a JSON object. An erased one is a pair of that and whether it is wholly erased.
    """

    fields: Fields
    erased: Literal["partly", "wholly"] | None = None

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        if isinstance(stored, list):
            return cls(stored[0], "wholly" if stored[1] else "partly")
        return cls(stored)

    def to_json(self) -> str:
        return to_json(self.fields if self.erased is None else [self.fields, int(self.erased == "wholly")])

    def matches(self, later: "StoredItem") -> bool:
        """Whether they may be the same item, given that either may have lost fields."""
        ours, theirs = self.fields.items(), later.fields.items()
        return ours == theirs or bool((self.erased and ours <= theirs) or (later.erased and theirs <= ours))


def as_stored(item: Mapping[str, Any], schema: Schema) -> tuple[str, Fields]:
    """The item as JSON, and the fields of that very copy."""
    if not hasattr(item, "items"):
        raise AskpriceError(f"an item must be a dict of its fields, not {type(item).__name__}", "item")
    fields = jsonable(item)
    if schema.is_legacy:  # A retry must match the item that an earlier release stored.
        fields = {name: without_zone(cell) for name, cell in fields.items()}
    return stored_json(fields, schema), fields


def storable(item: Mapping[str, Any], schema: Schema) -> tuple[str, Cells]:
    """The item as JSON, and the cells of that very copy: the ledger takes no item that a model can't read."""
    text, fields = as_stored(item, schema)
    return text, schema.read_item(fields)


def stored_json(fields: Fields, schema: Schema) -> str:
    """Flat fields as JSON, without those that the market doesn't store."""
    if NOT_STORED not in schema.unused.values():
        return to_json(fields)
    kept = stored_fields(fields, schema)
    return StoredItem(kept, "partly" if len(kept) < len(fields) else None).to_json()


def stored_fields(fields: Fields, schema: Schema) -> Fields:
    """The fields that the market stores."""
    left_out = {fold(name) for name, reason in schema.unused.items() if reason == NOT_STORED}
    return {name: cell for name, cell in fields.items() if not is_within(fold(name), left_out)}


def is_within(name: str, names: Container[str]) -> bool:
    """Whether a field is one of `names`, or is nested in one, as "buyer.email" is in "buyer"."""
    while name and name not in names:
        name = name.rpartition(".")[0]
    return bool(name)


class StoredItems:
    """Reads items back. Unknown fields were reported to whoever sent them, so they are dropped quietly."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._names = frozenset([*schema.unused, *(column.name for column in schema.columns)])
        self._columns = {fold(column.name): column for column in schema.columns}

    def read(self, text: str) -> Cells | None:
        """A stored item's cells, or None if it is wholly erased."""
        fields, erased = StoredItem.from_json(text)
        return None if erased == "wholly" else self.cells(fields)

    def cells(self, fields: Fields) -> Cells:
        """The cells of a stored item's fields. Those that a column can't read are missing."""
        if collector.get() is None:
            return self._cells(fields)
        with collecting():  # What is amiss with it is no fault of the request that is being served.
            return self._cells(fields)

    def _cells(self, fields: Fields) -> Cells:
        if not self._names.issuperset(fields):
            fields = {name: cell for name, cell in fields.items() if fold(name) in self._columns}
        try:
            return self._schema.read_item(fields)
        except AskpriceError:  # It was stored before the column was added, and so was never checked.
            return self._schema.read_item(self.readable(fields))

    def readable(self, fields: Fields) -> Fields:
        """The fields that a column can read, under the columns' names."""
        readable = {}
        for name, cell in fields.items():
            if (column := self._columns.get(fold(name))) is not None:
                try:
                    if column.read(cell) is not None:
                        readable[column.name] = cell
                except AskpriceError:
                    continue
        return readable
