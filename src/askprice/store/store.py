"""A database of named markets."""

import contextlib
import re
import reprlib
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any, Self

import sqlalchemy as sa

from askprice.core.errors import AskpriceError, ConflictError, NotFoundError
from askprice.core.files import PathLike
from askprice.pricer import Settings
from askprice.pricer.settings import check_reading
from askprice.store.db import migrations
from askprice.store.db.database import Database
from askprice.store.db.schema import markets
from askprice.store.keys import Keys
from askprice.store.ledger.entries import Entry, Ledger, RunningTotals, Writer
from askprice.store.ledger.settings import MarketSettings
from askprice.store.market import Market
from askprice.store.model import origin, snapshots
from askprice.tables import Reading

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_NAMES_SHOWN = 10


def check_name(name: object) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise AskpriceError(
            f"a market's name is up to 64 letters, digits, dots, hyphens and underscores, "
            f"and starts with a letter or digit; {reprlib.repr(name)} won't do",
            "name",
        )


class Store:
    """Markets in an SQLite file or a PostgreSQL database. Any number of threads and processes may share one.

    Args:
        location: The path of a file, or a `postgresql://` URL.
        create: Whether to make the file and the tables if they aren't there.
        clock: Gives the time in seconds since 1970. Pass your own to simulate its passing.

    Attributes:
        keys: The service's API keys, as `Keys`.

    Raises:
        NotFoundError: There is no database, and `create` is False.
        UnavailableError: The database can't be reached.
        AskpriceError: It is another program's, or a newer release's.

    Example:
        >>> with Store("shop.db") as store:
        ...     market = store.create("flats", [{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], (50, 500))
        ...     store.markets()
        ['flats']
    """

    def __init__(
        self,
        location: PathLike = "askprice.db",
        *,
        create: bool = True,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._database = Database(location, create=create)
        self._clock = clock
        self.keys = Keys(self._database, clock)
        self._open: dict[str, Market] = {}
        try:
            migrations.prepare(self._database, create=create)
        except BaseException:
            self._database.close()
            raise

    @property
    def location(self) -> str:
        """The path, or the URL without its password."""
        return self._database.location

    @property
    def read_only(self) -> bool:
        """Whether the database may only be read, so that whatever would write raises `UnavailableError`."""
        return self._database.is_read_only()

    def create(
        self,
        name: str,
        items: Any,
        price_range: tuple[float, float] | None = None,
        *,
        silence: float | timedelta | None = None,
        strict: bool = False,
        ignore: Sequence[str] = (),
        timezone: str | None = None,
        fill_down: Sequence[str] = (),
        reading: Reading | None = None,
        **settings: Any,
    ) -> Market:
        """Make a market. The same call again returns it, so a program can make this call at each start.

        Args:
            name: Up to 64 letters, digits, dots, hyphens and underscores.
            items: A sample of the catalogue, as for `Pricer`.
            price_range: Roughly what items are worth, as (low, high). It is optional with `list_price`.
            silence: A quote with no outcome after this long (seconds, or a timedelta) counts as unsold.
            strict: Refuse an item or a table with a field that the sample lacked, and don't just warn of it.
            ignore: Columns to leave out.
            timezone: The zone by whose clock instants and deadlines are read, as for `Pricer`.
            fill_down: Columns of `items` that only the first row of each group fills.
            reading: Overrides any guess about how `items` is read.
            **settings: The policy, `list_price` and the price rules, as for `Pricer`. The policy must be
                chosen by name.

        Returns:
            The `Market`.

        Raises:
            ConflictError: A market of this name was made with other items or settings.
            AskpriceError: The name or a setting is invalid, or `items` can't be read.
        """
        check_name(name)
        first = MarketSettings.of(Settings.of(price_range=price_range, **settings), silence, strict)
        reading = check_reading(reading, ignore, timezone, fill_down)
        schema = None
        if (ledger := self._ledger(name)) is not None:
            with self._database.connect() as connection:
                schema = origin.read_stored(ledger, connection)[0]
        made_from = origin.describe(items, reading, first.pricer, schema)
        if ledger is None:
            model = origin.make_engine(made_from, first.pricer).to_bytes()
            with contextlib.suppress(sa.exc.IntegrityError):  # Another process has just made it.
                self._insert(name, made_from, first, model)
        market = self.market(name)
        self._refuse_if_different(market._ledger, made_from, first, reading)
        return market

    def market(self, name: str) -> Market:
        """Open a market that exists.

        Args:
            name: Its name.

        Returns:
            The `Market`.

        Raises:
            NotFoundError: There is no such market.
        """
        if not isinstance(name, str):
            raise NotFoundError(f"a market's name is text, not {reprlib.repr(name)}", "market")
        if name not in self._open:
            ledger = self._ledger(name)
            if ledger is None:
                names = self.markets()
                listed = ", ".join(names[:_NAMES_SHOWN]) + (", ..." if len(names) > _NAMES_SHOWN else "")
                way_out = f"choose from {listed}" if names else "make it with `askprice init`"
                raise NotFoundError(f"there is no market {reprlib.repr(name)}; {way_out}", "market")
            self._open.setdefault(name, Market(ledger))
        return self._open[name]

    def markets(self) -> list[str]:
        """The names of the markets, sorted."""
        with self._database.connect() as connection:
            return sorted(connection.scalars(sa.select(sa.cast(markets.c.name, sa.Text))))

    def ping(self) -> None:
        """Raise UnavailableError unless the database can be read."""
        with self._database.connect(spare=True) as connection:
            connection.execute(sa.select(markets.c.id).limit(1)).all()

    def close(self) -> None:
        """Finish work in the background and close the connections. Nothing is lost without this."""
        try:
            while self._open:
                self._open.popitem()[1]._model.close()
        finally:
            self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Store({self.location!r})"

    def _ledger(self, name: str) -> Ledger | None:
        if not _NAME.fullmatch(name):
            return None
        with self._database.connect() as connection:
            market_id = connection.scalar(sa.select(markets.c.id).where(markets.c.name == name))
        return None if market_id is None else Ledger(self._database, market_id, name, self._clock)

    def _insert(self, name: str, made_from: bytes, first: MarketSettings, model: bytes) -> None:
        with self._database.transaction() as connection:
            row = markets.insert().values(name=name, created_at=self._clock(), origin=made_from)
            connection.execute(row)  # SQLite before 3.35 has no RETURNING.
            market_id = connection.execute(sa.select(markets.c.id).where(markets.c.name == name)).scalar_one()
            writer = Writer(Ledger(self._database, market_id, name, self._clock), connection, RunningTotals())
            writer.append([Entry.of_settings(first)])
            snapshots.save(writer, 1, 1, model, set())

    def _refuse_if_different(
        self, ledger: Ledger, made_from: bytes, first: MarketSettings, reading: Reading
    ) -> None:
        with self._database.connect() as connection:
            same_settings = ledger.settings(connection, 1) == first
            same_items = origin.same(origin.stored(ledger, connection), made_from, reading)
        if not (same_settings and same_items):
            other = "items" if same_settings else "settings"
            raise ConflictError(
                f"market {ledger.name} already exists, with other {other}; "
                "choose another name, or change its price rules with `askprice configure`",
                "name",
            )
