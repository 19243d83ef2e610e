"""A worker's copy of the stored keys, kept fresh in the background so that no quote waits to be let in."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import ThreadPoolExecutor

from askprice.core.errors import AskpriceError
from askprice.service.runtime.logs import log
from askprice.store import Store
from askprice.store.keys import ApiKey, digest_of

REFRESH_SECONDS = 1.0
# An older copy may have missed a revocation, and is not relied on.
TRUSTED_SECONDS = 10.0
# The least time between two readings, however many requests ask for one.
_REST_SECONDS = 0.02
_LONGEST_WAIT_SECONDS = 5.0


class Keyring:
    """Only the event loop uses it. The database is read by a thread of its own."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._read_at = time.monotonic()
        self._keys, self._names = store.keys._read()
        self.has_had_keys = bool(self._keys)  # It stays true even if an older backup is restored.
        self._wanted, self._next_reading = asyncio.Event(), asyncio.Event()
        self._is_failing = False

    def find(self, secret: bytes) -> ApiKey | None:
        """The key that has this secret, revoked or not. Hashes are compared, so the time tells nothing."""
        return self._keys.get(digest_of(secret))

    def agrees_on(self, markets: Iterable[str]) -> bool:
        """Whether these names mean the same markets in the copy as they do to the worker."""
        for name in markets:
            market = self._store._open.get(name)
            if market is None or self._names.get(market._ledger.market_id) != name:
                return False
        return True

    @property
    def is_trusted(self) -> bool:
        return time.monotonic() - self._read_at < TRUSTED_SECONDS

    async def refresh(self) -> bool:
        """Wait for a reading that starts after this call, and return whether it worked."""
        asked_at = time.monotonic()
        self._wanted.set()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._next_reading.wait(), _LONGEST_WAIT_SECONDS)
        return self._read_at >= asked_at

    @contextlib.asynccontextmanager
    async def kept_fresh(self) -> AsyncIterator[None]:
        with ThreadPoolExecutor(1, "askprice-keys") as thread:
            task = asyncio.create_task(self._read_forever(thread))
            try:
                yield
            finally:
                task.cancel()

    async def _read_forever(self, thread: ThreadPoolExecutor) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._wanted.wait(), REFRESH_SECONDS - _REST_SECONDS)
            self._wanted.clear()
            reading, self._next_reading = self._next_reading, asyncio.Event()
            await self._read(thread)
            reading.set()
            await asyncio.sleep(_REST_SECONDS)

    async def _read(self, thread: ThreadPoolExecutor) -> None:
        started = time.monotonic()
        try:
            self._keys, self._names = await asyncio.wrap_future(thread.submit(self._store.keys._read))
        except Exception as error:
            if not self._is_failing:
                unexpected = not isinstance(error, AskpriceError)
                log(logging.WARNING, "can't read the keys", error=str(error), exc_info=unexpected)
            self._is_failing = True
            return
        self._read_at, self._is_failing = started, False
        self.has_had_keys |= bool(self._keys)
