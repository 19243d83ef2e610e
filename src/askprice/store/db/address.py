"""Where a store is: an SQLite file or a PostgreSQL URL. Nothing here repeats a password."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa

from askprice.core.errors import AskpriceError
from askprice.core.files import PathLike, real_path

_LOOKS_LIKE_A_SERVER = re.compile(
    r"""
    ://
    | ^postgres(ql)?(\+\w+)?(:|//)
    | \b(password|dbname|host)\s*=
    | :(?![/\\]).*@  # USER:PASSWORD@ after a mistyped scheme, or none. A drive's colon has a slash after it.
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SQLITE_PREFIX = "sqlite:///"


@dataclass(frozen=True)
class Address:
    shown: str
    path: Path | None = None
    url: sa.URL | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, location: PathLike) -> "Address":
        if not isinstance(location, str | os.PathLike):
            raise AskpriceError("the database must be given as a path or a URL", "db")
        text = os.fspath(location).removeprefix(_SQLITE_PREFIX)
        if _LOOKS_LIKE_A_SERVER.search(text):
            url = _postgres_url(text)
            return cls(url.set(drivername="postgresql", query={}).render_as_string(), url=url)
        if text in ("", ":memory:") or "\0" in text:
            raise AskpriceError("a store lives on disk; give the name of a file or a postgresql:// URL", "db")
        return cls(text, path=real_path(text))

    def without_passwords(self, message: str) -> str:
        if self.url is not None:
            query = self.url.normalized_query
            for secret in (self.url.password, *query.get("password", ()), *query.get("sslpassword", ())):
                if secret:
                    message = message.replace(secret, "***")
        return message


def _postgres_url(text: str) -> sa.URL:
    try:
        url = sa.make_url(text.strip())
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # After a bare @ in a password, the rest of it would be taken for the host, and be shown.
    if (
        url is None
        or url.get_backend_name() not in ("postgres", "postgresql")
        or "@" in f"{url.host}{url.database}{list(url.query)}"
    ):
        raise AskpriceError(
            "can't read the database URL; write it as postgresql://USER:PASSWORD@HOST:PORT/NAME, "
            "with %40 for an @ in the password, or give the name of an SQLite file",
            "db",
        )
    return url.set(drivername="postgresql+psycopg")
