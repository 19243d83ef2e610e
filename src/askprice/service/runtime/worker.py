"""One server process's hold on the store: the threads that use it, and one that keeps its models fresh."""

import logging
import threading
from collections.abc import Callable

from fastapi import Request

from askprice.core.errors import AskpriceError
from askprice.pricer import Settings
from askprice.service.runtime import warmup
from askprice.service.runtime.dispatcher import Checkout
from askprice.service.runtime.logs import log
from askprice.service.runtime.thread_pool import Lane, Result
from askprice.store import Market, Store

# Together, no more than the store's connections, so that no lane waits for another's.
QUOTING_THREADS, RECORDING_THREADS, OTHER_THREADS = 8, 4, 3
CATCH_UP_SECONDS = 5.0


class Worker:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.quoting = Lane(store, "quoting", QUOTING_THREADS)
        self.recording = Lane(store, "recording", RECORDING_THREADS)
        self.other = Lane(store, "other", OTHER_THREADS)
        self.checkout = Checkout(self.quoting, self.recording)
        self._stopping = threading.Event()
        self._keeper = threading.Thread(target=self._keep_up, name="askprice-keeper", daemon=True)
        self._failures: dict[str | None, str] = {}

    def warm(self) -> None:
        """Load every market's model and compile its kernels, so that no quote has to."""
        warmup.rehearse(Settings.policy)  # The default, for markets that are yet to be made.
        self._for_each_market(warmup.warm)

    def start(self) -> None:
        self._keeper.start()

    def stop(self) -> None:
        self._stopping.set()
        for lane in (self.quoting, self.recording, self.other):
            lane.close()
        self._keeper.join()

    def _keep_up(self) -> None:
        """An idle worker must count silence too, and follow what the other workers record."""
        while not self._stopping.wait(CATCH_UP_SECONDS):
            self._for_each_market(Market.catch_up)

    def _for_each_market(self, work: Callable[[Market], object]) -> None:
        for name in self._attempt(None, self._store.markets) or []:
            if not self._stopping.is_set():
                self._attempt(name, lambda: work(self._store.market(name)))  # noqa: B023 (called at once)

    def _attempt(self, market: str | None, work: Callable[[], Result]) -> Result | None:
        """One market's trouble must not stop the rest. It is logged when it starts, not at every try."""
        try:
            result = work()
        except Exception as error:
            if self._failures.get(market) != str(error):
                unexpected = not isinstance(error, AskpriceError)
                log(logging.WARNING, "upkeep failed", market=market, error=str(error), exc_info=unexpected)
            self._failures[market] = str(error)
            return None
        self._failures.pop(market, None)
        return result


def worker_of(request: Request) -> Worker:
    worker: Worker = request.app.state.worker
    return worker
