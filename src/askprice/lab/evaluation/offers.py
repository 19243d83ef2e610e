"""A log of offers as arrays, and how a table is read into one."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError
from askprice.pricer.columns import infer_schema
from askprice.pricer.rules.list_prices import ListPrices
from askprice.pricer.usable_rows import SkippedRows, is_usable, rows_where
from askprice.tables import Amounts, Batch, Counts, Reading, Schema, Table
from askprice.tables.cells import quoted

_BATCH_ROWS = 32_768
_SAMPLE_ROWS = 5_000
# The only roles that one column may hold together.
_COMPATIBLE_ROLES = ({"price", "candidate"}, {"price", "list_price"}, {"candidate", "list_price"})


@dataclass(frozen=True)
class Roles:
    """The names of the columns that have a part to play. Of these, only the list price is a feature."""

    price: str
    sold: str
    views: str | None = None
    candidate: str | None = None
    subject: str | None = None
    propensity: str | None = None
    list_price: str | None = None

    def named(self) -> dict[str, str]:
        return {role: name for role, name in vars(self).items() if name is not None}

    def found_in(self, table: Table) -> "Roles":
        """The same roles, in the table's own spelling. Raises if a column is absent, or has two roles."""
        found: dict[str, str] = {}
        for role, name in self.named().items():
            try:
                found[role] = table.find(name)
            except AskpriceError as error:
                raise AskpriceError(str(error), role) from None
            for other, taken in found.items():
                if other != role and taken == found[role] and {role, other} not in _COMPATIBLE_ROLES:
                    raise AskpriceError(
                        f"{table.name}: {quoted(taken)} is named for both {other} and {role}; "
                        "give each its own column",
                        role,
                    )
        return Roles(**found)


@dataclass
class Offers:
    """The usable rows of a log. Every array and frame has one entry for each."""

    name: str
    roles: Roles
    table_rows: int
    rows: NDArray[np.int64]  # Where each offer is in the table, from 0.
    prices: Vector
    sold: Vector
    views: Vector
    paid: Vector  # Revenue over the price asked. It is `sold`, unless some paid another price.
    candidate: Vector | None
    propensities: Vector | None
    subjects: pl.Series | None
    schema: Schema
    cells: pl.DataFrame
    sample: list[dict[str, Any]]  # Some items as they were written, from which a pricer can be made.
    ids: pl.DataFrame  # Hashes of the columns that were taken for ids.
    context: pl.DataFrame  # Numbers that bore on the price, but are no part of the item.
    settings: dict[str, Any] = field(default_factory=dict)  # The price rules that askprice is to obey.
    from_ledger: bool = False
    randomised: bool = False  # Whether the log says that its prices were drawn at random.
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.prices)

    def leave_out(self, names: Iterable[str], reason: str) -> None:
        """Stop using these columns as features."""
        unused = dict.fromkeys(names, reason)
        columns = [column for column in self.schema.columns if column.name not in unused]
        self.schema = Schema(columns, self.schema.unused | unused)
        self.cells = self.cells.drop(list(unused)) if columns else pl.DataFrame(height=len(self))


def read_offers(table: Table, roles: Roles, reading: Reading, exclude: Sequence[str] = ()) -> Offers:
    """Read a table. A row with no price or no views is skipped, with a warning."""
    roles = roles.found_in(table)
    not_features = [name for name in roles.named().values() if name != roles.list_price]
    schema = infer_schema(table, reading, roles.list_price, [*not_features, *exclude])
    reader = _BatchReader(table, roles, reading, schema)
    parts = [reader.read(batch) for batch in table.batches(_BATCH_ROWS)]
    warnings: list[str] = []
    left = table.rows
    for skipped in reader.skipped.values():
        warnings += filter(None, [skipped.warning(left)])
        left -= skipped.count
    numbers, cells, ids = (_joined(frames, left) for frames in zip(*parts, strict=True))

    def column(role: str) -> Vector | None:
        return numbers[role].to_numpy() if role in numbers else None

    return Offers(
        name=table.name,
        roles=roles,
        table_rows=table.rows,
        rows=numbers["row"].to_numpy(),
        prices=numbers["price"].to_numpy(),
        sold=numbers["sold"].to_numpy(),
        views=numbers["views"].to_numpy(),
        paid=numbers["sold"].to_numpy(),
        candidate=column("candidate"),
        propensities=column("propensity"),
        subjects=numbers.get_column("subject", default=None),
        schema=schema,
        cells=cells,
        sample=table.sample(_SAMPLE_ROWS).items([each.name for each in schema.columns]),
        ids=ids,
        context=pl.DataFrame(height=left),
        settings={"list_price": roles.list_price},
        randomised="propensity" in numbers and bool((numbers["propensity"] < 1).any()),
        warnings=warnings,
    )


def _joined(frames: Sequence[pl.DataFrame], height: int) -> pl.DataFrame:
    return pl.concat(frames, rechunk=True) if frames[0].width else pl.DataFrame(height=height)


def _hashed(column: pl.Series) -> pl.Series:
    """Eight bytes for each cell, however long it is. An empty cell stays empty."""
    return column.hash().set(column.is_null(), None)


class _BatchReader:
    def __init__(self, table: Table, roles: Roles, reading: Reading, schema: Schema) -> None:
        self._roles, self._schema = roles, schema
        self._counts = Counts(table, roles.sold, roles.views, reading)
        self._amounts = {
            role: Amounts(table, name, reading)
            for role, name in roles.named().items()
            if role in ("price", "candidate", "propensity")
        }
        self._ids = [name for name, reason in schema.unused.items() if reason == "id"]
        self.skipped = {name: SkippedRows(table, name) for name in (roles.price, roles.views) if name}

    def read(self, batch: Batch) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
        """The usable rows' numbers by role, their cells, and their ids."""
        roles = self._roles
        batch = rows_where(batch, self.skipped[roles.price].usable(batch, self._amounts["price"].read(batch)))
        sold, views = (counts.astype(np.float64) for counts in self._counts.read(batch))
        if roles.views is not None:
            seen = self.skipped[roles.views].usable(batch, views)
            batch, sold, views = rows_where(batch, seen), sold[seen], views[seen]
        numbers: dict[str, Any] = {"row": batch.rows, "sold": sold, "views": views}
        numbers |= {role: self._read_amounts(role, batch) for role in self._amounts}
        if roles.subject is not None:
            numbers["subject"] = _hashed(batch.frame[roles.subject])
        ids = pl.DataFrame([_hashed(batch.frame[name]) for name in self._ids])
        return pl.DataFrame(numbers), self._read_cells(batch), ids

    def _read_amounts(self, role: str, batch: Batch) -> Vector:
        reader = self._amounts[role]
        amounts = reader.read(batch, strict=role != "price")
        if role == "propensity":
            valid, wanted = (amounts > 0) & (amounts <= 1), "a probability above 0 and at most 1"
        else:
            valid, wanted = is_usable(amounts), "a price above zero"
        for row in np.flatnonzero(~valid)[:1].tolist():
            cell = batch.frame[reader.column][row]
            found = "empty" if cell is None else quoted(cell)
            raise AskpriceError(
                f"{batch.where(row)}: {quoted(reader.column)} is {found}; give {wanted} in every row",
                reader.column,
            )
        return amounts

    def _read_cells(self, batch: Batch) -> pl.DataFrame:
        """The features, in types that take little room."""
        names = [column.name for column in self._schema.columns]
        if not names:
            return pl.DataFrame()
        cells = self._schema.read_batch(dataclasses.replace(batch, frame=batch.frame[names]))
        if self._roles.list_price is not None:
            ListPrices(self._schema, self._roles.list_price).check_rows(cells, batch.where)
        return cells.cast({pl.String: pl.Categorical})
