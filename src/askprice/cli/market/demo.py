"""The market of `askprice serve --demo`: six weeks of a simulated shop that sells the smaller diamonds."""

import contextlib
import itertools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from askprice.lab.demo import SHUFFLE_SEED, VALUE_COLUMN, diamonds_path
from askprice.lab.shops.design import Design
from askprice.store import QuoteRequest, Store
from askprice.tables import open_table

MARKET = "diamonds"

_DAY = 86_400
_DAYS = 42
_ROUNDS_A_DAY = 2
# Trade grows from the first figure to the second, in quotes a day, and is brisker at weekends.
_QUOTES_A_DAY = (35, 75)
_WEEKDAY_TRADE = (0.85, 0.8, 0.9, 0.95, 1.1, 1.35, 1.05)
_SAMPLE_ROWS = 2_000
_STILL_OPEN = 14
_VIEWS_A_QUOTE = 80
_LIST_COLUMN, _LIST_TICK = "ticket", 10
# The list prices are this share of the best ones: low enough for six weeks of sales to tell.
_LIST_LEVEL, _LIST_ERROR = 0.7, ("color", 0.25)
_INTEREST = ("cut", 0.02, 0.04)
_HOLDOUT, _MAX_CHANGE = 0.5, 0.5
_MOST_CARATS = 0.8


@contextlib.contextmanager
def demo_database() -> Iterator[str]:
    """The path of a database that holds the market, and is deleted when the block ends."""
    with tempfile.TemporaryDirectory(prefix="askprice-demo-") as folder:
        path = Path(folder) / "demo.db"
        _fill(path)
        yield str(path)


def _fill(path: Path) -> None:
    """Make the market in a new database. Each quote is seen by some visitors, of whom few would buy."""
    rounds, rng = _rounds(time.time()), np.random.default_rng(SHUFFLE_SEED)
    with open_table(diamonds_path()) as table:
        needed = sum(count for _, count in rounds) + _STILL_OPEN
        batches = table.batches(needed, shuffle=SHUFFLE_SEED)
        small = (
            item for batch in batches for item in batch.items() if float(item["carat"] or 0) <= _MOST_CARATS
        )
        items: list[dict[str, Any]] = list(itertools.islice(small, needed))
    values = np.array([float(item.pop(VALUE_COLUMN)) for item in items])
    design = Design.of(interest_by=_INTEREST, list_level=_LIST_LEVEL, list_error=_LIST_ERROR)
    shop = design.shop(values, lambda column: pl.Series([item[column] for item in items]))
    assert shop.list_prices is not None
    for item, list_price in zip(items, shop.list_prices.tolist(), strict=True):
        item[_LIST_COLUMN] = _LIST_TICK * round(list_price / _LIST_TICK)
    rules: dict[str, Any] = {"max_change": _MAX_CHANGE, "holdout": _HOLDOUT, "currency": "$", "tick": 1}
    now = rounds[0][0]
    with Store(path, clock=lambda: now) as store:
        market = store.create(MARKET, items[:_SAMPLE_ROWS], list_price=_LIST_COLUMN, **rules)
        done = 0
        for start, count in rounds:
            now, rows = start, np.arange(done, done + count)
            quotes = market.quote_many(QuoteRequest(items[row], subject=row) for row in rows.tolist())
            views = 1 + rng.poisson(_VIEWS_A_QUOTE, count)
            sales = rng.binomial(
                views, shop.sale_probabilities(rows, np.array([each.price for each in quotes]))
            )
            market.record_many(zip((each.id for each in quotes), sales.tolist(), views.tolist(), strict=True))
            market.catch_up()
            done += count
        pause = (time.time() - now) / _STILL_OPEN
        for item in items[done:]:
            now += pause
            market.quote(item)


def _rounds(end: float) -> list[tuple[float, int]]:
    """When each round of quotes takes place, and how many it has."""
    times = np.linspace(end - _DAYS * _DAY, end, _DAYS * _ROUNDS_A_DAY, endpoint=False)
    trend = np.linspace(*_QUOTES_A_DAY, len(times)) / _ROUNDS_A_DAY
    weekdays = np.array([_WEEKDAY_TRADE[time.gmtime(at).tm_wday] for at in times])
    counts = np.random.default_rng(SHUFFLE_SEED).poisson(trend * weekdays)
    return list(zip(times.tolist(), counts.tolist(), strict=True))
