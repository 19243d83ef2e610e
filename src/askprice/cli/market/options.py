"""The arguments that the commands of a live market share."""

import atexit
import contextlib
import gc
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from askprice.core.errors import AskpriceError
from askprice.reporting.formats import SECONDS_IN

if TYPE_CHECKING:
    from askprice.store import Market, Store

DEFAULT_DATABASE = "askprice.db"

Database = Annotated[
    str,
    Option(
        "--db", metavar="PATH_OR_URL", envvar="ASKPRICE_DB", help="An SQLite file or a postgresql:// URL."
    ),
]
MarketName = Annotated[str, Argument(metavar="MARKET", help="The market's name.")]
ItemFields = Annotated[
    list[str] | None, Option("--item", metavar="COLUMN=VALUE", help="A field of the item. May be repeated.")
]
Silence = Annotated[
    str | None,
    Option(metavar="TIME", help="Count a quote as refused after this long with no answer: 30m, 48h, 7d."),
]
Strict = Annotated[
    bool | None,
    Option("--strict/--no-strict", help="Refuse items with an unknown field, and don't just warn of it."),
]

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

_DURATION = re.compile(r"\s*([0-9]+(?:\.[0-9]+)?)\s*([a-z]+?)s?\s*")


def read_fields(pairs: list[str] | None) -> dict[str, str]:
    """An item, from the values of --item."""
    for pair in pairs or []:
        if "=" not in pair:
            raise AskpriceError(f"--item takes COLUMN=VALUE, such as beds=2, not {pair!r}", "item")
    return dict(pair.split("=", 1) for pair in pairs or [])


def read_duration(text: str, name: str = "silence") -> float:
    """Seconds, from a number and a unit or the start of one."""
    match = _DURATION.fullmatch(text.lower())
    if match and not text.lower().rstrip().endswith("ms"):
        for unit, seconds in SECONDS_IN.items():
            if unit.startswith(match[2]):
                return float(match[1]) * seconds
    raise AskpriceError(
        f"--{name.replace('_', '-')} takes a time with its unit, such as 30m, 48h or 7d, not {text!r}", name
    )


@contextlib.contextmanager
def open_store(db: str) -> "Iterator[Store]":
    """A store that exists. A mistyped path makes no database."""
    # Left alone, the collector spends a third of a short command looking through the libraries' objects.
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        from askprice.store import Store

        with Store(db, create=False) as store:
            yield store
    finally:
        gc.set_threshold(*usual)


@contextlib.contextmanager
def open_market(db: str, name: str) -> "Iterator[Market]":
    with open_store(db) as store:
        yield store.market(name)
