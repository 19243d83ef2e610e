"""A durable market: the verbs of `Pricer`, over a ledger."""

import contextlib
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, BinaryIO

from askprice.core.checks import check_count
from askprice.core.errors import AskpriceError, UnavailableError
from askprice.core.files import PathLike, refuse_to_overwrite
from askprice.core.records import REQUEST_OPTIONS, Item, Outcome, Request
from askprice.pricer import Demand, Quote
from askprice.pricer.history import HistoryTable
from askprice.pricer.quotes import quote_of
from askprice.pricer.settings import check_reading
from askprice.store.ledger import outcomes, queries
from askprice.store.ledger.entries import Ledger
from askprice.store.ledger.items import storable
from askprice.store.ledger.outcomes import Report
from askprice.store.model.manager import ModelManager
from askprice.store.quoting import Quoter, in_batch
from askprice.store.results import (
    CalibrationBin,
    Learned,
    Period,
    Quoted,
    QuoteRequest,
    Recorded,
    Status,
    StoredQuote,
)
from askprice.store.sheets import export, history_sheet, outcome_sheet
from askprice.store.sheets.item_sheet import ItemSheet
from askprice.tables import Reading, open_table

if TYPE_CHECKING:
    from askprice.pricer.explain.effects import Effect

_MOST_POINTS = 1_000
_MOST_QUOTES = 1_000_000


class Market:
    """Get one from a `Store`. Many threads may share it.

    A method that writes has all of its writing on disk when it returns, and writes nothing if it refuses.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.name = ledger.name
        self._ledger = ledger
        self._quoter = Quoter(ledger)
        self._model = ModelManager(ledger)

    def quote(
        self,
        item: Item,
        *,
        floor: float | None = None,
        cap: float | None = None,
        cost: float | None = None,
        key: str | None = None,
    ) -> Quote:
        """Name a price for `item`. The same request with the same `key` gets the same quote, for ever."""
        return self._quoter.quote(self._model, Request(item, floor=floor, cap=cap, cost=cost, key=key))

    def quote_many(self, requests: Iterable[QuoteRequest | Request | Item]) -> list[Quote]:
        """A quote for each request or bare item, in one commit."""
        whole = [_as_request(each) for each in requests]
        return self._quoter.quote_many(self._model.current(), whole)

    def quote_table(
        self,
        items: Any,
        out: PathLike | BinaryIO,
        *,
        floor: str | float | None = None,
        cap: str | float | None = None,
        cost: str | float | None = None,
        new: bool = False,
        reading: Reading | None = None,
    ) -> Quoted:
        """Quote each row of a table, and write its id, its price and its own columns to a file or stream.

        `floor`, `cap` and `cost` are amounts or names of columns. The same table again gets the quotes that
        it got last time, unless `new` ones are asked for.
        """
        reading = check_reading(reading)
        if isinstance(items, str | os.PathLike) and isinstance(out, str | os.PathLike):
            refuse_to_overwrite(out, items)
        with export.output(self._ledger, out) as write, open_table(items, reading) as table:
            options = {"floor": floor, "cap": cap, "cost": cost}
            sheet = ItemSheet(self._quoter, self._model.current(), table, reading, options)
            quoted, frames = sheet.quote(new)
            write(frames)
        return quoted

    def record(self, id: str, sold: bool | Outcome) -> bool:
        """Note whether a quote sold. False means that this answer was there already."""
        return bool(outcomes.record(self._ledger, [[Report(id, _as_outcome(sold))]]).recorded)

    def record_many(self, answers: Iterable[tuple[str, bool | Outcome]]) -> Recorded:
        """Record pairs of a quote's id and whether it sold, in one commit."""
        checked = []
        for index, (id, sold) in enumerate(answers):
            try:
                checked.append(Report(id, _as_outcome(sold), f"request {index}: ", f"{index}."))
            except AskpriceError as error:
                raise in_batch(index, error) from None
        return outcomes.record(self._ledger, [checked])

    def record_table(
        self, answers: Any, *, id: str = "id", sold: str = "sold", reading: Reading | None = None
    ) -> Recorded:
        """Record a table with columns of ids and of answers. A blank answer leaves its quote as it is."""
        reading = check_reading(reading)
        with open_table(answers, reading) as table:
            return outcome_sheet.record(self._ledger, table, id, sold, reading)

    def withdraw(self, id: str) -> bool:
        """Take back a quote that was never shown, so that nothing is learned from it. False for a repeat."""
        return bool(outcomes.record(self._ledger, [[Report(id, None)]]).recorded)

    def withdraw_many(self, ids: Iterable[str]) -> Recorded:
        reports = [Report(id, None, field_prefix=f"{index}.") for index, id in enumerate(ids)]
        return outcomes.record(self._ledger, [reports])

    def withdraw_table(self, quotes: Any, *, id: str = "id", reading: Reading | None = None) -> Recorded:
        """Withdraw every quote in a table's column of ids."""
        with open_table(quotes, check_reading(reading)) as table:
            return outcome_sheet.withdraw(self._ledger, table, id)

    def learn(
        self,
        history: Any,
        *,
        price: str | None = None,
        sold: str | None = None,
        value: str | None = None,
        reading: Reading | None = None,
        again: bool = False,
    ) -> Learned:
        """Learn from a table of past offers (`price` and `sold`), or of sales of known `value`.

        Rows that came in an earlier table are left out, unless `again`.
        """
        reading = check_reading(reading)
        with open_table(history, reading) as table:
            past = HistoryTable(table, price=price, sold=sold, value=value, reading=reading)
            learned = history_sheet.learn(self._ledger, self._model.current(), past, again)
        with contextlib.suppress(UnavailableError):  # The rows are in the ledger, so this can wait.
            self.catch_up()
        return learned

    def configure(self, **changes: Any) -> dict[str, Any]:
        """Change `price_range`, `tick`, `endings`, `floor`, `cap`, `cost` or `silence`; `None` clears one.

        All that has been learned is kept. Returns the settings now in force.
        """
        return self._ledger.change_settings(changes).as_dict()

    def status(self) -> Status:
        with contextlib.suppress(UnavailableError):  # A full disk shouldn't hide the figures.
            outcomes.count_silence(self._ledger)
        follower = self._model.current()
        with follower.engine() as engine:
            position, range_warning = follower.position, engine.range_warning()
        columns = {column.name: str(column.kind) for column in follower.schema.columns}
        return queries.status(self._ledger, position, columns, range_warning)

    def preview(
        self, item: Item, *, floor: float | None = None, cap: float | None = None, cost: float | None = None
    ) -> Quote:
        """The quote that `item` would get. It isn't written down, so its id is empty."""
        follower = self._model.current()
        _, cells = storable(item, follower.schema)
        with follower.engine() as engine:
            return quote_of("", engine.decide(cells, Request(item, floor=floor, cap=cap, cost=cost)))

    def demand(self, item: Item, *, cost: float | None = None) -> Demand:
        """The chance of a sale, and the expected revenue and profit, at each price. No quote is made."""
        with self._model.current().engine() as engine:
            return engine.demand(engine.schema.read_item(item), Request(item, cost=cost))

    def explain(self, item: Item | None = None) -> "list[Effect]":
        """What each column is worth, with an interval: across the market, or for one item."""
        follower = self._model.current()
        return follower.copy_of_engine().explain(None if item is None else follower.schema.read_item(item))

    def examples(self) -> list[dict[str, str]]:
        """Some items from the sample that the market was made from, with their cells as text."""
        with self._model.current().engine() as engine:
            columns, sample = engine.schema.columns, engine.background
        rows = (zip(columns, cells, strict=True) for cells in sample)
        return [{column.name: column.show(cell) for column, cell in row if cell is not None} for row in rows]

    def find(self, id: str) -> StoredQuote:
        """A quote, and what became of it."""
        return queries.find(self._ledger, id)

    def open_quotes(self, limit: int = 50) -> list[StoredQuote]:
        """The newest quotes that wait for an answer, newest first."""
        return queries.newest_open(self._ledger, check_count("limit", limit, most=_MOST_QUOTES))

    def timeline(self, periods: int = 60) -> list[Period]:
        """From the first answer to the last, in at most this many minutes, hours, days or weeks of UTC."""
        return queries.timeline(self._ledger, check_count("periods", periods, most=_MOST_POINTS))

    def calibration(self, bins: int = 10, last: int = 10_000) -> list[CalibrationBin]:
        """Whether the sale probabilities of the `last` outcomes came true."""
        bins, last = (
            check_count("bins", bins, most=_MOST_POINTS),
            check_count("last", last, most=_MOST_QUOTES),
        )
        return queries.calibration(self._ledger, bins, last)

    def export(self, out: PathLike | BinaryIO) -> int:
        """Write every quote, its outcome and its item, as the file's ending says. Returns the count."""
        with export.output(self._ledger, out) as write:
            with contextlib.suppress(UnavailableError):
                outcomes.count_silence(self._ledger)
            return export.write_quotes(self._ledger, write)

    @property
    def busy(self) -> bool:
        """Whether this process's model must wait for a refit to learn more. The database isn't asked."""
        return self._model.busy

    def catch_up(self) -> None:
        """Count silence, learn the whole ledger, waiting for refits, and save a snapshot if one is due.

        Quoting does this in the background. Call it where the next price must reflect every answer so far.
        """
        self._model.catch_up()

    def rebuild(self) -> None:
        """Make the model afresh from the ledger's raw items, and replace the snapshots with it."""
        self._model.rebuild()

    def __repr__(self) -> str:
        return f"<Market {self.name} in {self._ledger.database.location}>"


def _as_request(given: QuoteRequest | Request | Item) -> Request:
    if isinstance(given, QuoteRequest):
        return Request(given.item, key=given.key, **{name: getattr(given, name) for name in REQUEST_OPTIONS})
    return given if isinstance(given, Request) else Request(given)


def _as_outcome(given: bool | Outcome) -> Outcome:
    return given if isinstance(given, Outcome) else Outcome.reported(given)
