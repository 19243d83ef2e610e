"""Requests that arrive while a market's last commit is under way share its next one.

A lone request waits for nothing. Under load, the trip to the disk is paid once for many.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence, Sized
from typing import Generic, TypeVar

from askprice.core.errors import AskpriceError, UnavailableError
from askprice.service.runtime.thread_pool import Result, ThreadPool
from askprice.store import Market, Store

Task = TypeVar("Task")

LARGEST_GROUP = 100
_TURNS_TO_QUEUE = 2  # Of the event loop: one reads a request from its socket, and the next runs it.


class GroupCommit(Generic[Task, Result]):
    """Runs each market's waiting requests as one group. Only the event loop uses it, so it needs no lock.

    `together` does all of its requests or none. `alone` does one, and words its errors for that one.
    """

    def __init__(
        self,
        pool: ThreadPool,
        alone: Callable[[Market, Task], Result],
        together: Callable[[Market, Sequence[Task]], Sequence[Result]],
    ) -> None:
        self._pool, self._alone, self._together = pool, alone, together
        self._queues: dict[str, deque[tuple[Task, asyncio.Future[Result]]]] = {}
        self._draining: dict[str, asyncio.Task[None]] = {}  # The loop itself holds tasks only weakly.

    async def submit(self, market: str, request: Task) -> Result:
        """Queue a request, and wait for its result."""
        if market not in self._queues:
            self._queues[market] = deque()
            self._draining[market] = asyncio.create_task(self._drain(market))
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._queues[market].append((request, future))
        return await future

    async def _drain(self, market: str) -> None:
        queue = self._queues[market]
        try:
            while queue:
                await _let_fill(queue)
                group = [queue.popleft() for _ in range(min(len(queue), LARGEST_GROUP))]
                results = await self._results(market, [request for request, _ in group])
                for (_, future), result in zip(group, results, strict=True):
                    _deliver(future, result)
        finally:
            del self._queues[market], self._draining[market]

    async def _results(self, market: str, requests: list[Task]) -> Sequence[Result | Exception]:
        try:
            return await self._pool.run(lambda store: self._do_all(store, market, requests))
        except Exception as error:
            return [error] * len(requests)

    def _do_all(self, store: Store, market: str, requests: list[Task]) -> Sequence[Result | Exception]:
        if len(requests) > 1:
            try:
                return store._call(market, lambda it: self._together(it, requests))
            except UnavailableError:
                raise
            except AskpriceError:
                pass  # Nothing was written, and one client's mistake must not fail the others.
        return [self._do_one(store, market, request) for request in requests]

    def _do_one(self, store: Store, market: str, request: Task) -> Result | Exception:
        try:
            return store._call(market, lambda it: self._alone(it, request))
        except Exception as error:
            return error


async def _let_fill(queue: Sized) -> None:
    """Let the requests that have already arrived join. Each group costs as much as several requests."""
    size = 0
    while size < len(queue) < LARGEST_GROUP:
        size = len(queue)
        for _ in range(_TURNS_TO_QUEUE):
            await asyncio.sleep(0)


def _deliver(future: asyncio.Future[Result], result: Result | Exception) -> None:
    if future.cancelled():
        return
    if isinstance(result, Exception):
        future.set_exception(result)
    else:
        future.set_result(result)
