"""A database of named markets."""

import contextlib
import reprlib
import threading
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any, Self, TypeVar

import sqlalchemy as sa

from askprice.core.checks import NAME, check_name
from askprice.core.errors import ConflictError, NotFoundError, collecting
from askprice.core.files import PathLike
from askprice.pricer import Engine, Settings
from askprice.pricer.settings import check_reading
from askprice.store.changes import Deleted, names
from askprice.store.db import migrations
from askprice.store.db.database import Database, MarketGoneError, ReadOnlyError
from askprice.store.db.schema import MARKET_NAMES, markets
from askprice.store.keys import Keys
from askprice.store.ledger.entries import Entry, Ledger, RunningTotals, Writer
from askprice.store.ledger.settings import MarketSettings
from askprice.store.market import Market
from askprice.store.model import origin, snapshots
from askprice.store.model.origin import Origin
from askprice.tables import Reading

_NAMES_SHOWN = 10

_Result = TypeVar("_Result")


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
        self._opening = threading.Lock()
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

        After `Market.revise`, both the first call and one with the new items and columns return it.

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
        stored = None if (ledger := self._ledger(name)) is None else _made_from(ledger)
        asked = Origin.of(items, reading, first.pricer, None if stored is None else stored[0])
        if stored is None:
            with contextlib.suppress(sa.exc.IntegrityError):  # Another process has just made it.
                self._insert(name, asked.to_bytes(), first)
                return self.market(name)
        market = self.market(name)
        made_from, made_with = stored or _made_from(market._ledger)
        if made_with != first:
            other = "settings; choose another name, or change its price rules with `askprice configure`"
        elif not made_from.accepts(asked, reading):
            other = "items; choose another name, or change its columns and sample with `askprice revise`"
        else:
            return market
        raise ConflictError(f"market {name} already exists, with other {other}", "name")

    def market(self, name: str) -> Market:
        """Open a market that exists.

        Args:
            name: Its name.

        Returns:
            The `Market`. Keep it, since each call asks the database which market has the name.

        Raises:
            NotFoundError: There is no such market.
        """
        ledger = self._existing(name)
        with self._opening:
            market = self._open.get(name)
            if market is None or market._ledger.market_id != ledger.market_id:
                market = self._open[name] = Market(ledger)
        return market

    def _call(self, name: str, work: Callable[[Market], _Result]) -> _Result:
        """`work(self.market(name))` without the trip to the database. `work` may be called twice."""
        if (market := self._open.get(name)) is not None:
            try:
                return work(market)
            except MarketGoneError:
                pass  # Another market may have the name by now.
        return work(self.market(name))

    def rename(self, old: str, new: str) -> Market:
        """Give a market another name. Every process stops serving the old one at once.

        Args:
            old: Its name. Any `Market` that was opened by it raises `NotFoundError` from now on.
            new: Its new name, as for `create`.

        Returns:
            The `Market`, under its new name.

        Raises:
            NotFoundError: There is no such market.
            ConflictError: The new name is taken.
            AskpriceError: The new name is invalid.
        """
        check_name(new)
        names.rename(self._existing(old), new)
        return self.market(new)

    def delete(self, name: str, *, confirm: bool = False, dry_run: bool = False) -> Deleted:
        """Delete a market, with its quotes, outcomes, history and model. It can't be undone.

        Args:
            name: Its name, which is then free for a new market.
            confirm: Go ahead. Without this or `dry_run`, the error says what would go.
            dry_run: Only count what would go.

        Returns:
            A `Deleted`.

        Raises:
            NotFoundError: There is no such market.
            AskpriceError: It isn't confirmed.
        """
        try:
            deleted = names.delete(self._existing(name), confirm, dry_run)
        except NotFoundError:
            with contextlib.suppress(ReadOnlyError):  # The same call again finishes one that was cut short.
                self._finish_deletions()
            raise
        if deleted.done:
            self._open.pop(name, None)
            with collecting() as warnings:
                self._finish_deletions()
            deleted.warnings.extend(warnings)
        return deleted

    def _finish_deletions(self, stop: threading.Event | None = None) -> None:
        names.finish_deletions(self._database, stop)

    def markets(self) -> list[str]:
        """The names of the markets, sorted."""
        with self._database.connect() as connection:
            was_open, found = set(self._open), sorted(connection.scalars(MARKET_NAMES))
        for name in was_open.difference(found):  # Their models would stay in memory for good.
            self._open.pop(name, None)
        return found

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

    def _existing(self, name: str) -> Ledger:
        if not isinstance(name, str):
            raise NotFoundError(f"a market's name is text, not {reprlib.repr(name)}", "market")
        if (ledger := self._ledger(name)) is None:
            others = self.markets()
            listed = ", ".join(others[:_NAMES_SHOWN]) + (", ..." if len(others) > _NAMES_SHOWN else "")
            way_out = f"choose from {listed}" if others else "make it with `askprice init`"
            raise NotFoundError(f"there is no market {reprlib.repr(name)}; {way_out}", "market")
        return ledger

    def _ledger(self, name: str) -> Ledger | None:
        if not NAME.fullmatch(name):
            return None
        with self._database.connect() as connection:
            market_id = connection.scalar(sa.select(markets.c.id).where(markets.c.name == name))
        return None if market_id is None else Ledger(self._database, market_id, name, self._clock)

    def _insert(self, name: str, made_from: bytes, first: MarketSettings) -> None:
        as_stored = Origin.from_bytes(made_from)  # So that a rebuilt model can't differ.
        model = Engine.from_sample(as_stored.schema, as_stored.sample, first.pricer).to_bytes()
        with self._database.transaction() as connection:
            row = markets.insert().values(name=name, created_at=self._clock(), origin=made_from)
            if self._database.is_sqlite:
                row = row.values(id=names.unused_id(connection))
            connection.execute(row)  # SQLite before 3.35 has no RETURNING.
            market_id = connection.execute(sa.select(markets.c.id).where(markets.c.name == name)).scalar_one()
            writer = Writer(Ledger(self._database, market_id, name, self._clock), connection, RunningTotals())
            writer.append([Entry.of_settings(first)])
            snapshots.save(writer, 1, 1, model, set())


def _made_from(ledger: Ledger) -> tuple[Origin, MarketSettings]:
    with ledger.database.connect() as connection:
        return origin.read(ledger, connection), ledger.settings(connection, 1)
