"""Connections to PostgreSQL: their settings, and replacing those that were dropped while idle."""

import select
import time
from typing import Any

import sqlalchemy as sa

from askprice.core.errors import AskpriceError
from askprice.store.db.pool import TIMEOUT_SECONDS, make_engine

# The key, in a connection's `info`, of the seconds for which the server lets it be silent in a transaction.
SILENCE_ALLOWED = "silence_allowed"

# A connection that has been idle for longer is tried before it is used.
_TRUSTED_SECONDS = 1.0

# A server that vanishes without a word is noticed in under a minute. The URL can override each of these.
_DEFAULTS = {
    "application_name": "askprice",
    "connect_timeout": "5",
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}

_SESSION = f"""
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    -- The server frees the locks of a frozen or vanished client. The URL's `options` can override these.
    SELECT set_config(name, wanted, false) FROM pg_settings JOIN (VALUES
        ('idle_in_transaction_session_timeout', '10s'), ('tcp_user_timeout', '30s'),
        ('tcp_keepalives_idle', '15'), ('tcp_keepalives_interval', '5'), ('tcp_keepalives_count', '3')
    ) AS ours (name, wanted) USING (name) WHERE source <> 'client';
    -- A writer must see what the lock's last holder wrote.
    SET default_transaction_isolation = 'read committed';
    SET lock_timeout = '{TIMEOUT_SECONDS}s';
    SET extra_float_digits = 3;
    -- Every query has its index. A plan made while a table was small must still use it when the table is big.
    SET enable_seqscan = off; SET enable_bitmapscan = off;
    SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET jit = off
"""
_SILENCE = "SELECT extract(epoch FROM current_setting('idle_in_transaction_session_timeout')::interval)"


def postgres_engine(url: sa.URL, connections: int) -> sa.Engine:
    try:
        engine = make_engine(url.set(query={**_DEFAULTS, **url.query}), connections, client_encoding="utf8")
    except ImportError:
        raise AskpriceError(
            "PostgreSQL needs psycopg; install askprice with its `postgres` extra", "db"
        ) from None
    except (sa.exc.ArgumentError, ValueError):
        raise AskpriceError(
            "can't read the hosts and ports in the database URL; write them as HOST:PORT,HOST:PORT", "db"
        ) from None

    @sa.event.listens_for(engine, "connect")
    def override_server_defaults(connection: Any, record: Any) -> None:
        connection.execute(_SESSION)
        record.info[SILENCE_ALLOWED] = float(connection.execute(_SILENCE).fetchone()[0])
        connection.commit()

    @sa.event.listens_for(engine, "checkin")
    def note_the_time(_connection: object, record: Any) -> None:
        record.info["idle_since"] = time.monotonic()

    @sa.event.listens_for(engine, "checkout")
    def replace_if_dropped(connection: Any, record: Any, _proxy: object) -> None:
        """SQLAlchemy's `pool_pre_ping` would add a trip to the server to every quote."""
        now = time.monotonic()
        try:
            if now - record.info.get("idle_since", now) > _TRUSTED_SECONDS or _has_news(connection):
                connection.execute("", prepare=False)
        except engine.dialect.loaded_dbapi.Error as error:
            raise sa.exc.InvalidatePoolError from error  # The others have most likely gone too.

    return engine


def _has_news(connection: Any) -> bool:
    """Whether the server has written to an idle connection, as it does to close it."""
    if not hasattr(select, "poll"):  # Windows, where `select` takes any descriptor.
        return bool(select.select([connection.fileno()], [], [], 0)[0])
    poll = select.poll()
    poll.register(connection.fileno(), select.POLLIN)
    return bool(poll.poll(0))
