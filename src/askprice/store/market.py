"""A durable market: the verbs of `Pricer`, over a ledger."""

import contextlib
import dataclasses
import datetime
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, BinaryIO, cast

import polars as pl

from askprice.core.checks import check_count
from askprice.core.display import Displayed, View
from askprice.core.errors import UnavailableError, collecting
from askprice.core.files import PathLike, refuse_to_overwrite
from askprice.core.records import Item, Outcome, Request
from askprice.pricer import Demand, Quote, Uplift
from askprice.pricer.batches.answer_table import AnswerColumns, tell_apart
from askprice.pricer.batches.answers import as_outcome, as_reports
from askprice.pricer.batches.frames import Columns, collected, columns_of, is_frame
from askprice.pricer.batches.item_frame import Frame, ItemFrame, quote_frame
from askprice.pricer.batches.requests import as_requests, listed
from askprice.pricer.columns import as_typed, for_later_table
from askprice.pricer.history import HistoryTable
from askprice.pricer.quotes import quote_of
from askprice.pricer.rules.monotone import find_columns
from askprice.pricer.rules.price_rules import warn_of_loss
from askprice.pricer.settings import check_monotone, check_reading
from askprice.store.changes import Erased, Revised, erasure, revision
from askprice.store.item_checks import ItemChecks
from askprice.store.ledger import outcomes, queries, trial
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.items import storable
from askprice.store.ledger.outcomes import Report
from askprice.store.model.manager import ModelManager
from askprice.store.quoting import Quoter
from askprice.store.results import (
    CalibrationBin,
    Learned,
    Period,
    Quoted,
    QuoteRequest,
    Recorded,
    Status,
    StoredQuote,
    UpliftPoint,
)
from askprice.store.sheets import export, history_sheet, outcome_sheet
from askprice.store.sheets.item_sheet import ItemSheet
from askprice.tables import Reading, open_table

if TYPE_CHECKING:
    from askprice.pricer.explain import Explanation
    from askprice.pricer.planning import Plan
    from askprice.store.overview import Overview

_MOST_POINTS = 1_000
_MOST_QUOTES = 1_000_000


class Market(Displayed):
    """A pricer whose quotes and outcomes are kept in a database. Get one from a `Store`.

    Many threads may share it. A method that writes has all of its writing on disk when it returns, and writes
    nothing if it raises. Any method may raise `UnavailableError`, after which trying again is safe, and
    raises `NotFoundError` once the market has been renamed or deleted.

    Attributes:
        name: The market's name.

    Example:
        >>> from askprice.store import Store
        >>> with Store("example.db") as store:
        ...     market = store.create("flats", [{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], (50, 500))
        ...     quote = market.quote({"rooms": 3}, key="visit-1")
        ...     market.record(quote.id, sold=True), market.find(quote.id).state
        (True, 'sold')
    """

    def __init__(self, ledger: Ledger) -> None:
        self.name = ledger.name
        self._ledger = ledger
        self._quoter = Quoter(ledger)
        self._model = ModelManager(ledger)
        self._checks = ItemChecks(self._quoter, self._model)

    def quote(
        self,
        item: Item,
        *,
        floor: float | None = None,
        cap: float | None = None,
        cost: float | None = None,
        key: str | None = None,
        subject: str | int | None = None,
        stock: int | None = None,
        views_left: float | None = None,
        ends: datetime.date | str | float | None = None,
        salvage: float | None = None,
    ) -> Quote:
        """Name a price for an item, and write the quote down.

        Args:
            item: The item's fields, by column name. Any may be missing.
            floor: The lowest price for this quote. It wins over the range, `max_change` and the rounding.
            cap: The highest price for this quote. It wins likewise.
            cost: What this sale would cost. The price then maximises profit, not revenue.
            key: An idempotency key. The same request with the same key gets the same quote, for ever.
            subject: Who is asking, as for `Pricer.quote`. It is stored with the quote.
            stock: The units that are left. With a deadline, the price then plans ahead.
            views_left: That deadline, as the views still to come, this one included.
            ends: Or as a datetime, a date (which lasts to its end), or either as ISO text. The rate of views
                is then learned from the answers. A time with no zone is in the market's, or else local.
            salvage: What each unit that is left at the deadline brings in.

        Returns:
            A `Quote`. Keep its id, for `record`.

        Raises:
            AskpriceError: A field can't be read, the list price is missing, the floor is above the cap, the
                stock is not above zero, or the deadline has passed; or the market is strict, and a field is
                unknown.
            ConflictError: The key was used for another request.
        """
        request = Request(item, floor, cap, cost, key, subject, stock, views_left, ends, salvage)
        return self._checks.quote(request, lambda: self._quoter.quote(self._model, request))

    def quote_many(self, requests: Iterable[QuoteRequest | Request | Item] | Any) -> list[Quote]:
        """Price many items in one commit.

        Args:
            requests: A `QuoteRequest`, or a bare item, for each; or a data frame of items.

        Returns:
            The quotes, in the same order.

        Raises:
            AskpriceError: As for `quote`. The error names the request's position.
        """
        if is_frame(requests):
            return self._quote_rows(rows, None, {}) if len(rows := collected(requests)) else []
        whole = as_requests(requests)
        return self._checks.quote_many(whole, lambda: self._quoter.quote_many(self._model.current(), whole))

    def quote_frame(
        self,
        frame: Frame,
        *,
        floor: str | float | None = None,
        cap: str | float | None = None,
        cost: str | float | None = None,
        subject: str | None = None,
        stock: str | int | None = None,
        views_left: str | float | None = None,
        ends: datetime.date | str | None = None,
        salvage: str | float | None = None,
        details: bool = False,
        reading: Reading | None = None,
    ) -> Frame:
        """Price each row of a data frame, in one commit. Unlike `quote_table`, it always makes new quotes.

        Args:
            frame: A pandas or Polars frame of items. It is not changed.
            floor: As for `Pricer.quote_frame`, as are the rest.
            cap: An amount or a column.
            cost: An amount or a column.
            subject: A column.
            stock: A number or a column.
            views_left: A number or a column.
            ends: A date or a column.
            salvage: An amount or a column.
            details: Add the rest of each `Quote`.
            reading: Read numbers and dates that are text as a file's are, with these overrides.

        Returns:
            A frame of the same kind and index, with `id` and `price` before its own columns.

        Raises:
            AskpriceError: As for `quote`. The error names the column, and the row's position from 0.
        """
        options: dict[str, Any] = {"floor": floor, "cap": cap, "cost": cost, "subject": subject}
        options |= {"stock": stock, "views_left": views_left, "ends": ends, "salvage": salvage}
        with self._model.current().engine() as engine:
            has_holdout = engine.settings.holdout_share > 0

        def quote(rows: Any, names: list[str]) -> Columns:
            return columns_of(self._quote_rows(rows, reading, options), names)

        return quote_frame(frame, has_holdout, details, quote)

    def _quote_rows(self, frame: Any, reading: Reading | None, options: dict[str, Any]) -> list[Quote]:
        follower = self._model.current()
        with self._checks.reading_table():
            items = ItemFrame(frame, follower.schema, follower.list_prices, reading, options)
        whole = items.requests()
        return self._checks.quote_many(
            whole, lambda: self._quoter.quote_many(follower, whole, items.placed), items.placed
        )

    def quote_table(
        self,
        items: Any,
        out: PathLike | BinaryIO,
        *,
        floor: str | float | None = None,
        cap: str | float | None = None,
        cost: str | float | None = None,
        subject: str | None = None,
        stock: str | int | None = None,
        views_left: str | float | None = None,
        ends: datetime.date | str | None = None,
        salvage: str | float | None = None,
        new: bool = False,
        reading: Reading | None = None,
    ) -> Quoted:
        """Price each row of a table, and write out its id, its price and its own columns.

        While some see the list price, the columns `holdout` and `suggested` follow the price.

        Args:
            items: A frame, a list of dicts or a file.
            out: The name of a csv, tsv, xlsx, parquet, json or jsonl file; or a binary stream, for CSV.
            floor: Each item's lowest price: an amount, or the name of a column.
            cap: Each item's highest price, likewise.
            cost: What selling each item costs, likewise.
            subject: The column that says who is asking, or what else must stay in one arm of a test.
            stock: Each item's units: a number, or a column, in which a blank means no limit.
            views_left: Each item's views to come: a number or a column.
            ends: Or its deadline: a date or a column.
            salvage: What each leftover brings in: an amount or a column.
            new: Make new quotes. Otherwise a table that was quoted before gets the same quotes again.
            reading: Overrides any guess about how the table is read.

        Returns:
            A `Quoted`.

        Raises:
            AskpriceError: A row can't be read, or writing `out` would lose outcomes that aren't recorded.
        """
        reading = for_later_table(check_reading(reading), self._model.current().schema)
        if isinstance(items, str | os.PathLike) and isinstance(out, str | os.PathLike):
            refuse_to_overwrite(out, items)
        with (
            export.output(self._ledger, out) as write,
            self._checks.reading_table() as warnings,
            open_table(items, reading) as table,
        ):
            options: dict[str, Any] = {"floor": floor, "cap": cap, "cost": cost, "subject": subject}
            options |= {"stock": stock, "views_left": views_left, "ends": ends, "salvage": salvage}
            sheet = ItemSheet(self._quoter, self._model.current(), table, reading, options)
            quoted, frames = sheet.quote(new)
            write(frames)
        return dataclasses.replace(quoted, warnings=warnings)

    def record(
        self, id: str, sold: int | Outcome, views: int | None = None, *, price: float | None = None
    ) -> bool:
        """Record whether a quote sold: at any time, and in any order.

        Args:
            id: The quote's id.
            sold: Whether the item sold; or, with `views`, how many times it did.
            views: How many visitors saw the quote, those who bought included.
            price: The price that was really shown or paid, if it wasn't the quote's.

        Returns:
            False if this outcome was already recorded, so that nothing changed.

        Raises:
            AskpriceError: A count is not whole, sales exceed views, or the policy takes no counts.
            NotFoundError: There is no such quote.
            ConflictError: Another outcome is recorded, or the quote was withdrawn.
        """
        return bool(outcomes.record(self._ledger, [Report(id, as_outcome(sold, views, price))]).recorded)

    def record_many(
        self,
        answers: Any,
        *,
        id: str = "id",
        sold: str = "sold",
        views: str | None = None,
        price: str | None = None,
    ) -> Recorded:
        """Record many outcomes in one commit.

        Args:
            answers: For each quote, (id, sold), (id, sold, views) or (id, sold, views, price). Or a frame
                or a list of dicts, as for `record_table`.
            id: As for `record_table`.
            sold: As for `record_table`.
            views: As for `record_table`.
            price: As for `record_table`.

        Returns:
            A `Recorded`.

        Raises:
            AskpriceError: As for `record`. The error names the answer's position.
        """
        return self._answer_many(answers, AnswerColumns(id, sold, views, price), correcting=False)

    def _answer_many(self, answers: Any, columns: AnswerColumns, *, correcting: bool) -> Recorded:
        answers, is_table = tell_apart(answers, columns)
        if is_table:
            return outcome_sheet.record(self._ledger, answers, Reading(), columns, correcting=correcting)
        return outcomes.record(self._ledger, as_reports(answers), correcting=correcting)

    def record_table(
        self,
        answers: Any,
        *,
        id: str = "id",
        sold: str = "sold",
        views: str | None = None,
        price: str | None = None,
        reading: Reading | None = None,
    ) -> Recorded:
        """Record a table of outcomes in one commit. A blank outcome leaves its quote as it is.

        Args:
            answers: A frame, a list of dicts or a file.
            id: The column of quote ids.
            sold: The column that says whether each sold, or how many times.
            views: The column of views. The default is the one named "views", if there is one.
            price: The column of prices really shown or paid. With none, or a blank, it is the quote's.
            reading: Overrides any guess about how the table is read.

        Returns:
            A `Recorded`.

        Raises:
            AskpriceError: A cell can't be read, or as for `record`. The error names the row.
        """
        columns = AnswerColumns(id, sold, views, price)
        return outcome_sheet.record(self._ledger, answers, check_reading(reading), columns)

    def correct(
        self, id: str, sold: int | Outcome, views: int | None = None, *, price: float | None = None
    ) -> bool:
        """Replace a quote's outcome, after a mistake or a refund. The ledger keeps both.

        The totals are right at once. The model learns again from before the wrong answer, in the background
        or in `catch_up`.

        Args:
            id: The quote's id.
            sold: The right answer, as for `record`.
            views: As for `record`.
            price: The right price, if the recorded one is wrong too.

        Returns:
            False if that was its outcome already.

        Raises:
            AskpriceError: As for `record`.
            NotFoundError: There is no such quote.
            ConflictError: The quote is open or withdrawn.
        """
        report = Report(id, as_outcome(sold, views, price))
        return bool(outcomes.record(self._ledger, [report], correcting=True).recorded)

    def correct_many(
        self,
        answers: Any,
        *,
        id: str = "id",
        sold: str = "sold",
        views: str | None = None,
        price: str | None = None,
    ) -> Recorded:
        """Correct many outcomes in one commit.

        Args:
            answers: As for `record_many`.
            id: As for `record_table`.
            sold: As for `record_table`.
            views: As for `record_table`.
            price: As for `record_table`.

        Returns:
            A `Recorded`.

        Raises:
            AskpriceError: As for `correct`. The error names the answer's position.
        """
        return self._answer_many(answers, AnswerColumns(id, sold, views, price), correcting=True)

    def correct_table(
        self,
        answers: Any,
        *,
        id: str = "id",
        sold: str = "sold",
        views: str | None = None,
        price: str | None = None,
        reading: Reading | None = None,
    ) -> Recorded:
        """Correct a table of outcomes in one commit.

        Args:
            answers: As for `record_table`.
            id: As for `record_table`.
            sold: As for `record_table`.
            views: As for `record_table`.
            price: As for `record_table`.
            reading: As for `record_table`.

        Returns:
            A `Recorded`.

        Raises:
            AskpriceError: A cell can't be read, or as for `correct`. The error names the row.
        """
        columns = AnswerColumns(id, sold, views, price)
        return outcome_sheet.record(self._ledger, answers, check_reading(reading), columns, correcting=True)

    def withdraw(self, id: str) -> bool:
        """Take back a quote that was never shown, so that nothing is learned from it.

        Args:
            id: The quote's id.

        Returns:
            False if it was already withdrawn.

        Raises:
            NotFoundError: There is no such quote.
            ConflictError: It has an outcome already.
        """
        return bool(outcomes.record(self._ledger, [Report(id, None)]).recorded)

    def withdraw_many(self, ids: Iterable[str]) -> Recorded:
        """Withdraw many quotes in one commit.

        Args:
            ids: The quotes' ids.

        Returns:
            A `Recorded`.

        Raises:
            AskpriceError: As for `withdraw`.
        """
        reports = [Report(id, None, field_prefix=f"{index}.") for index, id in enumerate(listed("ids", ids))]
        return outcomes.record(self._ledger, reports)

    def withdraw_table(self, quotes: Any, *, id: str = "id", reading: Reading | None = None) -> Recorded:
        """Withdraw every quote in a table, in one commit.

        Args:
            quotes: A frame, a list of dicts or a file.
            id: The column of quote ids.
            reading: Overrides any guess about how the table is read.

        Returns:
            A `Recorded`.

        Raises:
            AskpriceError: As for `withdraw`. The error names the row.
        """
        with open_table(quotes, check_reading(reading)) as table:
            return outcome_sheet.withdraw(self._ledger, table, id)

    def learn(
        self,
        history: Any,
        *,
        price: str | None = None,
        sold: str | None = None,
        views: str | None = None,
        value: str | None = None,
        stock: str | None = None,
        reading: Reading | None = None,
        again: bool = False,
    ) -> Learned:
        """Learn from a table of past offers, or of sales whose value is known: all of it, or none.

        Args:
            history: A frame, a list of dicts or a file, with a row for each offer and the items' columns.
            price: The column of prices offered. Give `sold` with it.
            sold: The column that says whether each offer sold; or, with `views`, how many times it did.
            views: The column of how many visitors saw each offer.
            value: Instead of those: the column of what each item proved to be worth.
            stock: With `views`, the column of units that each offer had, so that selling out is not taken for
                a lack of demand.
            reading: Overrides any guess about how `history` is read.
            again: Learn every row. Otherwise those that came in an earlier table are left out.

        Returns:
            A `Learned`.

        Raises:
            AskpriceError: A column or a cell can't be read, or the policy learns only from its own offers.
        """
        reading = for_later_table(check_reading(reading), self._model.current().schema)
        with self._checks.reading_table() as warnings, open_table(history, reading) as table:
            past = HistoryTable(
                table, price=price, sold=sold, views=views, value=value, stock=stock, reading=reading
            )
            learned = history_sheet.learn(self._ledger, self._model.current(), past, again)
        with contextlib.suppress(UnavailableError):  # The rows are in the ledger, so this can wait.
            self.catch_up()
        return dataclasses.replace(learned, warnings=warnings)

    def configure(self, **changes: Any) -> dict[str, Any]:
        """Change the price rules or the test, and keep all that has been learned.

        Args:
            **changes: Those of `Pricer.configure`, `silence` and `strict`. None clears one. They bind the
                next quote of every worker, so `paused=True` switches askprice off at once.

        Returns:
            Every setting now in force, by name.

        Raises:
            AskpriceError: A value is invalid, or the setting can't be changed.
        """
        if monotone := check_monotone(
            changes.get("monotone")
        ):  # A rule that no model can obey would stop it.
            find_columns(self._model.current().schema, monotone)
        settings = trial.change_settings(self._ledger, changes)
        if settings.pricer.sells_at_a_loss:
            warn_of_loss()
        return settings.as_dict()

    def revise(
        self,
        items: Any = None,
        *,
        add: Sequence[str] = (),
        drop: Sequence[str] = (),
        reading: Reading | None = None,
        confirm: bool = False,
        dry_run: bool = False,
    ) -> Revised:
        """Add or drop columns, or replace the sample, and learn the whole ledger again with them.

        Quotes and outcomes go on meanwhile. Once it returns, every worker's next quote uses the new model.

        Args:
            items: A new sample, as for `Store.create`. Its new columns are added, unless they were ignored.
            add: Fields to price on. If the sample lacks one, the latest stored items become the sample.
            drop: Columns to ignore from now on. The stored items keep them, so they can be added again.
            reading: Overrides any guess about how `items` or a new column is read. It can change a kind.
            confirm: Go ahead, even if a column is dropped, a kind changed or the sample replaced.
            dry_run: Only say what would change.

        Returns:
            A `Revised`.

        Raises:
            AskpriceError: It isn't confirmed, a column can't be found or read, a setting names a column that
                would go, or the policy learns only from its own offers.
            ConflictError: Another revision or erasure came first. Make this one again.
        """
        with collecting() as warnings:
            revised = revision.revise(
                self._ledger, self._model, items, add, drop, check_reading(reading), confirm, dry_run
            )
        return dataclasses.replace(revised, warnings=warnings)

    def erase(
        self,
        *,
        subject: str | int | None = None,
        older_than: float | datetime.timedelta | None = None,
        fields: Sequence[str] = (),
        ignored: bool = False,
        always: bool = False,
        confirm: bool = False,
        dry_run: bool = False,
    ) -> Erased:
        """Erase a subject's data, or fields of the stored items. Prices, outcomes and totals stay.

        If the market prices on what goes, its model is made again without those items, while quotes go on.
        What they taught is carried over, unless they are a subject's. Once the erasure is committed it
        stands: if it is then cut short, `catch_up` or any later change finishes it.

        Args:
            subject: Erase this subject, and the items of its quotes. Give nothing else with it.
            older_than: Erase only from what was stored longer ago than this (seconds, or a timedelta). If no
                fields are named, all go.
            fields: The fields to erase.
            ignored: Erase the columns that the market ignores, too.
            always: Don't store these fields from now on, either. The market must not price on them.
            confirm: Go ahead. Without this or `dry_run`, the error says what would go.
            dry_run: Only count what would go.

        Returns:
            An `Erased`.

        Raises:
            AskpriceError: It isn't confirmed, or the arguments don't go together.
            ConflictError: Another revision or erasure came first. Make this one again.
        """
        with collecting() as warnings:
            erased = erasure.erase(
                self._ledger,
                self._model,
                subject=subject,
                older_than=older_than,
                fields=fields,
                ignored=ignored,
                always=always,
                confirm=confirm,
                dry_run=dry_run,
            )
        return dataclasses.replace(erased, warnings=warnings)

    def uplift(self) -> Uplift | None:
        """Compare askprice's prices with the list prices, in the test that `holdout` runs.

        Returns:
            An `Uplift`; or None until each arm has answers from 30 subjects, and the holdout has 10 sales.
        """
        return self._settle()

    def uplift_history(self) -> list[UpliftPoint]:
        """List what `uplift` gave as the test went on: each time its views had grown by about 2%.

        Returns:
            A list of `UpliftPoint`, oldest first. The last is the present one.
        """
        return trial.history(self._ledger)

    def _settle(self) -> Uplift | None:
        """Write what has fallen due, and return the uplift."""
        try:
            return outcomes.settle(self._ledger)
        except UnavailableError:  # A full disk shouldn't hide the figures.
            return trial.current(self._ledger)[1]

    def status(self) -> Status:
        """Count the quotes, outcomes and revenue so far. Overdue silences are counted first.

        Returns:
            A `Status`, which also has the settings and the columns.
        """
        uplift = self._settle()
        follower = self._model.current()
        with follower.engine() as engine:
            position, range_warning, interest = (
                follower.sound_up_to,
                engine.range_warning(),
                engine.interest(),
            )
            facts, currency = engine.trial_facts(), engine.currency
        columns = {column.name: str(column.kind) for column in follower.schema.columns}
        status = queries.status(self._ledger, position, columns, range_warning, interest, facts, uplift)
        return dataclasses.replace(status, currency=currency, timezone=follower.schema.timezone)

    def preview(
        self,
        item: Item,
        *,
        floor: float | None = None,
        cap: float | None = None,
        cost: float | None = None,
        subject: str | int | None = None,
        stock: int | None = None,
        views_left: float | None = None,
        ends: datetime.date | str | float | None = None,
        salvage: float | None = None,
    ) -> Quote:
        """Price an item without writing the quote down.

        Args:
            item: The item's fields, by column name.
            floor: As for `quote`.
            cap: As for `quote`.
            cost: As for `quote`.
            subject: As for `quote`. With none, it is held out only if everyone is.
            stock: As for `quote`.
            views_left: As for `quote`.
            ends: As for `quote`.
            salvage: As for `quote`.

        Returns:
            The `Quote` that the item would get but for the rules on steps, with an empty id.

        Raises:
            AskpriceError: A field can't be read, or the floor is above the cap.
        """
        request = Request(item, floor, cap, cost, None, subject, stock, views_left, ends, salvage)

        def decide() -> Quote:
            follower = self._model.current()
            _, cells = storable(item, follower.schema)
            with follower.engine() as engine:
                return quote_of("", engine.decide(cells, request, now=self._ledger.clock()))

        return self._checks.quote(request, decide)

    def demand(self, item: Item, *, cost: float | None = None) -> Demand:
        """The chance of a sale, and the expected revenue and profit, at each price. No quote is made.

        Args:
            item: The item's fields, by column name.
            cost: What a sale would cost, in place of the usual cost.

        Returns:
            A `Demand`, whose prices include the one that the item would be quoted.

        Raises:
            AskpriceError: A field can't be read, or the policy states no chance of a sale.
        """
        follower = self._model.current()
        cells, warnings = self._checks.read(follower.schema, item)
        with follower.engine() as engine:
            demand = engine.demand(cells, Request(item, cost=cost))
        demand.warnings = warnings
        return demand

    def plan(
        self,
        item: Item,
        *,
        stock: int,
        views_left: float | None = None,
        ends: datetime.date | str | float | None = None,
        salvage: float | None = None,
        floor: float | None = None,
        cap: float | None = None,
        cost: float | None = None,
    ) -> "Plan":
        """Show an item's price as its deadline nears, and what its stock should earn. No quote is made.

        Args:
            item: The item's fields, by column name.
            stock: As for `quote`, as are the rest.
            views_left: The deadline in views.
            ends: Or as a date.
            salvage: What each leftover brings in.
            floor: The lowest price, until the deadline.
            cap: The highest.
            cost: What each sale would cost.

        Returns:
            A `Plan`. It leaves out the monotone rule and those on steps.

        Raises:
            AskpriceError: As for `quote`.
        """
        request = Request(
            item, floor, cap, cost, stock=stock, views_left=views_left, ends=ends, salvage=salvage
        )
        follower = self._model.current()
        cells, warnings = self._checks.read(follower.schema, item)
        with follower.engine() as engine:
            return dataclasses.replace(engine.plan(cells, request, self._ledger.clock()), warnings=warnings)

    def explain(
        self,
        item: Item | None = None,
        *,
        id: str | None = None,
        brief: bool = False,
        floor: float | None = None,
        cap: float | None = None,
        cost: float | None = None,
        subject: str | int | None = None,
        stock: int | None = None,
        views_left: float | None = None,
        ends: datetime.date | str | float | None = None,
        salvage: float | None = None,
    ) -> "Explanation":
        """Say why an item has its price, or with no item, what each column is worth. No quote is made.

        Args:
            item: The item to explain.
            id: Or the id of a quote. Its price and its rules are those of the time, and the model is today's.
            brief: Measure only what is printed, which is several times quicker. The list then has only the
                market's main effects, or for an item, none.
            floor: For an item, as for `quote`.
            cap: As for `quote`.
            cost: As for `quote`.
            subject: As for `quote`. With none, it is held out only if everyone is.
            stock: As for `quote`.
            views_left: As for `quote`.
            ends: As for `quote`.
            salvage: As for `quote`.

        Returns:
            An `Explanation`: a list of `Effect`, with the weightiest column first, that has the price and its
            reasons beside it. The effects are on what a buyer would pay; any clear ones on interest follow.

        Raises:
            AskpriceError: As for `quote`; or the policy keeps no estimate of the effects.
            NotFoundError: There is no such quote.
        """
        from askprice.store.explaining import explain

        asked = Request(cast(Item, item), floor, cap, cost, None, subject, stock, views_left, ends, salvage)
        follower = self._model.current()
        warnings = [] if item is None else self._checks.read(follower.schema, item)[1]
        explanation = explain(self._ledger, follower, asked, id, brief)
        explanation.warnings = explanation.warnings or warnings
        return explanation

    # For the dashboard, and not public: the timeline, calibration and effects, kept while they hold.
    def overview(self, status: Status) -> "Overview":
        from askprice.store.overview import overview

        return overview(self._ledger, self._model, status)

    def examples(self) -> list[dict[str, str]]:
        """Show some items from the sample that the market was made from.

        Returns:
            Up to 200 items, with their cells as text that `quote` reads back.
        """
        with self._model.current().engine() as engine:
            columns, sample = engine.schema.columns, engine.background
        rows = (zip(columns, cells, strict=True) for cells in sample)
        return [
            {column.name: as_typed(column, cell) for column, cell in row if cell is not None} for row in rows
        ]

    def find(self, id: str) -> StoredQuote:
        """Look up a quote, and what became of it.

        Args:
            id: The quote's id.

        Returns:
            A `StoredQuote`.

        Raises:
            NotFoundError: There is no such quote.
        """
        return queries.find(self._ledger, id)

    def open_quotes(self, limit: int = 50) -> list[StoredQuote]:
        """List the quotes that wait for an outcome.

        Args:
            limit: The most to list.

        Returns:
            A list of `StoredQuote`, newest first.
        """
        return queries.newest_open(self._ledger, check_count("limit", limit, most=_MOST_QUOTES))

    def timeline(self, periods: int = 60) -> list[Period]:
        """Total the outcomes, views, sales and revenue over time, from the first outcome to the last.

        Args:
            periods: The most periods to use. They are as short as fits: minutes to weeks, in UTC.

        Returns:
            A list of `Period`, oldest first.
        """
        return queries.timeline(self._ledger, check_count("periods", periods, most=_MOST_POINTS))

    def calibration(self, bins: int = 10, last: int = 10_000) -> list[CalibrationBin]:
        """Compare the stated sale probabilities with the share of views that sold.

        Args:
            bins: How many equally wide bands of probability to use.
            last: How many of the latest outcomes to look at.

        Returns:
            A `CalibrationBin` for each band that isn't empty, from low to high.
        """
        bins, last = (
            check_count("bins", bins, most=_MOST_POINTS),
            check_count("last", last, most=_MOST_QUOTES),
        )
        return queries.calibration(self._ledger, bins, last)

    def export(self, out: PathLike | BinaryIO) -> int:
        """Write every quote, with its outcome and its item.

        Args:
            out: The name of a csv, tsv, xlsx, parquet, json or jsonl file; or a binary stream, for CSV.

        Returns:
            The number of quotes written.

        Raises:
            AskpriceError: `out` can't be written, or holds outcomes that aren't recorded.
        """
        with export.output(self._ledger, out) as write:
            self._settle()
            return export.write_quotes(self._ledger, write, out)

    def to_frame(self) -> pl.DataFrame:
        """Tabulate every quote, with its outcome and its item, in the columns of `export`."""
        self._settle()
        return export.quotes_frame(self._ledger)

    def _view(self) -> View:
        return self.status()._view()

    @property
    def busy(self) -> bool:
        """Whether this process's model must wait for a refit to learn more. The database isn't asked."""
        return self._model.busy

    def catch_up(self) -> None:
        """Count silence, learn the whole ledger and its corrections, and save a snapshot if one is due.

        Quoting does this in the background. Call it where the next price must reflect every answer so far.
        """
        self._model.catch_up()

    def rebuild(self) -> None:
        """Make the model afresh from the ledger's raw items, and replace the snapshots with it."""
        self._model.rebuild()

    def __repr__(self) -> str:
        return f"<Market {self.name} in {self._ledger.database.location}>"
