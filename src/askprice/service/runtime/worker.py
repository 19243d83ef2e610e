"""A server process's thread pools, and the thread that keeps its models up to date."""

import logging
import threading
from collections.abc import Callable

from fastapi import Request

from askprice.core.errors import AskpriceError
from askprice.pricer import Settings
from askprice.service.runtime import warmup
from askprice.service.runtime.dispatcher import Dispatcher
from askprice.service.runtime.logs import log
from askprice.service.runtime.thread_pool import Result, ThreadPool
from askprice.store import Market, Store

# Together, no more than the store's connections, so that no pool waits for another's.
QUOTING_THREADS, RECORDING_THREADS, OTHER_THREADS = 8, 4, 3
CATCH_UP_SECONDS = 5.0


class Worker:
    """Quotes, outcomes, health checks and the rest each have a pool, so that one can't starve another."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.quoting = ThreadPool(store, "quoting", QUOTING_THREADS)
        self.recording = ThreadPool(store, "recording", RECORDING_THREADS)
        self.other = ThreadPool(store, "other", OTHER_THREADS)
        self.health = ThreadPool(store, "health", 1)  # The store keeps a spare connection for it.
        self.dispatcher = Dispatcher(self.quoting, self.recording)
        self._stopping = threading.Event()
        self._catch_up_thread = threading.Thread(
            target=self._catch_up_forever, name="askprice-keeper", daemon=True
        )
        self._failures: dict[str | None, str] = {}

    def warm(self) -> None:
        """Load every market's model and compile its kernels, so that no quote has to."""
        warmup.warm_policy(Settings.policy)  # The default, for markets that are yet to be made.
        self._for_each_market(warmup.warm)

    def start(self) -> None:
        self._catch_up_thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for pool in (self.quoting, self.recording, self.other, self.health):
            pool.close()
        self._catch_up_thread.join()

    def _catch_up_forever(self) -> None:
        """Count silence, and learn what other workers record, even while no request comes."""
        while not self._stopping.wait(CATCH_UP_SECONDS):
            self._for_each_market(Market.catch_up)
            self._attempt(None, lambda: self._store._finish_deletions(self._stopping))

    def _for_each_market(self, work: Callable[[Market], object]) -> None:
        for name in self._attempt(None, self._store.markets) or []:
            if not self._stopping.is_set():
                self._attempt(name, lambda: work(self._store.market(name)))  # noqa: B023 (called at once)

    def _attempt(self, market: str | None, work: Callable[[], Result]) -> Result | None:
        """Run `work`, and log a failure the first time only. One market's failure must not stop the rest."""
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
    """The worker of the process that is serving `request`."""
    worker: Worker = request.app.state.worker
    return worker
