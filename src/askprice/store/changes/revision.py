"""Give a market other columns or another sample, and learn its ledger again with them."""

import dataclasses
from collections import Counter, deque
from collections.abc import Collection, Sequence
from typing import Any

from askprice.core.errors import AskpriceError
from askprice.policies.registry import policy_class
from askprice.pricer import Engine
from askprice.pricer.columns import NOT_STORED, warn_of_prices
from askprice.pricer.engine import SAMPLE_ROWS
from askprice.reporting.formats import counted
from askprice.store.changes.draft import Draft, check_named_columns, check_names
from askprice.store.changes.results import Revised
from askprice.store.ledger import erasures
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.items import Fields, StoredItems, stored_fields
from askprice.store.ledger.periods import column_keys
from askprice.store.model.manager import ModelManager
from askprice.store.model.origin import Origin, for_columns
from askprice.store.model.simulated import can_answer
from askprice.tables import Reading, Restating, Schema, Table, open_table
from askprice.tables.cells import fold, label, quoted
from askprice.tables.columns import CategoryColumn
from askprice.tables.reading import EVERY_COLUMN, way_out

_ENOUGH_ITEMS = 500  # For a sample that is to show the whole catalogue.


def revise(
    ledger: Ledger,
    model: ModelManager,
    items: Any,
    add: Sequence[str],
    drop: Sequence[str],
    reading: Reading,
    confirm: bool,
    dry_run: bool,
) -> Revised:
    """`Market.revise`."""
    adding = check_names("add", add)
    dropping = check_names("drop", drop) | check_names("ignore", reading.ignore)
    if both := [name for folded, name in adding.items() if folded in dropping]:
        raise AskpriceError(f"either add {quoted(both[0])} or drop it, not both", "add")
    if items is None and not (adding or dropping or reading.kinds):
        raise AskpriceError("give a new sample of items, a column to add or drop, or a column's kind")
    draft = Draft(ledger, model, dry_run)
    if not (policy := policy_class(draft.settings.policy)).learns_from_history:
        raise AskpriceError(
            f"the {policy.name} policy learns only from its own offers, so a model with other features "
            "could keep nothing; make a new market",
            "policy",
        )
    if reading.timezone not in (None, draft.origin.schema.timezone):
        raise AskpriceError("a market's time zone is fixed; leave timezone out", "timezone")

    new = _new_origin(draft, items, adding, dropping, reading)
    check_named_columns(draft.settings, draft.origin.schema, new.schema)
    plan = _describe(ledger, draft.origin, new)
    if plan.is_to_be_made(confirm, dry_run) and (plan.added or plan.removes):
        _commit(draft, new)
        return dataclasses.replace(plan, done=True)
    return plan


def _commit(draft: Draft, new: Origin) -> None:
    before, after = column_keys(draft.origin.schema), column_keys(new.schema)
    added, dropped, old = after - before, before - after, None
    if dropped and not can_answer(old := draft.present_engine()):
        dropped = set()  # With nothing to take their place, the old answers are learned as they are.
    if dropped and (new_names := dict(after).keys() - dict(before).keys()):
        old = _with_all_columns(draft, new, new_names) or old
    draft.periods = draft.periods.changed(added, dropped, draft.number)
    draft.carry_over(new, old)
    draft.commit()


def _with_all_columns(draft: Draft, new: Origin, added: set[str]) -> Engine | None:
    """A model with the old columns and the added ones, if the stored items can teach it the latter."""
    old = draft.origin
    columns = [*old.schema.columns, *(it for it in new.schema.columns if fold(it.name) in added)]
    schema = Schema(columns, {}, old.schema.timezone, old.schema.is_legacy)
    if not (latest := _latest_items(draft.ledger, added)):
        return None
    stored_items, blank = StoredItems(schema), dict.fromkeys(column.name for column in columns)
    sample = [blank | stored_items.readable(fields) for fields in latest]
    engine = Engine.from_sample(schema, sample, for_columns(draft.first_settings, schema))
    old.simulated.teach(engine, old.sample)
    return draft.learned(engine).copy_of_engine()


def _new_origin(
    draft: Draft, items: Any, adding: dict[str, str], dropping: dict[str, str], reading: Reading
) -> Origin:
    old, now = draft.origin, draft.ledger.clock()
    if items is not None:
        with open_table(items, reading) as table:
            schema, sample = _read(draft, table, adding, dropping, reading, is_new=True)
            given = table.sample(SAMPLE_ROWS).items()
        return old.changed(given, schema=schema, sample=sample, sampled_at=now, is_from_ledger=False)
    known = {fold(column.name) for column in old.schema.columns} | _filled_fields(old.sample, adding)
    if known.issuperset(adding):
        with open_table(old.sample) as table:
            table.origin.name = f"the sample of market {draft.ledger.name}"
            return old.changed(schema=_read(draft, table, adding, dropping, reading, is_new=False)[0])
    with open_table(_sample_from_ledger(draft, adding, set(adding) - known)) as table:
        table.origin.name = f"the ledger of market {draft.ledger.name}"
        schema, sample = _read(draft, table, adding, dropping, reading, is_new=True)
    return old.changed(schema=schema, sample=sample, sampled_at=now, is_from_ledger=True)


def _filled_fields(items: Collection[Fields], among: Collection[str]) -> set[str]:
    names = {name for item in items for name, cell in item.items() if cell is not None}
    return set(map(fold, names)).intersection(among)


def _latest_items(ledger: Ledger, needed: set[str]) -> deque[Fields]:
    """The latest stored items that have any of the `needed` fields."""
    items = (item.fields for _, item in erasures.stored_items(ledger) if item.erased != "wholly")
    return deque((fields for fields in items if _filled_fields([fields], needed)), maxlen=SAMPLE_ROWS)


def _sample_from_ledger(draft: Draft, adding: dict[str, str], needed: set[str]) -> list[Fields]:
    """The latest stored items that have a `needed` field; and if they are few, some of the old sample.

    It has only the columns-to-be.
    """
    latest = _latest_items(draft.ledger, needed)
    if lacking := needed - _filled_fields(latest, needed):
        raise AskpriceError(
            f"neither the sample nor the stored items have a field {quoted(adding[min(lacking)])}; "
            "check its spelling, or give a new sample that has it",
            "add",
        )
    latest.extend(draft.origin.sample[: max(0, _ENOUGH_ITEMS - len(latest))])
    schema = draft.origin.schema
    stored_items, present = StoredItems(schema), {fold(column.name) for column in schema.columns}
    blank = dict.fromkeys(column.name for column in schema.columns)
    new = {folded: name for folded, name in adding.items() if folded not in present}
    return [
        blank
        | stored_items.readable(fields)
        | {new[fold(name)]: cell for name, cell in fields.items() if fold(name) in new}
        for fields in latest
    ]


def _read(
    draft: Draft,
    table: Table,
    adding: dict[str, str],
    dropping: dict[str, str],
    reading: Reading,
    *,
    is_new: bool,
) -> tuple[Schema, list[Fields]]:
    """The new columns, and the sample to store if the table `is_new`.

    A column that stays keeps its way of reading numbers and dates, since the stored items are written so.
    """
    old, in_table = draft.origin.schema, {fold(name): name for name in table.columns}
    stated = {fold(table.find(name)): kind for name, kind in reading.kinds.items() if name != EVERY_COLUMN}
    wanted = {fold(table.find(name)) for name in adding.values()} | stated.keys() - dropping.keys()
    present = {fold(column.name): column for column in old.columns}
    unused = {name: reason for name, reason in old.unused.items() if fold(name) not in wanted}
    for folded, name in dropping.items():
        if folded not in map(fold, unused):
            unused[present[folded].name if folded in present else table.find(name)] = "ignored"
    left_out = set(map(fold, unused))
    kept = {
        folded: column
        for folded, column in present.items()
        if folded not in left_out and stated.get(folded, column.kind) == column.kind
    }
    if lacking := [column.name for folded, column in kept.items() if folded not in in_table]:
        raise AskpriceError(
            f"{table.name} lacks the market's column {quoted(lacking[0])}; put it in, or drop it", "items"
        )

    # The labels of a new sample are inferred too, for their spellings.
    labels = {it: column.kind for it, column in kept.items() if is_new and isinstance(column, CategoryColumn)}
    settled = left_out | kept.keys() - labels.keys()
    reading = dataclasses.replace(
        reading,
        ignore=[name for folded, name in in_table.items() if folded in settled],
        kinds={**reading.kinds, **{in_table[folded]: kind for folded, kind in labels.items()}},
        timezone=old.timezone,
    )
    inferred = Schema.infer(table, reading)
    found = {fold(column.name): column for column in inferred.columns}
    for folded in labels:
        found[folded].name = kept[folded].name
    if ids := [name for folded, name in adding.items() if folded not in kept | found]:
        raise AskpriceError(
            f"{quoted(ids[0])} looks like an id; to price on it, pass {way_out('kinds', 'category', ids[0])}",
            "add",
        )
    unused |= {name: reason for name, reason in inferred.unused.items() if fold(name) not in settled}
    schema = Schema(list((kept | found).values()), unused, old.timezone, old.is_legacy)
    warn_of_prices(
        Schema([found[it] for it in found if it not in kept], {}), reading, draft.settings.list_price
    )
    if not is_new:
        return schema, []
    sample = Restating(table, schema, reading).apply(table.sample(SAMPLE_ROWS))
    schema.read_batch(sample)  # So that an error names the row of the user's table.
    if NOT_STORED in unused.values():
        return schema, [stored_fields(item, schema) for item in sample.items()]
    return schema, sample.items()


def _describe(ledger: Ledger, old: Origin, new: Origin) -> Revised:
    before = {fold(column.name): column.kind for column in old.schema.columns}
    columns = {column.name: column.kind for column in new.schema.columns}
    added = [column for column in new.schema.columns if before.get(fold(column.name)) != column.kind]
    after = set(map(fold, columns))
    dropped = [column.name for column in old.schema.columns if fold(column.name) not in after]
    filled, unreadable = _count_values(ledger, Schema(added, {}, None, new.schema.is_legacy))
    sample = None if new.sample == old.sample else len(new.sample)

    changed = [column.name for column in added if fold(column.name) in before]
    parts = [
        (f"read {it.name} as {it.kind}" if it.name in changed else f"add {it.name} ({it.kind})")
        + f", found in {counted(filled[it.name], 'stored item')}"
        + (f" and unreadable in {unreadable[it.name]:,} more" if unreadable[it.name] else "")
        for it in added
    ]
    if dropped:
        parts.append(f"drop {', '.join(dropped)} from the model, though not from the stored items")
    if sample is not None:
        source = "the latest stored ones" if new.is_from_ledger else f"{sample:,} new ones"
        parts.append(f"replace the sample's {counted(len(old.sample), 'item')} with {source}")
        if (old.simulated.rows or dropped or changed) and 2 * sample < min(len(old.sample), _ENOUGH_ITEMS):
            parts.append(
                f"lose for good whatever erased or dropped data taught that {counted(sample, 'item')} can't "
                "show, which a larger sample would keep"
            )
    return Revised(
        summary="; ".join(parts) or "change nothing",
        removes=bool(dropped or changed) or sample is not None,
        done=False,
        columns=columns,
        added=[column.name for column in added],
        dropped=dropped,
        sample=sample,
        filled=filled,
        unreadable=unreadable,
    )


def _count_values(ledger: Ledger, added: Schema) -> tuple[dict[str, int], dict[str, int]]:
    """For each column, the stored items whose value it can read, and those whose value it can't."""
    names, stored_items = {fold(column.name): column.name for column in added.columns}, StoredItems(added)
    given, filled = Counter[str](), Counter[str]()
    for _, (fields, erased) in erasures.stored_items(ledger) if names else ():
        if erased != "wholly":
            filled.update(readable := stored_items.readable(fields).keys())
            ours = ((names.get(fold(name)), cell) for name, cell in fields.items())
            given.update({name for name, cell in ours if name and (name in readable or label(cell))})
    return {it: filled[it] for it in names.values()}, {it: given[it] - filled[it] for it in names.values()}
