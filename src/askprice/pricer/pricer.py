"""The pricer: an engine, its open quotes, and a lock."""

import os
import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from askprice.core.errors import AskpriceError
from askprice.core.files import PathLike, as_path, replacing
from askprice.core.records import Item, Outcome, Request
from askprice.core.state import State
from askprice.pricer import archive
from askprice.pricer.engine import Demand, Engine
from askprice.pricer.history import HistoryTable
from askprice.pricer.lifecycle import check_learnable, next_event
from askprice.pricer.quote_book import MAX_OPEN_QUOTES, QuoteBook
from askprice.pricer.quotes import Quote
from askprice.pricer.settings import Settings, check_reading
from askprice.tables import Reading, open_table

if TYPE_CHECKING:
    from askprice.pricer.explain.effects import Effect


class _StatusFields(NamedTuple):
    quotes: int
    outcomes: int
    sold: int
    revenue: float
    open: int
    expired: int
    warning: str | None


class Status(_StatusFields):
    """What a pricer has done so far. `views` and `interest` are not among the tuple's seven fields.

    Attributes:
        quotes: Quotes made.
        outcomes: Quotes whose outcome is recorded. History is not counted.
        sold: Sales in those outcomes.
        revenue: The sum of their prices.
        open: Quotes that wait for an outcome.
        expired: Quotes dropped with no outcome, because more than `max_open_quotes` were open.
        warning: Why the price range looks wrong, or None.
        views: Views in those outcomes. A single sale or refusal is one.
        interest: The estimated share of visitors who would buy at a low enough price; at first, a guess.
    """

    views: int = 0
    interest: float = 1.0


class Pricer:
    """Names a price for each item, and learns from sold or not sold. Many threads may share one.

    Args:
        items: A sample of the catalogue, with no values in it: a pandas or polars frame, a list of dicts or
            the path of a file. It fixes the columns, their kinds and their scales.
        price_range: Roughly what items are worth, as (low, high). Quotes stay inside. It is optional with
            `list_price`.
        list_price: The column that holds each item's price today. `auto` starts there, and learns the
            correction. Every item must then have one above zero.
        max_change: Quotes stay within this share of the list price: 0.2 is 20% either way.
        policy: A policy's name, or your own class with `offer` and `update`.
        seed: Seeds the policy's random choices.
        tick: Prices round down to this step. The default is a cent, or finer if the range needs it.
        endings: Prices round down to one of these endings instead, such as `[0.99]`.
        floor: The lowest price of any quote.
        cap: The highest price of any quote.
        cost: What a sale costs. Prices then maximise profit, not revenue.
        scale: "log" if features multiply the value, "linear" if they add to it.
        horizon: How many items to expect, for the paper's policies.
        noise: The standard deviation of log value (of value, on the linear scale), for policies that need it.
        policy_options: Further arguments of the policy's class.
        ignore: Columns to leave out.
        reading: Overrides any guess about how `items` is read.
        max_open_quotes: Past this many unanswered quotes, the oldest expire.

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
        policy: Any = "auto",
        seed: int = 0,
        tick: float | None = None,
        endings: Sequence[float] = (),
        floor: float | None = None,
        cap: float | None = None,
        cost: float | None = None,
        scale: str = "log",
        horizon: int | None = None,
        noise: float | None = None,
        policy_options: Mapping[str, Any] | None = None,
        ignore: Sequence[str] | None = None,
        reading: Reading | None = None,
        max_open_quotes: int = MAX_OPEN_QUOTES,
    ) -> None:
        settings = Settings(
            price_range=price_range,
            list_price=list_price,
            max_change=max_change,
            policy=policy,
            seed=seed,
            tick=tick,
            endings=endings,
            floor=floor,
            cap=cap,
            cost=cost,
            scale=scale,
            horizon=horizon,
            noise=noise,
            policy_options=policy_options or {},
        )
        book = QuoteBook(max_open_quotes)
        reading = check_reading(reading, ignore)
        with open_table(items, reading) as table:
            self._start(Engine.create(table, settings, reading), book)

    def _start(self, engine: Engine, book: QuoteBook) -> Self:
        self._engine, self._book, self._lock = engine, book, threading.Lock()
        return self

    def quote(
        self, item: Item, *, floor: float | None = None, cap: float | None = None, cost: float | None = None
    ) -> Quote:
        """Name a price for an item.

        Args:
            item: The item's fields, by column name. Any may be missing.
            floor: The lowest price for this quote. It wins over the range, `max_change` and the rounding.
            cap: The highest price for this quote. It wins likewise.
            cost: What this sale would cost. The price then maximises profit, not revenue.

        Returns:
            A `Quote`. Keep its id, for `record`.

        Raises:
            AskpriceError: A field can't be read, the list price is missing, or the floor is above the cap.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> pricer.quote({"rooms": 3}, floor=450).price
            450.0
        """
        # Most quotes have no options, and are quicker without a request.
        request = None if floor is None and cap is None and cost is None else Request(item, floor, cap, cost)
        with self._lock:
            cells = self._engine.schema.read_item(item)
            return self._book.add(cells, self._engine.decide(cells, request))

    def record(self, id: str, sold: int, views: int | None = None) -> None:
        """Learn whether a quote sold: at any time, and in any order. The same outcome again counts once.

        Args:
            id: The quote's id.
            sold: Whether the item sold at the quoted price; or, with `views`, how many times it did.
            views: How many visitors saw the quote, those who bought included.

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
        reported = Outcome.reported(sold, views)
        engine, book = self._engine, self._book
        if views is not None:
            check_learnable(engine.policy, reported)
        while True:
            with self._lock:
                last, recorded = book.latest(id)
                event = next_event(id, last, recorded, reported)
                if event is None:
                    return
                if not engine.busy:
                    cells, price, ticket = book.open[id]
                    outcome = reported.at(price, ticket)
                    engine.learn(cells, outcome)
                    book.close(id, event, reported, outcome)
                    return
            engine.wait()  # Outside the lock, so that other threads go on quoting.

    def learn(
        self,
        history: Any,
        *,
        price: str | None = None,
        sold: str | None = None,
        views: str | None = None,
        value: str | None = None,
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
        reading = check_reading(reading)
        engine, learned = self._engine, 0
        with open_table(history, reading) as table:
            past = HistoryTable(table, price=price, sold=sold, views=views, value=value, reading=reading)
            past.check(engine)
            for row in past.rows(engine.schema):
                engine.wait()
                with self._lock:
                    engine.learn(row.cells, row.outcome)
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
        with self._lock:
            return self._engine.demand(self._engine.schema.read_item(item), Request(item, cost=cost))

    def explain(self, item: Item | None = None) -> "list[Effect]":
        """What each column is worth, with an interval.

        Args:
            item: The item to explain. Without one, the effects are those across the market.

        Returns:
            A list of `Effect`, with the weightiest column first. They are on what a buyer would pay; any
            clear effects on how many visitors are interested follow.

        Raises:
            AskpriceError: A field can't be read, or the policy keeps no estimate.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> pricer.explain()[0].column
            'rooms'
        """
        with self._lock:
            return self._engine.explain(None if item is None else self._engine.schema.read_item(item))

    def configure(self, **changes: Any) -> None:
        """Change the price rules, and keep all that has been learned.

        Args:
            **changes: Any of `price_range`, `tick`, `endings`, `floor`, `cap`, `cost` and `max_change`. None
                clears a rule, and a tick and endings replace each other.

        Raises:
            AskpriceError: A value is invalid, or the setting can't be changed.

        Example:
            >>> pricer = Pricer([{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], price_range=(50, 500))
            >>> pricer.configure(tick=10)
            >>> pricer.quote({"rooms": 3}).price % 10
            0.0
        """
        with self._lock:
            self._engine.use_rules(self._engine.settings.changed(**changes))

    def status(self) -> Status:
        """Count the quotes, outcomes and revenue so far.

        Returns:
            A `Status`.
        """
        with self._lock:
            book = self._book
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
            return status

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
    def load(cls, path: PathLike) -> Self:
        """Open a file that `save` wrote, in this release or an earlier one. No code in it is run.

        Args:
            path: The file to read.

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

        return cls._from_bytes(data, os.fspath(path))

    def __reduce__(self) -> tuple[Any, ...]:
        """For `copy.deepcopy`, and for handing a pricer to another process."""
        return self._from_bytes, (self._to_bytes(), "the copy")

    def _to_bytes(self) -> bytes:
        with self._lock:
            return archive.pack({"engine": self._engine.state(), "book": self._book.state()})

    @classmethod
    def _from_bytes(cls, data: bytes, name: str) -> Self:
        return archive.unpack(data, name, cls._from_state)

    @classmethod
    def _from_state(cls, state: State) -> Self:
        engine = Engine.from_state(state["engine"])
        return cls.__new__(cls)._start(engine, QuoteBook.from_state(state["book"], engine.schema))
