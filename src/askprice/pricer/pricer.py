"""The pricer: an engine, its open quotes, and a lock."""

import dataclasses
import datetime
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

import polars as pl

from askprice.core import notices
from askprice.core.display import Displayed, View
from askprice.core.errors import AskpriceError, AskpriceWarning, ConflictError
from askprice.core.files import PathLike, as_path, replacing
from askprice.core.records import Item, Outcome, Request
from askprice.core.state import State
from askprice.pricer import archive
from askprice.pricer.batches import quoting
from askprice.pricer.batches.answer_table import AnswerColumns
from askprice.pricer.batches.answers import Recorded, Report
from askprice.pricer.batches.frames import Columns, collected, is_frame
from askprice.pricer.batches.item_frame import Frame, ItemFrame, quote_frame
from askprice.pricer.batches.recording import new_outcomes, record_answers
from askprice.pricer.batches.requests import QuoteRequest, as_requests
from askprice.pricer.columns import for_later_table, warn_of_prices
from askprice.pricer.demand import Demand
from askprice.pricer.engine import Engine
from askprice.pricer.history import HistoryTable
from askprice.pricer.item_warnings import note_any_loss, read_with_warnings
from askprice.pricer.journal import WINDOW, Journal
from askprice.pricer.lifecycle import check_learnable, correction, next_event
from askprice.pricer.quote_book import MAX_OPEN_QUOTES, QuoteBook
from askprice.pricer.quotes import Quote
from askprice.pricer.settings import Settings, check_reading
from askprice.pricer.status import Status
from askprice.pricer.status_display import policy_name, setup_facts
from askprice.pricer.trial.uplift import Uplift, measure_uplift
from askprice.pricer.trial.verdict import check_resumable, must_fall_back, verdict
from askprice.tables import Reading, open_table

if TYPE_CHECKING:
    from askprice.pricer.explain import Explanation
    from askprice.pricer.planning import Plan

_CHECKED_EVERY = 500  # Views between two checks of whether to fall back.


class Pricer(Displayed):
    """Names a price for each item, and learns from sold or not sold. Many threads may share one.

    Args:
        items: A sample of the catalogue, with no values in it: a pandas or polars frame, a list of dicts or
            the path of a file. It fixes the columns, their kinds and their scales.
        price_range: Roughly what items are worth, as (low, high). Quotes stay inside. It is optional with
            `list_price`.
        list_price: The column that holds each item's price today. `auto` starts there, and learns the
            correction. Every item must then have one above zero.
        max_change: Quotes stay within this share of the list price: 0.2 is 20% either way.
        monotone: "up" or "down" for some columns of numbers or dates. With `{"miles": "down"}`, all else
            equal, more miles never cost one subject more.
        item_id: The column that tells an item seen before. Such an item gets an offset of its own.
        max_step: One item's price moves by at most this share from one quote to the next.
        markdowns_only: One item's price never rises.
        holdout: The share of subjects who see the list price, for `uplift` to compare. 1 is a shadow run.
        fallback: Pause, with a warning, once askprice is surely earning less than the list prices.
        paused: Show everyone the list price.
        experiment: A name for the test. Under a new name, `uplift` starts afresh.
        policy: A policy's name, or your own class with `offer` and `update`.
        seed: Seeds the policy's random choices, and the choice of the holdout.
        tick: Prices round down to this step. The default is the currency's smallest unit, or a cent, or
            finer if the range needs it.
        endings: Prices round down to one of these endings instead, such as `[0.99]`.
        floor: The lowest price of any quote.
        cap: The highest price of any quote.
        cost: What a sale costs. Prices then maximise profit, not revenue.
        currency: An ISO 4217 code, or a sign. The default is that in which the list prices are written.
        scale: "log" if features multiply the value, "linear" if they add to it.
        horizon: How many items to expect, for the paper's policies.
        noise: The standard deviation of log value (of value, on the linear scale), for policies that need it.
        policy_options: Further arguments of the policy's class.
        ignore: Columns to leave out.
        timezone: The zone by whose clock instants and deadlines are read, such as "America/New_York".
        fill_down: Columns of `items` that only the first row of each group fills, as in a list of variants.
        reading: Overrides any guess about how `items` is read.
        max_open_quotes: Past this many unanswered quotes, the oldest expire.
        clock: Gives the time in seconds since 1970, for `ends`. Pass your own to simulate its passing.

    Raises:
        AskpriceError: A setting is invalid, `items` can't be read, or the policy can't serve these items.

    Example:
        >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
        >>> quote = pricer.quote({"rooms": 3})
        >>> pricer.record(quote.id, sold=True)
        >>> pricer.quote({"rooms": 3}).price > quote.price
        True
    """

    def __init__(
        self,
        items: Any,
        price_range: tuple[float, float] | None = None,
        *,
        list_price: str | None = None,
        max_change: float | None = None,
        monotone: Mapping[str, str] | None = None,
        item_id: str | None = None,
        max_step: float | None = None,
        markdowns_only: bool = False,
        holdout: float | None = None,
        fallback: bool = False,
        paused: bool = False,
        experiment: str | None = None,
        policy: Any = "auto",
        seed: int = 0,
        tick: float | None = None,
        endings: Sequence[float] = (),
        floor: float | None = None,
        cap: float | None = None,
        cost: float | None = None,
        currency: str | None = None,
        scale: str = "log",
        horizon: int | None = None,
        noise: float | None = None,
        policy_options: Mapping[str, Any] | None = None,
        ignore: Sequence[str] | None = None,
        timezone: str | None = None,
        fill_down: Sequence[str] | None = None,
        reading: Reading | None = None,
        max_open_quotes: int = MAX_OPEN_QUOTES,
        clock: Callable[[], float] | None = None,
    ) -> None:
        settings = Settings(
            price_range=price_range,
            list_price=list_price,
            max_change=max_change,
            monotone=monotone,
            item_id=item_id,
            max_step=max_step,
            markdowns_only=markdowns_only,
            holdout=holdout,
            fallback=fallback,
            paused=paused,
            experiment=experiment,
            policy=policy,
            seed=seed,
            tick=tick,
            endings=endings,
            floor=floor,
            cap=cap,
            cost=cost,
            currency=currency,
            scale=scale,
            horizon=horizon,
            noise=noise,
            policy_options=policy_options or {},
        )
        book = QuoteBook(max_open_quotes)
        reading = check_reading(reading, ignore, timezone, fill_down)
        with open_table(items, reading) as table:
            self._start(Engine.create(table, settings, reading), book, clock)
        warn_of_prices(self._engine.schema, reading, list_price)

    def _start(self, engine: Engine, book: QuoteBook, clock: Callable[[], float] | None = None) -> Self:
        self._engine, self._book, self._lock = engine, book, threading.RLock()
        self._journal, self._clock = Journal(engine), clock
        return self

    def quote(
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
        """Name a price for an item.

        Args:
            item: The item's fields, by column name. Any may be missing.
            floor: The lowest price for this quote. It wins over the range, `max_change` and the rounding.
            cap: The highest price for this quote. It wins likewise.
            cost: What this sale would cost. The price then maximises profit, not revenue.
            subject: Who is asking, such as a visitor's id. A subject stays in one arm of a test, and gets the
                same price for the same item until the model changes. With none, each quote is a subject.
            stock: The units that are left. With a deadline, the price then plans ahead.
            views_left: That deadline, as the views still to come, this one included.
            ends: Or as a datetime, a date (which lasts to its end), or either as ISO text. The rate of views
                is then learned from the answers. A time with no zone is in `timezone`, or else local.
            salvage: What each unit that is left at the deadline brings in.

        Returns:
            A `Quote`. Keep its id, for `record`.

        Raises:
            AskpriceError: A field can't be read, the list price is missing, the floor is above the cap, the
                stock is not above zero, or the deadline has passed.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> pricer.quote({"rooms": 3}, floor=450).price
            450.0
        """
        # Most quotes have no options, and are quicker without a request.
        request = None
        if not (
            floor is None and cap is None and cost is None and subject is None
            and stock is None and views_left is None and ends is None and salvage is None
        ):  # fmt: skip
            request = Request(item, floor, cap, cost, None, subject, stock, views_left, ends, salvage)
        engine, book = self._engine, self._book
        with self._lock if self._journal.is_current else self._corrected(at_any_cost=False):
            latest, cells = notices.latest, engine.schema.read_item(item)
            if stock is None and engine.id_position is None:
                decision = engine.decide(cells, request, book.issued)
            else:
                key = engine.lots.item_key(cells)
                last_price = None if key is None else book.last_prices.get(key)
                decision = engine.decide(cells, request, book.issued, self._now(), last_price)
                if key is not None and not decision.holdout:
                    book.last_prices.put(key, decision.price)
            quote = book.add(cells, decision)
        if notices.latest is not latest:
            quote.warnings = read_with_warnings(engine.schema, item)[1]
        if request is not None:
            note_any_loss(quote, request)
        return quote

    def quote_many(self, requests: Iterable[QuoteRequest | Request | Item] | Any) -> list[Quote]:
        """Price many items, as a loop of `quote` would: all of them, or none.

        Args:
            requests: A `QuoteRequest`, or a bare item, for each; or a data frame of items.

        Returns:
            The quotes, in the same order. They are all open, even if they are over `max_open_quotes`.

        Raises:
            AskpriceError: As for `quote`. The error names the request's position.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> pricer.quote_many([{"rooms": 1}, QuoteRequest({"rooms": 3}, floor=450)])[1].price
            450.0
        """
        engine, book = self._engine, self._book
        if is_frame(requests) and len(requests := collected(requests)):
            latest, items = notices.latest, ItemFrame(requests, engine.schema, engine.list_prices, None, {})
            with self._corrected(at_any_cost=False):
                quotes = quoting.quote_items(engine, book, items, self._now())
            if notices.latest is not latest:
                quoting.add_warnings(engine, quotes, items.requests())
            return quotes
        whole = [] if is_frame(requests) else as_requests(requests)
        with self._corrected(at_any_cost=False):
            return quoting.quote_requests(engine, book, whole, self._now())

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
        """Price each row of a data frame, as a loop of `quote` would: all of them, or none.

        Args:
            frame: A pandas or Polars frame of items. It is not changed.
            floor: Each item's lowest price: an amount, or the name of a column.
            cap: Each item's highest price, likewise.
            cost: What selling each item costs, likewise.
            subject: The column that says who is asking.
            stock: Each item's units: a number, or a column, in which a blank means no limit.
            views_left: Each item's views to come: a number or a column.
            ends: Or its deadline: a date or a column.
            salvage: What each leftover brings in: an amount or a column.
            details: Add `sale_probability`, `value_low`, `value_high`, `exploring` and `propensity`.
            reading: Read numbers and dates that are text as a file's are, with these overrides.

        Returns:
            A frame of the same kind and index: `id` and `price`; `holdout` and `suggested` while some see the
            list price; and the frame's own columns. One that is named like those, or `sold` or `views`, gets
            the prefix `item_`.

        Raises:
            AskpriceError: As for `quote`. The error names the column, and the row's position from 0.

        Example:
            >>> import polars as pl
            >>> flats = pl.DataFrame({"rooms": [1, 2, 4]})
            >>> Pricer(flats, price_range=(50, 500)).quote_frame(flats, floor=80).columns
            ['id', 'price', 'rooms']
        """
        options: dict[str, Any] = {"floor": floor, "cap": cap, "cost": cost, "subject": subject}
        options |= {"stock": stock, "views_left": views_left, "ends": ends, "salvage": salvage}
        engine = self._engine

        def quote(rows: Any, names: list[str]) -> Columns:
            items = ItemFrame(rows, engine.schema, engine.list_prices, reading, options)
            with self._corrected(at_any_cost=False):
                return quoting.quote_to_columns(engine, self._book, items, self._now(), names)

        return quote_frame(frame, engine.settings.holdout_share > 0, details, quote)

    def _now(self) -> float:
        return (self._clock or time.time)()

    def _corrected(self, at_any_cost: bool = True) -> "threading.RLock":
        """Learn any corrections, and return the lock under which to read the model."""
        self._journal.relearn(self._lock, at_any_cost=at_any_cost)
        return self._lock

    def record(self, id: str, sold: int, views: int | None = None, *, price: float | None = None) -> None:
        """Learn whether a quote sold: at any time, and in any order. The same outcome again counts once.

        Args:
            id: The quote's id.
            sold: Whether the item sold; or, with `views`, how many times it did.
            views: How many visitors saw the quote, those who bought included.
            price: The price that was really shown or paid, if it wasn't the quote's.

        Raises:
            AskpriceError: A count is not whole, sales exceed views, or the policy takes no counts.
            NotFoundError: There is no such quote, or it has expired.
            ConflictError: Another outcome is already recorded.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> pricer.record(pricer.quote({"rooms": 3}, floor=450).id, sold=True)
            >>> pricer.status().revenue
            450.0
        """
        reported = Outcome.reported(sold, views, price)
        engine, book = self._engine, self._book
        if views is not None:
            check_learnable(engine.policy, reported)
        while True:
            with self._lock:
                if not (isinstance(id, str) and id in book.open):
                    next_event(id, *book.latest(id), reported)  # Raises, unless this repeats the answer.
                    return
                if not engine.policy.busy:
                    cells, quoted, ticket, _, lot = book.open[id]
                    outcome = reported.at(quoted, ticket, lot and lot._replace(answered_at=self._now()))
                    book.close(id, outcome, self._journal.learn(cells, outcome))
                    if engine.settings.fallback and book.totals.views % _CHECKED_EVERY < outcome.views:
                        self._fall_back_if_losing()
                    return
            engine.wait()  # Outside the lock, so that other threads go on quoting.

    def record_many(
        self,
        answers: Any,
        *,
        id: str = "id",
        sold: str = "sold",
        views: str | None = None,
        price: str | None = None,
    ) -> Recorded:
        """Learn many outcomes, in order. All are checked first, and other threads wait until the last.

        Args:
            answers: For each quote, (id, sold), (id, sold, views) or (id, sold, views, price). Or a frame
                or a list of dicts, in which a blank outcome leaves its quote as it is.
            id: The column of quote ids.
            sold: The column that says whether each sold, or how many times.
            views: The column of views. The default is the one named "views", if there is one.
            price: The column of prices really shown or paid. With none, or a blank, it is the quote's.

        Returns:
            A `Recorded`.

        Raises:
            AskpriceError: As for `record`. The error names the answer's position.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> small, large = pricer.quote_many([{"rooms": 1}, {"rooms": 3}])
            >>> pricer.record_many([(small.id, False), (large.id, True), (large.id, True)])
            Recorded(recorded=2, repeated=1, blank=0)
        """
        columns = AnswerColumns(id, sold, views, price)
        return record_answers(answers, columns, self._engine.schema, self._record_all)

    def _record_all(self, reports: list[Report]) -> Recorded:
        with self._lock:  # Held throughout, so that no answer can be refused after the check.
            new = new_outcomes(self._book, self._engine.policy, reports)
            for id, outcome in new.items():
                self.record(
                    id, outcome.sold, outcome.views, price=outcome.price if outcome.price > 0 else None
                )
        return Recorded(len(new), len(reports) - len(new))

    def correct(self, id: str, sold: int, views: int | None = None, *, price: float | None = None) -> None:
        """Replace a quote's answer, after a mistake or a refund. The totals are right at once.

        The next quote first learns again from before the wrong answer, which can take some seconds. If
        corrections never let up, quotes learn them in batches; `status` learns them all.

        Args:
            id: The quote's id.
            sold: The right answer, as for `record`.
            views: As for `record`.
            price: The right price, if the recorded one is wrong too.

        Raises:
            AskpriceError: As for `record`.
            NotFoundError: There is no such quote, or it was answered long ago.
            ConflictError: The quote has no answer yet.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> quote = pricer.quote({"rooms": 3})
            >>> pricer.record(quote.id, sold=True)
            >>> pricer.correct(quote.id, sold=False)
            >>> pricer.status().revenue, pricer.quote({"rooms": 3}).price < quote.price
            (0.0, True)
        """
        reported = Outcome.reported(sold, views, price)
        check_learnable(self._engine.policy, reported)
        with self._lock:
            last, recorded = self._book.latest(id)
            if (event := correction(id, last, recorded, reported)) is None or recorded is None:
                return
            if (number := self._book.closed[id][3]) < 0:
                raise ConflictError(
                    f"quote {id} was answered under an older release, which kept too little of it to correct",
                    "id",
                )
            outcome = reported.at(recorded.price)
            self._book.correct(id, event, outcome)
            unlearned = self._journal.correct(number, outcome)
        if not unlearned:
            why = (
                f"it is over {WINDOW:,} answers old" if self._engine.can_rewind else "the policy is your own"
            )
            message = f"the totals are corrected, but the model can't unlearn the answer to {id}: {why}"
            warnings.warn(message, AskpriceWarning, stacklevel=2)

    def uplift(self) -> Uplift | None:
        """Compare askprice's prices with the list prices, in the test that `holdout` runs.

        Returns:
            An `Uplift`; or None until each arm has answers from 30 subjects, and the holdout has 10 sales.

        Example:
            >>> print(Pricer([{"today": 80}], list_price="today", holdout=0.5).uplift())
            None
        """
        with self._lock:
            return self._uplift(self._engine.settings)

    def _uplift(self, settings: Settings) -> Uplift | None:
        comparison = self._book.comparisons.get(settings.experiment or "")
        return None if comparison is None else measure_uplift(comparison)

    def _fall_back_if_losing(self) -> None:
        settings = self._engine.settings
        if settings.fallback and must_fall_back(settings, self._uplift(settings)):
            self._engine.use_rules(settings.changed(paused=True))
            message = "askprice is surely earning less than the list prices, so it has fallen back to them"
            warnings.warn(message, AskpriceWarning, stacklevel=3)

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
    ) -> int:
        """Learn from a table of past offers, or of sales whose value is known.

        The whole table is checked before any of it is learned. A row with no amount or list price above zero,
        or with no views, is skipped with a warning. It also warns if the table says little of demand.

        Args:
            history: A frame, a list of dicts or a file, with a row for each offer and the items' columns.
            price: The column of prices offered. Give `sold` with it.
            sold: The column that says whether each offer sold; or, with `views`, how many times it did.
            views: The column of how many visitors saw each offer.
            value: Instead of those: the column of what each item proved to be worth.
            stock: With `views`, the column of units that each offer had, so that selling out is not taken for
                a lack of demand.
            reading: Overrides any guess about how `history` is read.

        Returns:
            The number of rows learned.

        Raises:
            AskpriceError: A column or a cell can't be read, or the policy learns only from its own offers.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> past = [{"rooms": 2, "asked": 120, "won": "yes"}, {"rooms": 1, "asked": 150, "won": "no"}]
            >>> pricer.learn(past, price="asked", sold="won")
            2
        """
        reading = for_later_table(check_reading(reading), self._engine.schema)
        engine, learned = self._engine, 0
        with open_table(history, reading) as table:
            past = HistoryTable(
                table, price=price, sold=sold, views=views, value=value, stock=stock, reading=reading
            )
            past.check(engine)
            self._journal.relearn(self._lock, at_any_cost=True)  # Or the journal would keep every row.
            for row in past.rows(engine.schema):
                engine.wait()
                with self._lock:
                    self._journal.learn(row.cells, row.outcome)
                learned += 1
        return learned

    def demand(self, item: Item, *, cost: float | None = None) -> Demand:
        """The chance of a sale, and the expected revenue and profit, at each price. No quote is made.

        Args:
            item: The item's fields, by column name.
            cost: What a sale would cost, in place of the usual cost.

        Returns:
            A `Demand`, whose prices include the one that the item would be quoted.

        Raises:
            AskpriceError: A field can't be read, or the policy states no chance of a sale.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> curve = pricer.demand({"rooms": 3})
            >>> bool(curve.sale_probabilities[0] > curve.sale_probabilities[-1])
            True
        """
        cells, item_warnings = read_with_warnings(self._engine.schema, item)
        with self._corrected():
            demand = self._engine.demand(cells, Request(item, cost=cost))
        demand.warnings = item_warnings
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
        cells, item_warnings = read_with_warnings(self._engine.schema, item)
        with self._corrected():
            return dataclasses.replace(self._engine.plan(cells, request, self._now()), warnings=item_warnings)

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
            id: Or the id of an open quote. Give its options again: a pricer doesn't keep them.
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
            NotFoundError: There is no such open quote.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> pricer.explain()[0].column
            'rooms'
            >>> pricer.explain({"rooms": 3}, floor=450).reasons[-1].label
            'kept to the floor, 450'
        """
        from askprice.pricer.explain.of_pricer import explain

        asked = Request(cast(Item, item), floor, cap, cost, None, subject, stock, views_left, ends, salvage)
        with self._corrected():
            return explain(self._engine, self._book, asked, id, brief, self._now())

    def configure(self, **changes: Any) -> None:
        """Change the price rules or the test, and keep all that has been learned.

        Args:
            **changes: Any of `price_range`, `tick`, `endings`, `floor`, `cap`, `cost`, `max_change`,
                `monotone`, `currency`, `max_step`, `markdowns_only`, `holdout`, `fallback`, `paused` and
                `experiment`. None clears one, and a tick and endings replace each other.

        Raises:
            AskpriceError: A value is invalid, or the setting can't be changed.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> pricer.configure(tick=10)
            >>> pricer.quote({"rooms": 3}).price % 10
            0.0
        """
        with self._lock:
            settings = self._engine.settings.changed(**changes)
            check_resumable(settings, changes, self._uplift(settings))
            self._engine.use_rules(settings)
            self._fall_back_if_losing()

    def status(self) -> Status:
        """Count the quotes, outcomes and revenue so far.

        Returns:
            A `Status`.
        """
        with self._corrected():
            self._fall_back_if_losing()
            book, settings = self._book, self._engine.settings
            status = Status(
                quotes=book.issued,
                outcomes=book.totals.outcomes,
                sold=book.totals.sold,
                revenue=book.totals.revenue,
                open=len(book.open),
                expired=book.expired,
                warning=self._engine.range_warning(),
            )
            status.views, status.interest = book.totals.views, self._engine.interest()
            status.uplift, status.paused = self._uplift(settings), settings.paused
            status.verdict = verdict(self._engine.trial_facts(), settings, status.uplift)
            status.currency = self._engine.currency
            return status

    def to_frame(self) -> pl.DataFrame:
        """Tabulate the quotes that the pricer remembers: `id`, `price`, `sold`, `views` and `state`.

        The price of an answered quote is the one that was really shown.
        """
        with self._lock:
            return self._book.to_frame()

    def __repr__(self) -> str:
        engine, book = self._engine, self._book
        return (
            f"<Pricer policy={policy_name(engine.settings.policy)} columns={len(engine.schema.columns)} "
            f"quotes={book.issued} outcomes={book.totals.outcomes}>"
        )

    def _view(self) -> View:
        columns = {column.name: column.kind for column in self._engine.schema.columns}
        return self.status()._view("Pricer", **setup_facts(vars(self._engine.settings), columns))

    def save(self, path: PathLike) -> None:
        """Write everything to a file, open quotes included. A crash leaves the earlier file whole.

        Args:
            path: The file to write.

        Raises:
            AskpriceError: The file can't be written, or the policy is a class of your own.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> quote = pricer.quote({"rooms": 3})
            >>> pricer.save("flats.askprice")
            >>> Pricer.load("flats.askprice").record(quote.id, sold=False)
        """
        data = self._to_bytes()
        with replacing(path) as stream:
            stream.write(data)

    @classmethod
    def load(cls, path: PathLike, *, clock: Callable[[], float] | None = None) -> Self:
        """Open a file that `save` wrote, in this release or an earlier one. No code in it is run.

        Args:
            path: The file to read.
            clock: As for a new pricer, since a clock is not saved.

        Returns:
            The pricer, which goes on as if it had never stopped.

        Raises:
            AskpriceError: The file can't be read, is damaged, or is from a newer release.
        """
        try:
            with as_path(path).open("rb") as stream:
                data = stream.read(len(archive.SIGNATURE))
                if data == archive.SIGNATURE:  # Don't read the whole of some other large file.
                    data += stream.read()
        except OSError as error:
            raise AskpriceError(f"can't read {os.fspath(path)}: {error.strerror or error}") from error

        pricer = cls._from_bytes(data, os.fspath(path))
        pricer._clock = clock
        return pricer

    def __reduce__(self) -> tuple[Any, ...]:
        """For `copy.deepcopy`, and for handing a pricer to another process."""
        return self._from_bytes, (self._to_bytes(), "the copy")

    def _to_bytes(self) -> bytes:
        with self._lock:
            return archive.pack(
                {"engine": self._engine.state(), "book": self._book.state(), "journal": self._journal.state()}
            )

    @classmethod
    def _from_bytes(cls, data: bytes, name: str) -> Self:
        return archive.unpack(data, name, cls._from_state)

    @classmethod
    def _from_state(cls, state: State) -> Self:
        engine = Engine.from_state(state["engine"])
        pricer = cls.__new__(cls)._start(engine, QuoteBook.from_state(state["book"], engine.schema))
        if "journal" in state:  # Formats 1 and 2 have none.
            pricer._journal.restore(state["journal"])
        return pricer
