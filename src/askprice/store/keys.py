"""The service's API keys. Only a hash of each is stored."""

import hashlib
import json
import reprlib
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

import sqlalchemy as sa

from askprice.core.checks import check_name, one_or_more
from askprice.core.errors import AskpriceError, ConflictError, NotFoundError
from askprice.store.db import schema
from askprice.store.db.database import Database
from askprice.store.results import utc

Permission = Literal["quote", "read", "admin"]
PERMISSIONS: tuple[Permission, ...] = get_args(Permission)

SECRET_PREFIX = "apk_"
_SECRET_BYTES = 24
_HINT_LENGTH = len(SECRET_PREFIX) + 4

_KEYS = sa.select(schema.keys)
_MARKETS = schema.MARKET_NAMES.add_columns(schema.markets.c.id)


@dataclass(frozen=True)
class ApiKey:
    """What a key may do. Its secret can't be looked up.

    Attributes:
        name: Names it in the service's log, and in `Keys.revoke`.
        hint: The first few characters of its secret.
        may: Some of "quote", "read" and "admin".
        markets: The present names of the markets that it reaches, or None if it reaches every market.
        created_at: When it was made.
        revoked_at: When it was revoked, if it was.
    """

    name: str
    hint: str
    may: list[Permission]
    markets: list[str] | None
    created_at: datetime
    revoked_at: datetime | None


@dataclass(frozen=True, repr=False)  # So that printing one doesn't show the secret.
class NewKey(ApiKey):
    """A key that has just been made.

    Attributes:
        secret: What a client sends. It is given this once, and not stored.
    """

    secret: str


class Keys:
    """The keys that `askprice serve` accepts. Get them as `Store.keys`.

    Once a database has had a key, its service needs one for every request, even if all are revoked.

    Example:
        >>> from askprice.store import Store
        >>> with Store("shop.db") as store:
        ...     market = store.create("flats", [{"rooms": 1}, {"rooms": 2}, {"rooms": 4}], (50, 500))
        ...     secret = store.keys.create("website", may="quote", markets=["flats"]).secret
        ...     [(key.name, key.may, key.markets) for key in store.keys.list()]
        [('website', ['quote'], ['flats'])]
    """

    def __init__(self, database: Database, clock: Callable[[], float]) -> None:
        self._database, self._clock = database, clock

    def create(
        self, name: str, *, may: str | Iterable[str], markets: str | Iterable[str] | None = None
    ) -> NewKey:
        """Make a key. A running service accepts it at once.

        Args:
            name: Up to 64 letters, digits, dots, hyphens and underscores. No earlier key may have had it.
            may: One or more of "quote" (quotes and their outcomes), "read" (reports and the dashboard) and
                "admin" (everything).
            markets: The markets that it reaches, even after they are renamed. The default is every market,
                including those still to be made.

        Returns:
            A `NewKey`, which has the secret.

        Raises:
            AskpriceError: The name or a permission is invalid.
            NotFoundError: There is no such market.
            ConflictError: The name is taken.
        """
        _check_name(name)
        permissions = _check_permissions(may)
        with self._database.connect() as connection:
            names = _market_names(connection)
        market_ids = None if markets is None else json.dumps(_ids_of(markets, names))
        secret = SECRET_PREFIX + secrets.token_hex(_SECRET_BYTES)
        row = {
            "name": name,
            "digest": digest_of(secret.encode()),
            "hint": secret[:_HINT_LENGTH],
            "permissions": " ".join(permissions),
            "market_ids": market_ids,
            "created_at": self._clock(),
            "revoked_at": None,
        }
        try:
            with self._database.write() as connection:
                connection.execute(schema.keys.insert(), row)
        except sa.exc.IntegrityError:
            raise ConflictError(f"there is or was a key called {name}; choose another name", "name") from None
        return NewKey(**vars(_key_of(row, names)), secret=secret)

    def find(self, name: str) -> ApiKey:
        """Look up a key.

        Args:
            name: Its name.

        Returns:
            An `ApiKey`.

        Raises:
            AskpriceError: No key could have this name.
            NotFoundError: There is no such key.
        """
        _check_name(name)
        for key in self.list():
            if key.name == name:
                return key
        raise NotFoundError(f"there is no key called {name}; list the keys to see their names", "name")

    def revoke(self, name: str) -> ApiKey:
        """Stop a key from working, for good. Every worker refuses it within about a second.

        Args:
            name: Its name. To revoke it again does no harm.

        Returns:
            The `ApiKey`.

        Raises:
            AskpriceError: As for `find`.
        """
        if self.find(name).revoked_at is None:
            in_force = (schema.keys.c.name == name) & schema.keys.c.revoked_at.is_(None)
            with self._database.write() as connection:
                connection.execute(schema.keys.update().where(in_force).values(revoked_at=self._clock()))
        return self.find(name)

    def _read(self) -> tuple[dict[str, ApiKey], dict[int, str]]:
        """Each key by its digest, and the name that each market's id had at the time."""
        # On the spare connection, so that a revocation is seen even while all of the others wait for a lock.
        with self._database.connect(spare=True) as connection:
            rows = connection.execute(_KEYS).mappings().all()
            names = _market_names(connection) if rows else {}
        return {row["digest"]: _key_of(row, names) for row in rows}, names

    def list(self) -> list[ApiKey]:
        """List the keys, revoked ones included.

        Returns:
            A list of `ApiKey`, oldest first.
        """
        return sorted(self._read()[0].values(), key=lambda key: (key.created_at, key.name))


def digest_of(secret: bytes) -> str:
    """A secret as it is stored. It has 192 random bits, so a slow hash or a salt would add nothing."""
    return hashlib.sha256(secret).hexdigest()


def _market_names(connection: sa.Connection) -> dict[int, str]:
    return {market_id: name for name, market_id in connection.execute(_MARKETS)}


def _key_of(row: Mapping[Any, Any], names: Mapping[int, str]) -> ApiKey:
    markets = None
    if row["market_ids"] is not None:
        markets = sorted(names[each] for each in json.loads(row["market_ids"]) if each in names)
    revoked_at = None if row["revoked_at"] is None else utc(row["revoked_at"])
    may = row["permissions"].split()
    return ApiKey(row["name"], row["hint"], may, markets, utc(row["created_at"]), revoked_at)


def _check_name(name: object) -> None:
    if isinstance(name, str) and name.startswith(SECRET_PREFIX):
        raise AskpriceError(
            "that looks like a key's secret; give its name, which the list of keys shows beside its hint",
            "name",
        )
    check_name(name, "key")


def _check_permissions(may: object) -> list[Permission]:
    given = one_or_more(may)
    if not given or any(each not in PERMISSIONS for each in given):
        raise AskpriceError(f"a key may quote, read or admin, not {reprlib.repr(may)}", "may")
    return [each for each in PERMISSIONS if each in given]


def _ids_of(markets: object, names: Mapping[int, str]) -> list[int]:
    given, ids = one_or_more(markets), {name: market_id for market_id, name in names.items()}
    if not given:
        raise AskpriceError("name at least one market, or leave markets out for every market", "markets")
    for name in given:
        if not isinstance(name, str) or name not in ids:
            raise NotFoundError(f"there is no market {reprlib.repr(name)}; make it before its key", "markets")
    return sorted({ids[name] for name in given})
