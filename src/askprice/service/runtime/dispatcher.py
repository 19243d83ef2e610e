"""Where quotes are asked for and outcomes handed in: in groups, and at a pace that refits can follow."""

import asyncio
import time
from collections.abc import Sequence

from askprice.pricer import Quote
from askprice.service.runtime.group_commit import Grouper
from askprice.service.runtime.thread_pool import Lane
from askprice.store import Market, QuoteRequest
from askprice.store.results import Recorded

Outcome = tuple[str, bool]  # A quote's id, and whether it sold.

# For each refit, not for each reply: a long one must not slow the stream of outcomes for long.
LONGEST_WAIT_SECONDS = 2.0
_POLL_SECONDS = 0.01


class Checkout:
    """Used from the event loop alone. A request that waits holds no thread."""

    def __init__(self, quoting: Lane, recording: Lane) -> None:
        self._recording = recording
        self._quotes = Grouper(quoting, _quote_one, Market.quote_many)
        self._outcomes = Grouper(recording, _record_one, _record_group)
        self._deadlines: dict[str, float] = {}

    async def quote(self, market: str, request: QuoteRequest) -> Quote:
        return await self._quotes.submit(market, request)

    async def record(self, market: str, outcome: Outcome) -> None:
        await self._let_refit_finish(market, await self._outcomes.submit(market, outcome))

    async def record_many(self, market: str, outcomes: Sequence[Outcome]) -> Recorded:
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


def _quote_one(market: Market, request: QuoteRequest) -> Quote:
    item, floor, cap, cost, key = request
    return market.quote(item, floor=floor, cap=cap, cost=cost, key=key)


def _record_one(market: Market, outcome: Outcome) -> bool:
    """Returns whether the model is waiting for a refit, as `_record_group` does for each."""
    market.record(*outcome)
    return market.busy


def _record_group(market: Market, outcomes: Sequence[Outcome]) -> list[bool]:
    market.record_many(outcomes)
    return [market.busy] * len(outcomes)
