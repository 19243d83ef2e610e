"""What was decided about a table's columns. It is fixed when a pricer is made, and saved with it."""

import functools
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, Self

import polars as pl

from askprice.core.errors import AskpriceError
from askprice.core.notices import Notices
from askprice.core.spelling import Speller
from askprice.core.state import State
from askprice.core.zones import zone_named
from askprice.tables.cells import fields_of, flatten, fold, quoted
from askprice.tables.columns import Cell, Cells, Column, column_from_state
from askprice.tables.inference import infer_columns
from askprice.tables.reading import Reading
from askprice.tables.table import Batch, Table

_LEGACY_VERSION, _VERSION = 1, 2


class Schema:
    """The feature `columns`, in order, and the names that are `unused`, each with the reason why.

    `timezone` is the zone that the user named, if any. One that `is_legacy` was stored in the first format.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        unused: Mapping[str, str],
        timezone: str | None = None,
        is_legacy: bool = False,
    ) -> None:
        self.columns, self.unused = tuple(columns), dict(unused)
        self.timezone, self.is_legacy = timezone, is_legacy
        self.zone = None if timezone is None else zone_named(timezone)
        for column in self.columns:
            column.is_legacy = is_legacy
        self._readers = [(each.name, each, each.takes_floats, each.remembered) for each in self.columns]
        self._names = frozenset([*self.unused, *(column.name for column in self.columns)])
        self._by_folded = {fold(name): name for name in self._names}
        # An object under a name such as "size" may hold the columns "size.width" and "size.height".
        self.flat_names = self._names - {name.partition(".")[0] for name in self._names if "." in name}
        self._features = frozenset(column.name for column in self.columns)
        self._notices, self._speller = Notices(), Speller(self._by_folded)

    @classmethod
    def infer(
        cls,
        table: Table,
        reading: Reading | None = None,
        exclude: Iterable[str] = (),
        amounts: Container[str] = (),
    ) -> Self:
        """Decide each column's kind and convention, but for those in `exclude`. `amounts` hold money."""
        reading = reading or Reading()
        return cls(*infer_columns(table, reading, exclude, amounts), reading.timezone)

    def read_item(self, item: Mapping[str, Any]) -> Cells:
        """One cell for each of `columns`. A field that the item lacks is missing."""
        if type(item) is not dict or not self.flat_names.issuperset(item) or self._features.isdisjoint(item):
            item = self._by_column(item)
        cells: list[Cell] = []
        for name, column, takes_floats, remembered in self._readers:
            value = item.get(name)
            # Nearly every cell is a finite float or a text seen before, and a call would double its cost.
            if takes_floats and type(value) is float and value - value == 0.0:
                cells.append(value)
            elif type(value) is str and (cell := remembered.get(value, ...)) is not ...:
                cells.append(cell)
            else:
                cells.append(column.read(value))
        return tuple(cells)

    def read_batch(self, batch: Batch, exclude: Iterable[str] = ()) -> pl.DataFrame:
        """The cells that `read_item` gives for each row. Columns in `exclude` are not reported as unknown."""
        others = {fold(name) for name in exclude} - self._by_folded.keys()
        unnamed = batch.origin.unnamed - self._names
        fields = [name for name in batch.frame.columns if name not in unnamed and fold(name) not in others]
        found = self._by_column(dict(zip(fields, fields, strict=True)))
        cells = []
        for column in self.columns:
            if column.name in found:
                field = found[column.name]
                series = column.read_series(batch.frame[field], functools.partial(batch.locate, field))
            else:
                absence = f"{batch.origin.name} has no column {quoted(column.name)}, so it counts as missing"
                self._notices.give(fold(column.name), absence)
                series = pl.Series([], dtype=column.dtype).extend_constant(None, len(batch))
            cells.append(series.alias(column.name))
        return pl.DataFrame(cells) if cells else pl.DataFrame(height=len(batch))

    def state(self) -> State:
        return {
            "version": _LEGACY_VERSION if self.is_legacy else _VERSION,
            "timezone": self.timezone,
            "columns": [column.state() for column in self.columns],
            "unused": [list(pair) for pair in self.unused.items()],
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        try:
            version = state["version"]
            if version in (_LEGACY_VERSION, _VERSION):
                columns = [column_from_state(column) for column in state["columns"]]
                unused = {str(name): str(reason) for name, reason in state["unused"]}
                return cls(columns, unused, state.get("timezone"), version == _LEGACY_VERSION)
        except (LookupError, TypeError, ValueError) as error:
            raise AskpriceError(f"the saved description of the columns is damaged: {error}") from error
        raise AskpriceError(
            f"the columns were saved in format {quoted(version)}; upgrade askprice to read them"
        )

    def name_of(self, field: str) -> str | None:
        """The schema's own spelling of a field's name, or None if the field is unknown."""
        return field if field in self._names else self._by_folded.get(fold(field))

    def _by_column(self, item: Any) -> dict[str, Any]:
        """An item's values under the schema's own spelling of each name."""
        if (fields := fields_of(item)) is None:
            raise AskpriceError(f"an item must be a dict of its fields, not {type(item).__name__}", "item")
        values: dict[str, Any] = {}
        for field, value in flatten(fields):
            if (name := self.name_of(field)) is None:
                if value is not None:
                    self._notices.unknown(fold(field), field, quoted(field), self._nearest)
            elif values.get(name) is None:
                values[name] = value
            elif value is not None:
                raise AskpriceError(f"the item has {quoted(name)} twice, once as {quoted(field)}", name)
        if self.columns and self._features.isdisjoint(values):
            self._notices.no_columns(quoted(column.name) for column in self.columns)
        return values

    def _nearest(self, folded: str) -> str | None:
        return (nearest := self._speller.nearest(folded)) and quoted(self._by_folded[nearest])
