"""Send quotes and outcomes to the store in groups, and slow the outcomes while a refit is overdue."""

import asyncio
import time
from collections.abc import Sequence

from askprice.core.records import Outcome, Request
from askprice.pricer import Quote
from askprice.service.runtime.group_commit import GroupCommit
from askprice.service.runtime.thread_pool import ThreadPool
from askprice.store import Market
from askprice.store.results import Recorded

QuoteOutcome = tuple[str, Outcome]  # With the quote's id.

# For each refit, not for each reply: a long one must not slow the stream of outcomes for long.
LONGEST_WAIT_SECONDS = 2.0
_POLL_SECONDS = 0.01


class Dispatcher:
    """Only the event loop uses it. A request that waits holds no thread."""

    def __init__(self, quoting: ThreadPool, recording: ThreadPool) -> None:
        self._recording = recording
        self._quotes = GroupCommit(quoting, _quote_one, Market.quote_many)
        self._outcomes = GroupCommit(recording, _record_one, _record_group)
        self._deadlines: dict[str, float] = {}

    async def quote(self, market: str, request: Request) -> Quote:
        return await self._quotes.submit(market, request)

    async def record(self, market: str, outcome: QuoteOutcome) -> None:
        await self._let_refit_finish(market, await self._outcomes.submit(market, outcome))

    async def record_many(self, market: str, outcomes: Sequence[QuoteOutcome]) -> Recorded:
        recorded, busy = await self._recording.on(market, lambda it: (it.record_many(outcomes), it.busy))
        await self._let_refit_finish(market, busy)
        return recorded

    async def _let_refit_finish(self, market: str, busy: bool) -> None:
        """Hold back the reply to an outcome, which is on disk already, while a refit is overdue.

        Quotes never wait, so a fast client would otherwise be priced by a model that has stopped learning.
        Early on, when each answer teaches much, that costs revenue.
        """
        while busy:
            now = time.monotonic()
            if now > self._deadlines.setdefault(market, now + LONGEST_WAIT_SECONDS):
                return
            await asyncio.sleep(_POLL_SECONDS)
            busy = await self._recording.on(market, lambda it: it.busy)
        self._deadlines.pop(market, None)


def _quote_one(market: Market, request: Request) -> Quote:
    return market.quote(request.item, key=request.key, **request.options())


def _record_one(market: Market, outcome: QuoteOutcome) -> bool:
    """Record it, and return whether the model is waiting for a refit."""
    market.record(*outcome)
    return market.busy


def _record_group(market: Market, outcomes: Sequence[QuoteOutcome]) -> list[bool]:
    market.record_many(outcomes)
    return [market.busy] * len(outcomes)
