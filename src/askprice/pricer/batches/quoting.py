"""Make many of a pricer's quotes: all of them, or none. The caller holds the pricer's lock."""

from collections.abc import Iterable, Iterator, Sequence

from askprice.core import notices
from askprice.core.errors import AskpriceError, warn
from askprice.core.records import Decision, Request
from askprice.pricer.batches.compiled import PricedFrame, can_compile
from askprice.pricer.batches.frames import Columns, columns_of
from askprice.pricer.batches.item_frame import ItemFrame
from askprice.pricer.batches.requests import Placing, in_batch
from askprice.pricer.engine import Engine
from askprice.pricer.item_warnings import note_any_loss, read_with_warnings
from askprice.pricer.quote_book import QuoteBook
from askprice.pricer.quotes import Quote, quote_of
from askprice.tables import Cells


def quote_requests(engine: Engine, book: QuoteBook, requests: Sequence[Request], now: float) -> list[Quote]:
    """The quotes that a loop of `Pricer.quote` would give."""
    rows, latest = [], notices.latest
    for index, request in enumerate(requests):
        try:
            if request.key is not None:
                raise AskpriceError("only a market keeps idempotency keys; leave key out", "key")
            rows.append(engine.schema.read_item(request.item))
        except AskpriceError as error:
            raise in_batch(index, error) from None
    quotes = _open(engine, book, rows, list(_decide_in_turn(engine, book, rows, requests, now, in_batch)))
    if notices.latest is not latest:
        add_warnings(engine, quotes, requests)
    for quote, request in zip(quotes, requests, strict=True):
        note_any_loss(quote, request)
    return quotes


def add_warnings(engine: Engine, quotes: Sequence[Quote], requests: Sequence[Request]) -> None:
    """Read each item again, to tell which of them the warnings were about."""
    for quote, request in zip(quotes, requests, strict=True):
        quote.warnings = read_with_warnings(engine.schema, request.item)[1]


def quote_items(engine: Engine, book: QuoteBook, items: ItemFrame, now: float) -> list[Quote]:
    """Likewise for the rows of a frame."""
    rows = items.rows()
    if can_compile(engine, items):
        decisions = PricedFrame(engine, items, now).decisions(rows, book.issued)
    else:
        decisions = _decide_in_turn(engine, book, rows, items.options(), now, items.placed)
    return _open(engine, book, rows, list(decisions))


def quote_to_columns(
    engine: Engine, book: QuoteBook, items: ItemFrame, now: float, names: list[str]
) -> Columns:
    """The named columns of those quotes. Most frames need no record for each row, and are quicker without."""
    if engine.settings.holdout_share or not can_compile(engine, items):
        return columns_of(quote_items(engine, book, items, now), names)
    rows, priced = items.rows(), PricedFrame(engine, items, now)
    _warn_if_over_limit(book, len(rows))
    ids = book.add_many(rows, priced.prices, priced.tickets, [priced.lot] * len(rows))
    _keep_last_prices(engine, book, zip(rows, priced.prices, strict=True))
    columns: Columns = {"id": ids, **priced.columns()}
    return {name: columns[name] for name in names}


def _decide_in_turn(
    engine: Engine,
    book: QuoteBook,
    rows: Sequence[Cells],
    requests: Sequence[Request],
    now: float,
    placed: Placing,
) -> Iterator[Decision]:
    """Decide under any rule and policy, as if each quote had been opened before the next."""
    last_prices: dict[int, float] = {}
    for index, (cells, request) in enumerate(zip(rows, requests, strict=True)):
        key = engine.lots.item_key(cells)
        last_price = None if key is None else last_prices.get(key, book.last_prices.get(key))
        time = None if request.stock is None and engine.id_position is None else now
        try:
            decision = engine.decide(cells, request, book.issued + index, time, last_price)
        except AskpriceError as error:
            raise placed(index, error) from None
        if key is not None and not decision.holdout:
            last_prices[key] = decision.price
        yield decision


def _open(engine: Engine, book: QuoteBook, rows: list[Cells], decisions: list[Decision]) -> list[Quote]:
    _warn_if_over_limit(book, len(rows))
    ids = book.add_many(
        rows,
        [decision.price for decision in decisions],
        [decision.ticket for decision in decisions],
        [decision.lot for decision in decisions],
        [decision.assignment for decision in decisions],
    )
    pairs = zip(rows, decisions, strict=True)
    _keep_last_prices(engine, book, ((cells, each.price) for cells, each in pairs if not each.holdout))
    return list(map(quote_of, ids, decisions))


def _keep_last_prices(engine: Engine, book: QuoteBook, prices: Iterable[tuple[Cells, float]]) -> None:
    for cells, price in prices if engine.id_position is not None else ():
        if (key := engine.lots.item_key(cells)) is not None:
            book.last_prices.put(key, price)


def _warn_if_over_limit(book: QuoteBook, count: int) -> None:
    if count and len(book.open) + count > book.limit:
        expiring = min(len(book.open), len(book.open) + count - book.limit)
        fate = f"{expiring:,} older ones expire" if expiring else "each later quote will expire the oldest"
        warn(
            f"these {count:,} quotes are all kept, but more than {book.limit:,} are then open, so {fate}; "
            "record answers sooner, or raise max_open_quotes"
        )
