"""Replay a table whose values are known, telling the pricer only sold or not sold."""

import contextlib
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from askprice.core.checks import check_count
from askprice.core.compiled import Vector
from askprice.core.display import Displayed, View, percent
from askprice.core.errors import AskpriceWarning
from askprice.core.files import PathLike, refuse_to_overwrite, replacing
from askprice.core.records import Outcome
from askprice.lab.backtest.leaks import warn_of_copies
from askprice.lab.backtest.metrics import Metrics, MetricsAccumulator
from askprice.lab.own_policy import find_policy
from askprice.lab.price_range import RANGE_ROWS, range_from_first_values
from askprice.policies.common.base import Run
from askprice.pricer import Engine, Settings
from askprice.pricer.usable_rows import SkippedRows, rows_where
from askprice.reporting.formats import money
from askprice.reporting.pictures import picture
from askprice.tables import Amounts, Batch, Cells, Reading, Table, open_table, write_table

BATCH_ROWS = 4096
_FAR_ABOVE = 10  # Times.
_SWAYING_SHARE = 0.1

# Called after each batch with the rows read, the rows in all, and the share so far.
Progress = Callable[[int, int, float], None]


@dataclass(frozen=True, repr=False)
class Replay(Displayed, Metrics):
    """The result of `replay`: what one policy earned on a table.

    Attributes:
        rows: How many rows were priced.
        sold: How many of them sold.
        revenue: The sum of the prices of the rows that sold.
        value: The sum of the priced rows' values, which is the most that any seller could earn.
        share: `revenue / value`.
        best_fixed_price: The single price in the range that would have earned the most, chosen in hindsight.
        best_fixed_revenue: What that price would have earned.
        best_fixed_sold: How many rows it would have sold.
        best_fixed_share: `best_fixed_revenue / value`.
        curve: The learning curve, as the arrays `value`, `revenue` and `best_fixed_revenue`, summed over up
            to 400 consecutive stretches of rows, and `rows`, which counts to the end of each stretch.
        calibration: The `stated` chance of a sale, the `observed` share that sold and the `counts` of offers,
            in up to ten groups. The first fifth of the rows is left out. None if the policy states no
            chances.
        sample: Up to 1,500 evenly spaced rows, as a structured array with the fields `row`, `price`, `sold`,
            `value` and `chance`.
        table: The name of the table.
        policy: The name of the policy.
        price_range: The range that was given, or taken from the first values.
        skipped: How many rows were left out for having no usable value.
        range_rows: How many rows were used to set the range. They were neither priced nor learned from.
        engine: The pricing engine, with all that it has learned.

    Example:
        >>> from askprice.lab import replay
        >>> rooms = [{"town": "Ely", "worth": 60}, {"town": "Bath", "worth": 100}] * 100
        >>> result = replay(rooms, value="worth", price_range=(20, 200), policy="belief")
        >>> result.value, result.best_fixed_price, result.best_fixed_share
        (16000.0, 60.0, 0.75)
    """

    table: str
    policy: str
    price_range: tuple[float, float]
    skipped: int
    range_rows: int
    engine: Engine

    _shown = ("policy", "rows", "sold", "revenue", "share", "best_fixed_share")

    @property
    def currency(self) -> str | None:
        """The code or sign of the amounts' currency, if it was given or the values are written in one."""
        return self.engine.currency

    def to_frame(self) -> pl.DataFrame:
        """Tabulate the learning `curve`, with a row for each stretch and its `share` of the value."""
        frame = pl.DataFrame(self.curve._asdict())
        return frame.with_columns(pl.col("rows").cast(pl.Int64), share=pl.col("revenue") / pl.col("value"))

    def _view(self) -> View:
        from askprice.lab.backtest.replay_report import draw_learning_curves

        fixed = money(self.best_fixed_price, self.currency)
        facts = {
            "policy": self.policy,
            "rows": self.rows,
            "skipped": self.skipped or None,
            "sold": self.sold,
            "revenue": money(self.revenue, self.currency),
            "share of value": percent(self.share),
            "best fixed price": f"{fixed}, for {self.best_fixed_share:.1%}",
        }
        return View(
            f"Replay of {self.table}", facts, chart=picture(draw_learning_curves, {self.policy: self})
        )

    def summary(self) -> dict[str, Any]:
        """Return the headline figures as a dict, which is what `askprice replay --json` prints."""
        names = "rows skipped sold revenue value share best_fixed_share best_fixed_price"
        return {
            name: getattr(self, name) for name in f"{names} policy price_range range_rows currency".split()
        }


def replay(
    source: Any,
    *,
    value: str,
    reading: Reading | None = None,
    shuffle: int | None = None,
    delay: int = 0,
    out: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Replay:
    """Back-test a policy on a table whose values are known.

    Each row is priced in turn, and sells if the price is at most its value. The policy learns only whether it
    sold, and never sees the value.

    Args:
        source: A file's path, "-" for standard input, an open file, a data frame or a list of dicts.
        value: The column with each item's value. A row with no usable value is skipped, with a warning.
        reading: Overrides for how the table is read.
        shuffle: A seed for a random order of the rows. By default the table's order is kept.
        delay: Each outcome is learned only after this many more rows have been priced.
        out: A CSV file to write, with the columns `row`, `price`, `sold` and `value`.
        progress: Called after each batch with the rows read, the rows in all, and the share earned so far.
        **settings: As for `Pricer`, such as `price_range`, `policy` and `tick`. The policy may also be
            "module:Class". With no `price_range`, a wide one is taken from the first ten values at most, and
            those rows are not priced.

    Returns:
        What the policy earned, beside the best fixed price.

    Raises:
        AskpriceError: If the table can't be read, the column is missing or has no usable value, a setting is
            invalid, or `out` can't be written.

    Example:
        >>> from askprice.lab import replay
        >>> rooms = [{"town": "Ely", "worth": 60}, {"town": "Bath", "worth": 100}] * 100
        >>> result = replay(rooms, value="worth", price_range=(20, 200), policy="belief", shuffle=0)
        >>> result.rows, result.share > result.best_fixed_share
        (200, True)
    """
    reading = reading or Reading()
    delay = check_count("delay", delay, least=0)
    if shuffle is not None:
        shuffle = check_count("shuffle", shuffle, least=0)
    if named := isinstance(label := settings.get("policy"), str):
        settings["policy"] = find_policy(label)
    if settings.get("price_range") is not None:
        Settings.for_simulation(**settings)  # Refuse bad settings before reading a large file.
    if out is not None:
        refuse_to_overwrite(out, source)

    with contextlib.ExitStack() as stack:
        table = stack.enter_context(open_table(source, reading))
        column = table.find(value)
        amounts = Amounts(table, column, reading)
        stream = None if out is None else stack.enter_context(replacing(out))
        accumulator = stack.enter_context(contextlib.closing(MetricsAccumulator()))

        settings["currency"] = settings.get("currency") or amounts.format.currency or None
        range_rows = 0
        if settings.get("price_range") is None and settings.get("list_price") is None:
            settings["price_range"], range_rows = _range_from_first_values(table, column, amounts, shuffle)
        engine = Engine.create(table, Settings.for_simulation(**settings), reading, exclude=[column])
        play = _LateAnswers(engine, delay).play if delay else engine.play

        skipped = SkippedRows(table, column)
        batches = _read(table.batches(BATCH_ROWS, shuffle), engine, amounts, skipped, range_rows)
        dearest = (0.0, "")
        for read, rows, cells, values, where in stack.enter_context(contextlib.closing(_prefetched(batches))):
            dearest = max(dearest, (float(values.max()), where), key=lambda each: each[0])
            if not accumulator.rows:
                warn_of_copies(cells, values, column)
            accumulator.add(rows, values, play(cells, values))
            if progress:
                progress(read, table.rows, accumulator.revenue / accumulator.value)
        skipped.report(table.rows)
        _warn_if_outlier(*dearest, column, accumulator, engine.price_range[1])

        if warning := engine.range_warning():
            warnings.warn(warning, AskpriceWarning, stacklevel=2)
        if stream is not None:
            _write_rows(stream, accumulator)
        return Replay(
            **vars(accumulator.finish(engine.price_range)),
            table=table.name,
            policy=str(label) if named else engine.policy.name,
            price_range=engine.price_range,
            skipped=skipped.count,
            range_rows=range_rows,
            engine=engine,
        )


class _Rows(NamedTuple):
    read: int  # So far, those left out included.
    rows: NDArray[np.int64]
    cells: pl.DataFrame
    values: Vector
    dearest: str  # The place of the highest value.


def _read(
    batches: Iterator[Batch], engine: Engine, amounts: Amounts, skipped: SkippedRows, range_rows: int
) -> Iterator[_Rows]:
    """The rows to price: those that have a value, but for the first `range_rows`."""
    read = 0
    for batch in batches:
        values = amounts.read(batch)
        keep = skipped.usable(batch, values)
        passed_over = np.flatnonzero(keep)[:range_rows]
        keep[passed_over] = False
        range_rows -= len(passed_over)
        read += len(values)
        if keep.any():
            kept = rows_where(batch, keep)
            cells = engine.schema.read_batch(kept)
            if engine.list_prices is not None:
                engine.list_prices.check_rows(cells, kept.where)
            yield _Rows(read, kept.rows, cells, values[keep], kept.where(int(values[keep].argmax())))


def _warn_if_outlier(value: float, where: str, column: str, totals: MetricsAccumulator, top: float) -> None:
    """Warn if the highest value is far above the rest, and far above the range or sways the shares."""
    usual = (totals.value - value) / max(1, totals.rows - 1)
    if value > _FAR_ABOVE * usual > 0 and value > min(_FAR_ABOVE * top, _SWAYING_SHARE * totals.value):
        warnings.warn(
            f"{where}: {column!r} is {value:,.10g}, where the other rows average {money(usual)} and the "
            f"range ends at {top:,.10g}; it is {value / totals.value:.1%} of all value, and lowers every "
            "share; if it is a mistake, correct it or leave it empty",
            AskpriceWarning,
            stacklevel=3,
        )


def _prefetched(batches: Iterator[_Rows]) -> Generator[_Rows, None, None]:
    """Read the next batch on another thread while this one is priced."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch


def _range_from_first_values(
    table: Table, column: str, amounts: Amounts, shuffle: int | None
) -> tuple[tuple[float, float], int]:
    """A wide range round the first few values, and their count. Most of the rows are left to price."""
    first: list[float] = []
    skipped = SkippedRows(table, column)
    for batch in table.batches(BATCH_ROWS, shuffle=shuffle):
        values = amounts.read(batch)
        first += values[skipped.usable(batch, values)].tolist()
        if len(first) >= 2 * RANGE_ROWS:
            break
    if not first:
        skipped.report(table.rows)
    return range_from_first_values(first, table.name, column)


class _LateAnswers:
    """As `Engine.play`, but each answer is heard only after `delay` more rows have been priced."""

    def __init__(self, engine: Engine, delay: int) -> None:
        self._engine, self._delay = engine, delay
        self._waiting: deque[tuple[Cells, Outcome]] = deque()

    def play(self, cells: pl.DataFrame, values: Vector) -> Run:
        run = Run.blank(len(values))
        for turn, (item, value) in enumerate(zip(cells.iter_rows(), values.tolist(), strict=True)):
            decision = self._engine.decide(item)
            sold = decision.price <= value
            run.prices[turn], run.sold[turn] = decision.price, sold
            # NumPy stores a chance of None as NaN.
            run.exploring[turn], run.sale_probabilities[turn] = decision.exploring, decision.sale_probability
            self._waiting.append((item, Outcome(sold, decision.price, decision.ticket)))
            if len(self._waiting) > self._delay:
                self._engine.learn(*self._waiting.popleft())
        return run


def _write_rows(stream: BinaryIO, accumulator: MetricsAccumulator) -> None:
    def frames() -> Iterator[pl.DataFrame]:
        for chunk in accumulator.chunks():
            frame = pl.DataFrame({name: chunk[name].copy() for name in ("row", "price", "sold", "value")})
            yield frame.with_columns(pl.col("sold").cast(pl.Int8))

    write_table(stream, frames(), "csv")
