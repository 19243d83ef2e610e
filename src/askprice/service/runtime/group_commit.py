"""Requests that arrive while a market's last commit is under way share its next one.

A lone request waits for nothing. Under load, the trip to the disk is paid once for many.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from askprice.core.errors import AskpriceError, UnavailableError
from askprice.service.runtime.thread_pool import Lane, Result
from askprice.store import Market

Asked = TypeVar("Asked")

LARGEST_GROUP = 100


class Grouper(Generic[Asked, Result]):
    """Used from the event loop alone, so it needs no lock.

    `together` does all of its requests or none. `alone` does one, and words its errors for that one.
    """

    def __init__(
        self,
        lane: Lane,
        alone: Callable[[Market, Asked], Result],
        together: Callable[[Market, Sequence[Asked]], Sequence[Result]],
    ) -> None:
        self._lane, self._alone, self._together = lane, alone, together
        self._queues: dict[str, deque[tuple[Asked, asyncio.Future[Result]]]] = {}
        self._draining: dict[str, asyncio.Task[None]] = {}  # The loop itself holds tasks only weakly.

    async def submit(self, market: str, request: Asked) -> Result:
        if market not in self._queues:
            self._queues[market] = deque()
            self._draining[market] = asyncio.create_task(self._drain(market))
        answer: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._queues[market].append((request, answer))
        return await answer

    async def _drain(self, market: str) -> None:
        queue = self._queues[market]
        try:
            while queue:
                group = [queue.popleft() for _ in range(min(len(queue), LARGEST_GROUP))]
                results = await self._results(market, [request for request, _ in group])
                for (_, answer), result in zip(group, results, strict=True):
                    _deliver(answer, result)
        finally:
            del self._queues[market], self._draining[market]

    async def _results(self, market: str, requests: list[Asked]) -> Sequence[Result | Exception]:
        try:
            return await self._lane.on(market, lambda it: self._do_all(it, requests))
        except Exception as error:
            return [error] * len(requests)

    def _do_all(self, market: Market, requests: list[Asked]) -> Sequence[Result | Exception]:
        if len(requests) > 1:
            try:
                return self._together(market, requests)
            except UnavailableError:
                raise
            except AskpriceError:
                pass  # Nothing was written, and one client's mistake must not fail the others.
        return [self._do_one(market, request) for request in requests]

    def _do_one(self, market: Market, request: Asked) -> Result | Exception:
        try:
            return self._alone(market, request)
        except Exception as error:
            return error


def _deliver(answer: asyncio.Future[Result], result: Result | Exception) -> None:
    if answer.cancelled():
        return
    if isinstance(result, Exception):
        answer.set_exception(result)
    else:
        answer.set_result(result)
