"""Make a market's next model beside its present one, and put it in place in one commit."""

import reprlib
from collections import Counter

from askprice.core.checks import one_or_more
from askprice.core.errors import AskpriceError, ConflictError
from askprice.policies.registry import policy_class
from askprice.pricer import Engine, Settings
from askprice.store.db.schema import markets
from askprice.store.ledger import erasures
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.erasures import Erasure
from askprice.store.ledger.items import StoredItem
from askprice.store.ledger.periods import ColumnPeriods
from askprice.store.model import origin, simulated, snapshots
from askprice.store.model.follower import Follower
from askprice.store.model.manager import ModelManager
from askprice.store.model.origin import Origin
from askprice.store.model.simulated import Amount
from askprice.tables import Schema
from askprice.tables.cells import fold, quoted

_ENTRIES_AT_ONCE = 2_000


class Draft:
    """A change that starts from the market as it is now. Nothing of it is written before `commit`.

    Attributes:
        origin: The market's, as it is now.
        new_origin: What is to replace it, if anything.
        periods: When the columns were priced on, as it is to be.
        erasure: The rows that are to be erased, if any.
        first: The engine from which the ledger is to be learned again. With none, the model stays as it is.
    """

    def __init__(self, ledger: Ledger, model: ModelManager, dry_run: bool) -> None:
        self.ledger, self._model = ledger, model
        with ledger.database.connect() as connection:
            self._revision, head = ledger.revision(connection), ledger.head(connection)
            self.origin, self.number = origin.read(ledger, connection), head.number
            self.periods = ColumnPeriods.read(ledger, connection, self._revision)
            self.settings = ledger.settings(connection, head.settings_number).pricer
            self.first_settings = ledger.settings(connection, 1).pricer
        if not (dry_run and ledger.database.is_read_only()):
            erasures.finish(ledger)
        self.new_origin: Origin | None = None
        self.erasure: Erasure | None = None
        self.first: Engine | None = None

    def present_engine(self) -> Engine:
        """A copy of the market's model, which has learned the whole ledger."""
        self._model.catch_up()
        return self._model.current().copy_of_engine()

    def learned(self, first: Engine | None) -> Follower:
        """A model that has learned the ledger as it is to be, from the engine `first` or from a snapshot."""
        with self.ledger.database.connect() as connection:
            follower = Follower(
                self.ledger, connection, first=first, periods=self.periods, erasing=self.erasure
            )
        follower.catch_up()
        return follower

    def start_from(self, new: Origin) -> None:
        """Have the ledger learned again from this origin, with the simulated answers that it has."""
        self.new_origin = Origin.from_bytes(new.to_bytes())  # So that a rebuilt model can't differ.
        self.first = self.new_origin.engine(self.first_settings)

    def carry_over(self, new: Origin, old: Engine | None = None, *, extend: bool = False) -> None:
        """As `start_from`, with simulated answers for those that won't be learned. `old` gives them.

        With `extend`, those that it has stay if they can, since each copy of a copy adds noise.
        """
        past, own = self._count_unlearned()
        kept = simulated.SimulatedAnswers()
        if extend and (rest := new.simulated.still_needed(new.schema, past, own)) is not None:
            kept, (past, own) = new.simulated, rest
        self.start_from(new.changed(simulated=kept))
        assert self.first is not None and self.new_origin is not None
        if not (past.answers or own.answers):
            return
        old = old or self.present_engine()
        if simulated.can_answer(old):
            # Today's rules, but for those that would hide a model's own price.
            rules = self.settings.changed(monotone=None, holdout=0, paused=False, fallback=False)
            at_first = self.first.settings
            for engine in (old, self.first):
                engine.use_rules(rules)
            made = simulated.simulate(old, self.first, self.new_origin.sample, past, own)
            self.first.use_rules(at_first)
            self.new_origin = self.new_origin.changed(simulated=made._replace(rows=[*kept.rows, *made.rows]))

    def _count_unlearned(self) -> tuple[Amount, Amount]:
        """The answers that the next model won't learn: those to simulate as past offers, and the others.

        The policy that takes counts also keeps near past prices, since it may know nothing of others. But
        past prices can't be simulated once a column that chose them is dropped.
        """
        keeps_near_past = policy_class(self.settings.policy).learns_from_counts
        has_dropped = any(period.until is not None for period in self.periods.periods)
        ledger, answers, views = self.ledger, Counter[bool](), Counter[bool]()
        for after in range(0, self.number, _ENTRIES_AT_ONCE):
            with ledger.database.connect() as connection:
                page = ledger.page(connection, after, after + _ENTRIES_AT_ONCE)
            for number, _, entry in page if self.erasure is None else map(self.erasure.applied_to, page):
                if (outcome := entry.to_learn) is not None and entry.amends is None:
                    with ledger.reading(f"entry {number:,}"):
                        erased = StoredItem.from_json(str(entry.body)).erased
                    if erased == "wholly" or self.periods.leaves_out(number, entry):
                        is_past_offer = outcome.from_history and not outcome.value_known
                        is_past_offer &= keeps_near_past and not (outcome.views and has_dropped)
                        answers[is_past_offer] += 1
                        views[is_past_offer] += outcome.views
        return Amount(answers[True], views[True]), Amount(answers[False], views[False])

    def commit(self) -> None:
        """Learn the ledger while quotes go on, and then write the change. Workers load the snapshot."""
        ledger, new = self.ledger, self.new_origin
        values = {} if new is None else {"origin": new.to_bytes()}
        batches = [] if self.erasure is None else self.erasure.batches()
        snapshot = self.learned(self.first).snapshot()
        with ledger.writing() as writer:
            connection = writer.connection
            if ledger.revision(connection) != self._revision:
                raise ConflictError(
                    f"another change to market {ledger.name} came first, so this one wasn't made; try again",
                    "market",
                )
            settings = ledger.settings(connection, writer.totals.settings_number).pricer
            check_named_columns(settings, self.origin.schema, (new or self.origin).schema)
            writer.append([self.periods.to_entry()])
            ours = markets.update().where(markets.c.id == ledger.market_id)
            connection.execute(ours.values(revision=writer.totals.number, **values))
            stale = [] if self.first is None else snapshots.numbers(ledger, connection)
            snapshots.save(writer, *snapshot, set(stale))
            erasures.begin(writer, batches)


def check_named_columns(settings: Settings, old: Schema, new: Schema) -> None:
    """Raise if a column that a setting names would be gone, or of another kind."""
    before, after = ({fold(it.name): it.kind for it in schema.columns} for schema in (old, new))
    named = [
        (settings.list_price, "holds the list prices, so it must stay as it is; or make a new market"),
        (settings.item_id, "holds the items' ids, so it must stay as it is; or make a new market"),
        *((name, "has a monotone rule; first clear that") for name in settings.monotone or ()),
    ]
    for name, reason in named:
        if name is not None and fold(name) in before and before[fold(name)] != after.get(fold(name)):
            raise AskpriceError(f"the column {quoted(name)} {reason}", "drop")


def check_names(argument: str, given: object) -> dict[str, str]:
    """One name or several, each by its folded form."""
    names = one_or_more(given)
    if not all(isinstance(name, str) and fold(name) for name in names):
        raise AskpriceError(f"{argument} must be a list of names, not {reprlib.repr(given)}", argument)
    return {fold(name): name for name in names}
