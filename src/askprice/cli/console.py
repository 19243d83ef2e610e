"""Results to standard output; progress, warnings and errors to standard error."""

import contextlib
import io
import json
import logging
import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

from askprice.core.errors import AskpriceError, AskpriceWarning

# A cell from a user's file must not be able to break a line, move the cursor or recolour the terminal.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def printable(text: object) -> str:
    return _CONTROL.sub(" ", str(text))


def note(message: str) -> None:
    """One line on standard error."""
    print(printable(message), file=sys.stderr)


def confirm(summary: str) -> None:
    """Say what a destructive command will do, and raise unless the user, at a terminal, agrees."""
    if sys.stdin is None or not sys.stdin.isatty():
        raise AskpriceError(f"this would {summary}; to go ahead, pass --yes", "yes")
    note(f"This will {summary}.")
    print("Go ahead? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise AskpriceError("nothing was changed")


def flush() -> None:
    if sys.stdout is not None:  # It is None in a process that was started with it closed.
        sys.stdout.flush()


def name_report(path: object | None) -> None:
    """Say where the report is, if one was written."""
    if path is not None:
        print(f"\nThe report is in {printable(path)}")


def print_json(result: Any) -> None:
    print(json.dumps(_without_nan(result), indent=2))


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), align: str = "") -> None:
    """Plain aligned columns. `align` has an l or an r for each; by default all but the first go right."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    sides = (align or "l").ljust(len(widths), "r")
    for line in lines:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [c + pad if side == "l" else pad + c for c, pad, side in zip(line, pads, sides, strict=False)]
        print("  ".join(cells).rstrip())


class Advance(Protocol):
    def __call__(self, done: int, total: int, detail: str = "") -> None: ...


@contextlib.contextmanager
def progress(label: str) -> Iterator[Advance]:
    """A progress bar, drawn only on a terminal. Call what it yields with (done, total)."""
    if not sys.stderr.isatty():
        yield lambda done, total, detail="": None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TextColumn("{task.fields[detail]}", markup=False),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=None, detail="")

        def advance(done: int, total: int, detail: str = "") -> None:
            bar.update(task, completed=done, total=total, detail=f"{done:,}/{total:,}  {detail}")

        yield advance


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextlib.contextmanager
def notices() -> Iterator[None]:
    """Show the library's warnings as single lines, and say why the first run is slow."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    compiling, handler = logging.getLogger("askprice.compiling"), _NoteHandler()
    compiling.setLevel(logging.INFO)
    compiling.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", AskpriceWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            yield
    finally:
        compiling.removeHandler(handler)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep the text of the library's warnings, as well as showing them."""
    collected: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *location: Any, **more: Any) -> None:
            if issubclass(category, AskpriceWarning):
                collected.append(str(message))
            show(message, category, *location, **more)

        warnings.showwarning = keep
        yield collected
