"""Quote requests that arrive while a market's last commit is under way share its next one.

A lone request waits for nothing. Under load, the trip to the disk is paid once for many.
"""

import asyncio
from collections import deque
from typing import NamedTuple

from askprice.errors import AskpriceError, UnavailableError
from askprice.pricer import Quote
from askprice.service.lanes import Lane
from askprice.store import Market, QuoteRequest

LARGEST_GROUP = 100


class _Waiting(NamedTuple):
    request: QuoteRequest
    answer: asyncio.Future[Quote]


class QuoteGrouper:
    """Used from the event loop alone, so it needs no lock."""

    def __init__(self, lane: Lane) -> None:
        self._lane = lane
        self._queues: dict[str, deque[_Waiting]] = {}
        self._draining: dict[str, asyncio.Task[None]] = {}  # The loop itself holds tasks only weakly.

    async def quote(self, market: str, request: QuoteRequest) -> Quote:
        if market not in self._queues:
            self._queues[market] = deque()
            self._draining[market] = asyncio.create_task(self._drain(market))
        waiting = _Waiting(request, asyncio.get_running_loop().create_future())
        self._queues[market].append(waiting)
        return await waiting.answer

    async def _drain(self, market: str) -> None:
        queue = self._queues[market]
        try:
            while queue:
                await self._answer(market, [queue.popleft() for _ in range(min(len(queue), LARGEST_GROUP))])
        finally:
            del self._queues[market], self._draining[market]

    async def _answer(self, market: str, group: list[_Waiting]) -> None:
        try:
            results = await self._lane.on(market, lambda it: _quote_all(it, [one.request for one in group]))
        except Exception as error:
            results = [error] * len(group)
        for (_, answer), result in zip(group, results, strict=True):
            if answer.cancelled():
                continue
            if isinstance(result, Exception):
                answer.set_exception(result)
            else:
                answer.set_result(result)


def _quote_all(market: Market, requests: list[QuoteRequest]) -> list[Quote | Exception]:
    if len(requests) > 1:
        try:
            return list(market.quote_many(requests))
        except UnavailableError:
            raise
        except AskpriceError:
            pass  # Nothing was written, and one client's mistake must not fail the others.
    return [_quote_alone(market, request) for request in requests]


def _quote_alone(market: Market, request: QuoteRequest) -> Quote | Exception:
    item, floor, cap, cost, key = request
    try:
        return market.quote(item, floor=floor, cap=cap, cost=cost, key=key)
    except Exception as error:
        return error
