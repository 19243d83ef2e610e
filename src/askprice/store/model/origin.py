"""What a market's model starts from: how its columns are read, and a sample of raw items."""

import dataclasses
import gzip
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import sqlalchemy as sa

from askprice.core.errors import AskpriceError
from askprice.pricer import Engine, Settings
from askprice.pricer.columns import infer_schema, warn_of_prices
from askprice.pricer.engine import SAMPLE_ROWS
from askprice.pricer.rules.monotone import ORDERED_KINDS
from askprice.store.db.schema import markets
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.items import Fields
from askprice.store.model.simulated import SimulatedAnswers
from askprice.tables import Reading, Schema, open_table
from askprice.tables.cells import fold, without_zone

_VERSION = 1


@dataclass(frozen=True)
class Origin:
    """The columns and the sample. The other fields are set once the market has been changed.

    Attributes:
        first_schema: The columns that it was made with, without their labels.
        versions: For the market as it was made and after each change, a digest of the last sample that the
            user gave, and the folded names of the columns.
        sampled_at: When the sample was replaced, if it was.
        is_from_ledger: Whether the sample is a copy of stored items.
        simulated: What the model learns first, in place of the answers that it can't learn from.
    """

    schema: Schema
    sample: list[Fields]
    first_schema: Schema | None = None
    versions: tuple[tuple[str, list[str]], ...] = ()
    sampled_at: float | None = None
    is_from_ledger: bool = False
    simulated: SimulatedAnswers = dataclasses.field(default_factory=SimulatedAnswers)

    @classmethod
    def of(cls, items: Any, reading: Reading, settings: Settings, existing: "Origin | None") -> Self:
        """The origin of a market made from `items`."""
        with open_table(items, reading) as table:
            # What an earlier release took for labels might be refused today.
            if existing is not None and existing.schema.is_legacy:
                columns = (existing.first_schema or existing.schema).columns
                free = set(table.columns) - {table.find(name) for name in reading.kinds}
                labels = {it.name: it.kind for it in columns if it.kind in ("category", "text")}
                kinds = {name: kind for name, kind in labels.items() if name in free}
                reading = dataclasses.replace(reading, kinds={**kinds, **reading.kinds})
            schema = infer_schema(table, reading, settings.list_price, item_id=settings.item_id)
            warn_of_prices(schema, reading, settings.list_price)
            return cls(schema, table.sample(SAMPLE_ROWS).items())

    def to_bytes(self) -> bytes:
        parts: dict[str, Any] = {"version": _VERSION, "schema": self.schema.state(), "sample": self.sample}
        if self.first_schema is not None:
            parts["changes"] = {
                "first_schema": self.first_schema.state(),
                "versions": self.versions,
                "sampled_at": self.sampled_at,
                "is_from_ledger": self.is_from_ledger,
                "simulated": self.simulated,
            }
        return gzip.compress(json.dumps(parts).encode(), compresslevel=6)

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        parts = json.loads(gzip.decompress(stored))
        if parts["version"] > _VERSION:
            raise AskpriceError("this market was made by a newer release; upgrade askprice to open it")
        if changes := parts.get("changes", {}):
            changes["first_schema"] = Schema.from_state(changes["first_schema"])
            changes["versions"] = tuple(map(tuple, changes["versions"]))
            changes["simulated"] = SimulatedAnswers(*changes["simulated"])
        return cls(Schema.from_state(parts["schema"]), parts["sample"], **changes)

    def engine(self, settings: Settings) -> Engine:
        """The model before any entry. Make it from the stored form, so that a rebuilt one can't differ."""
        engine = Engine.from_sample(self.schema, self.sample, for_columns(settings, self.schema))
        self.simulated.teach(engine, self.sample)
        return engine

    def changed(self, given: list[Fields] | None = None, **changes: Any) -> Self:
        """A copy with `changes` to its fields. `given` is a new sample, as the user gave it."""
        first_schema, versions = self._as_made()
        digest = versions[-1][0] if given is None else self._digest(given)
        latest = digest, _names(changes.get("schema", self.schema))
        versions += () if latest == versions[-1] else (latest,)
        return dataclasses.replace(self, first_schema=first_schema, versions=versions, **changes)

    def accepts(self, asked: "Origin", reading: Reading) -> bool:
        """Whether `asked`, which was made with `reading`, is the market as it was made or since revised."""
        first_schema, (first, *later) = self._as_made()
        digest = self._digest(asked.sample)
        if (digest, _names(asked.schema)) in later:
            return True
        schemas = [first_schema, with_labels(asked.schema, lambda *_: False)]
        facts = (_as_asked(each, reading) if first_schema.is_legacy else _as_read(each) for each in schemas)
        return digest == first[0] and len({json.dumps(each, sort_keys=True) for each in facts}) == 1

    def _as_made(self) -> tuple[Schema, tuple[tuple[str, list[str]], ...]]:
        if self.first_schema is not None:
            return self.first_schema, self.versions
        return with_labels(self.schema, lambda *_: False), ((self._digest(self.sample), _names(self.schema)),)

    def _digest(self, sample: list[Fields]) -> str:
        if self.schema.is_legacy:
            sample = [{name: without_zone(cell) for name, cell in item.items()} for item in sample]
        return hashlib.sha256(json.dumps(sample, sort_keys=True).encode()).hexdigest()


def with_labels(schema: Schema, keeps: Callable[[str, str], bool]) -> Schema:
    """A copy that has the spellings of only some labels. `keeps` gets a column's name and a label."""
    state = schema.state()
    for column in state["columns"]:
        if "spellings" in column:
            column["spellings"] = [pair for pair in column["spellings"] if keeps(column["name"], pair[0])]
    return Schema.from_state(state)


def _names(schema: Schema) -> list[str]:
    return sorted(fold(column.name) for column in schema.columns)


def _as_read(schema: Schema) -> list[Any]:
    return [{column.name: column.state() for column in schema.columns}, schema.unused, schema.timezone]


def _as_asked(schema: Schema, reading: Reading) -> list[Any]:
    """What the user gave. An earlier release may have guessed the rest differently, and its guesses stand."""
    columns = {fold(column.name): column.state() for column in schema.columns}
    return [
        [columns.get(fold(name), {}).get("kind") for name in reading.kinds],
        [columns.get(fold(name), {}).get("format", {}).get("decimal") for name in reading.decimal],
        [columns.get(fold(name), {}).get("order") for name in reading.date_order],
        sorted(name for name, reason in schema.unused.items() if reason == "ignored"),
        schema.timezone,
    ]


def for_columns(settings: Settings, schema: Schema) -> Settings:
    """Settings from any time in the ledger, without the monotone rules of columns that are gone."""
    if not settings.monotone:
        return settings
    ordered = {fold(column.name) for column in schema.columns if column.kind in ORDERED_KINDS}
    monotone = {name: way for name, way in settings.monotone.items() if fold(name) in ordered}
    return dataclasses.replace(settings, monotone=monotone)


def read(ledger: Ledger, connection: sa.Connection) -> Origin:
    """The origin of an existing market."""
    as_bytes = sa.select(sa.cast(markets.c.origin, sa.LargeBinary)).where(markets.c.id == ledger.market_id)
    stored = connection.scalar(as_bytes)
    ledger.head(connection)  # It raises if the market has gone.
    with ledger.reading("the sample"):
        return Origin.from_bytes(bytes(stored or b""))


def first_engine(ledger: Ledger, connection: sa.Connection) -> Engine:
    """The model as of entry 1, which holds the first settings."""
    return read(ledger, connection).engine(ledger.settings(connection, 1).pricer)
