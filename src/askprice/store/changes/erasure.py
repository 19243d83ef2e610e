"""Choose what an erasure takes from the ledger and the sample, and make it."""

import dataclasses
import datetime
from collections import Counter
from collections.abc import Sequence

import sqlalchemy as sa

from askprice.core.checks import check_flag, check_number
from askprice.core.errors import AskpriceError, warn
from askprice.pricer.columns import NOT_STORED
from askprice.pricer.trial.subjects import check_subject
from askprice.reporting.formats import counted
from askprice.store.changes.draft import Draft, check_names
from askprice.store.changes.results import Erased
from askprice.store.db.schema import markets
from askprice.store.ledger import erasures
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.erasures import Erasure, Rule
from askprice.store.ledger.items import Fields, StoredItems, is_within
from askprice.store.model.manager import ModelManager
from askprice.store.model.origin import Origin, with_labels
from askprice.tables import Cells, Schema
from askprice.tables.cells import fold, label, quoted

_MOST_FIELDS_LISTED, _MOST_FIELDS_IN_SUMMARY = 100, 8


def erase(
    ledger: Ledger,
    model: ModelManager,
    *,
    subject: str | int | None,
    older_than: float | datetime.timedelta | None,
    fields: Sequence[str],
    ignored: bool,
    always: bool,
    confirm: bool,
    dry_run: bool,
) -> Erased:
    """`Market.erase`."""
    subject = None if subject is None else check_subject(subject)
    if isinstance(older_than, datetime.timedelta):
        older_than = older_than.total_seconds()
    before = None if older_than is None else ledger.clock() - check_number("older_than", older_than, least=0)
    named, names_fields = check_names("fields", fields), check_flag("ignored", ignored) or bool(fields)
    if subject is not None and (names_fields or before is not None):
        raise AskpriceError("a subject's data is erased whole; give no fields or age with it", "subject")
    if check_flag("always", always) and (before is not None or not names_fields):
        raise AskpriceError("always goes with fields or ignored, and with no age or subject", "always")
    if subject is None and before is None and not names_fields:
        raise AskpriceError("say what to erase: a subject, fields, the ignored fields, or an age")

    draft = Draft(ledger, model, dry_run)
    if ignored:
        named |= {fold(name): name for name in draft.origin.schema.unused}
    search = _Search(draft, named if names_fields else None, subject, before, always)
    plan = search.describe()
    if not plan.is_to_be_made(confirm, dry_run):
        return plan
    search.carry_out()
    if always and plan.removes:  # Quotes that were made meanwhile still have the fields.
        _Search(Draft(ledger, model, dry_run), named, None, None, always).carry_out()
    ledger.database.drop_old_pages()
    return dataclasses.replace(plan, done=plan.removes)


class _Search:
    """Finds the rows that an erasure changes. `named` is None for all fields."""

    def __init__(
        self,
        draft: Draft,
        named: dict[str, str] | None,
        subject: str | None,
        before: float | None,
        always: bool,
    ) -> None:
        self._draft, self._subject = draft, subject
        schema = draft.origin.schema
        self._columns = {fold(column.name): column.name for column in schema.columns}
        self._stored_items = StoredItems(schema)
        self._not_stored = self._newly_not_stored(named or {}) if always else []
        self._erasure = Erasure(self._rule(named))
        self._fields: dict[str, None] = {}
        self._unlearned = 0
        self._subjects_items = Counter[Cells]()
        self._search_ledger(before)
        self._sample_items = 0
        self._origin = self._new_origin(before)
        if subject is not None and not self._erasure.rows:
            warn("no stored quote has this subject; check its spelling, unless it is already erased")
        if named and before is None:
            known = {*map(fold, self._fields), *map(fold, schema.unused), *self._columns}
            for folded, name in named.items():
                if not any(is_within(each, [folded]) for each in known):
                    warn(f"no stored item has a field {quoted(name)}; check its spelling")

    def _newly_not_stored(self, named: dict[str, str]) -> list[str]:
        if priced_on := [name for folded, name in self._columns.items() if is_within(folded, named)]:
            raise AskpriceError(
                f"the market prices on {quoted(priced_on[0])}, so it must store it; first drop that column",
                "fields",
            )
        unused = self._draft.origin.schema.unused
        spelt = named | {fold(name): name for name in unused if is_within(fold(name), named)}
        return [name for name in spelt.values() if unused.get(name) != NOT_STORED]

    def _rule(self, named: dict[str, str] | None) -> Rule:
        settings = self._draft.settings
        rule = Rule(None if named is None else sorted(named))
        columns = [] if self._subject is None else ["subject"]
        # The rules on steps find an item's last price by this hash of its id.
        if settings.item_id is not None and rule.erases(settings.item_id) and not settings.limits_steps:
            columns.append("item_key")
        return rule._replace(quote_columns=tuple(columns))

    def _search_ledger(self, before: float | None) -> None:
        rule, cells_of = self._erasure.rule, self._stored_items.cells
        for key, item in erasures.stored_items(self._draft.ledger, subject=self._subject, before=before):
            rest, wholly = rule.rest(item.fields), item.erased == "wholly"
            going = [name for name in item.fields if name not in rest]
            if not going and self._subject is None:
                continue
            self._note_fields(going)
            if self._subject is not None:
                self._subjects_items[cells_of(item.fields)] += 1
                wholly = True
            elif not wholly and any(fold(name) in self._columns for name in going):
                wholly = cells_of(item.fields) != cells_of(rest)
            self._unlearned += wholly and item.erased != "wholly"
            self._erasure.rows[key] = wholly

    def _note_fields(self, names: list[str]) -> None:
        if len(self._fields) < _MOST_FIELDS_LISTED:
            self._fields.update(dict.fromkeys(names))

    def _new_origin(self, before: float | None) -> Origin | None:
        """The origin after the erasure, or None if it stays as it is."""
        old = self._draft.origin
        if self._subject is not None:
            new = self._without_subjects_items(old) if old.is_from_ledger else old
            return new if self._sample_items else None
        schema, sample = old.schema, old.sample
        if before is None or self._sampled_at() < before:
            sample = list(map(self._without_unused_fields, sample))
        if self._not_stored:
            unused = schema.unused | dict.fromkeys(self._not_stored, NOT_STORED)
            schema = Schema(schema.columns, unused, schema.timezone, schema.is_legacy)
        return old.changed(schema=schema, sample=sample) if self._sample_items or self._not_stored else None

    def _sampled_at(self) -> float:
        ledger = self._draft.ledger
        with ledger.database.connect() as connection:
            made = connection.scalar(sa.select(markets.c.created_at).where(markets.c.id == ledger.market_id))
        return self._draft.origin.sampled_at or made or 0.0

    def _without_unused_fields(self, item: Fields) -> Fields:
        """A sample item keeps its columns, since the features are fitted to them."""
        erases = self._erasure.rule.erases
        going = [it for it in item if item[it] is not None and erases(it) and fold(it) not in self._columns]
        self._note_fields(going)
        self._sample_items += bool(going)
        return item | dict.fromkeys(going)

    def _without_subjects_items(self, old: Origin) -> Origin:
        kept, left = [], self._subjects_items
        for position, item in enumerate(old.sample):
            if left[cells := self._stored_items.cells(item)] > 0:
                left[cells] -= 1
            else:
                kept.append(position)
        if not kept:
            raise AskpriceError(
                "the sample was drawn from this subject's items alone; first give the market a new one",
                "subject",
            )
        self._sample_items, sample = len(old.sample) - len(kept), [old.sample[at] for at in kept]
        labels = {(name, label(cell)) for item in sample for name, cell in item.items()}
        schema = with_labels(old.schema, lambda *pair: pair in labels)
        return old.changed(schema=schema, sample=sample, simulated=old.simulated.among(kept))

    def describe(self) -> Erased:
        rows, fields = self._erasure.rows, list(self._fields)[:_MOST_FIELDS_LISTED]
        quotes = sum(isinstance(key, str) for key in rows)
        left = [] if self._subject else [name for name in fields if fold(name) in self._columns]
        places = [
            counted(count, noun) + rest
            for count, noun, rest in (
                (quotes, "quote", ""),
                (len(rows) - quotes, "row", " of history"),
                (self._sample_items, "item", " of the sample"),
            )
            if count
        ]
        what = [*(["the subject"] if self._subject else []), *fields[:_MOST_FIELDS_IN_SUMMARY]]
        more = ", ..." if len(fields) > _MOST_FIELDS_IN_SUMMARY else ""
        parts = [f"erase {', '.join(what)}{more} from {' and '.join(places)}"] if places else []
        if self._unlearned:
            learned = "forget" if self._subject else "keep only"
            without = counted(self._unlearned, "stored item")
            parts.append(f"rebuild the model without {without}, and {learned} what was learned there")
        if self._not_stored:
            parts.append(f"stop storing {', '.join(self._not_stored)}")
        return Erased(
            summary="; ".join(parts) or "erase nothing",
            removes=bool(parts),
            done=False,
            quotes=quotes,
            history=len(rows) - quotes,
            sample=self._sample_items,
            unlearned=self._unlearned,
            fields=fields,
            left_in_sample=left,
        )

    def carry_out(self) -> None:
        draft, new = self._draft, self._origin
        if not self._erasure.rows and new is None:
            return
        draft.erasure = self._erasure
        if self._subject is None:
            draft.periods = draft.periods.without(self._erasure.rule.erases)
        if self._unlearned and self._subject is None:
            draft.carry_over(new or draft.origin, extend=True)
        elif self._unlearned or new is not None:  # What a subject taught is not carried over.
            draft.start_from(new or draft.origin.changed())
        draft.commit()
        erasures.finish(draft.ledger)
