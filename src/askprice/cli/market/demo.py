"""The market of `askprice serve --demo`: six weeks of simulated sales of the demo's diamonds."""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from askprice.lab.demo import PRICE_RANGE, SHUFFLE_SEED, VALUE_COLUMN, diamonds_path
from askprice.store import Store
from askprice.tables import open_table

MARKET = "diamonds"

_DAY = 86_400
_DAYS = 42
_ROUNDS_A_DAY = 4
# Trade grows from the first figure to the second, in quotes a day, and is brisker at weekends.
_QUOTES_A_DAY = (50, 110)
_WEEKDAY_TRADE = (0.85, 0.8, 0.9, 0.95, 1.1, 1.35, 1.05)
_SAMPLE_ROWS = 2_000
_STILL_OPEN = 14


@contextlib.contextmanager
def demo_database() -> Iterator[str]:
    """The path of a database that holds the market, and is deleted when the block ends."""
    with tempfile.TemporaryDirectory(prefix="askprice-demo-") as folder:
        path = Path(folder) / "demo.db"
        _fill(path)
        yield str(path)


def _fill(path: Path) -> None:
    """Make the market in a new database. A diamond sells if its price is at most its recorded value."""
    rounds = _rounds(time.time())
    with open_table(diamonds_path()) as table:
        needed = sum(count for _, count in rounds) + _STILL_OPEN
        items: list[dict[str, Any]] = next(iter(table.batches(needed, shuffle=SHUFFLE_SEED))).items()
    values = [float(item.pop(VALUE_COLUMN)) for item in items]
    now = rounds[0][0]
    with Store(path, clock=lambda: now) as store:
        market = store.create(MARKET, items[:_SAMPLE_ROWS], PRICE_RANGE, tick=1)
        done = 0
        for start, count in rounds:
            now = start
            quotes = market.quote_many(items[done : done + count])
            market.record_many((quote.id, quote.price <= values[done + i]) for i, quote in enumerate(quotes))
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
