"""The store's calls block, so the event loop hands them to threads."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from askprice.store import Market, Store

Result = TypeVar("Result")


class ThreadPool:
    """Threads for one kind of work. However much of one kind is stuck, the other kinds go on."""

    def __init__(self, store: Store, name: str, threads: int) -> None:
        self._store = store
        self._executor = ThreadPoolExecutor(threads, f"askprice-{name}")

    async def run(self, work: Callable[[Store], Result]) -> Result:
        """Call `work` with the store."""
        return await asyncio.get_running_loop().run_in_executor(self._executor, work, self._store)

    async def on(self, market: str, work: Callable[[Market], Result]) -> Result:
        """Call `work` with the market of this name; and again, if the name has passed to another."""
        return await self.run(lambda store: store._call(market, work))

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
