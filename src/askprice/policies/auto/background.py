"""Run refits on one background thread, with repeatable arithmetic, safely across forks and exits."""

import atexit
import concurrent.futures.thread  # noqa: F401 (XGBoost imports it, and its fork hooks must not appear mid-fork)
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

_Result = TypeVar("_Result")


class _Exiting(Exception):
    """The process is ending, so nobody will ask for the result."""


class _Shared:
    """What the jobs of one process share. A forked child, which has none of their threads, gets its own."""

    def __init__(self) -> None:
        self.starting = threading.Lock()
        self.run_lock = threading.Lock()  # Held by the running job, so that forks and exits can wait for it.
        self.limiting, self.limited, self.limit = threading.Lock(), 0, ExitStack()  # For one_blas_thread.
        self.exiting = False
        self._waiting: SimpleQueue[Callable[[], None]] | None = None

    def submit(self, task: Callable[[], None]) -> None:
        """Queue a task. One thread serves all, because the allocator keeps what each new thread frees."""
        if self._waiting is None:
            waiting: SimpleQueue[Callable[[], None]] = SimpleQueue()
            threading.Thread(target=_serve, args=[waiting], name="askprice-refit", daemon=True).start()
            self._waiting = waiting
        self._waiting.put(task)


def _serve(waiting: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        waiting.get()()


_shared = _Shared()


def _forked() -> None:
    global _shared
    _shared = _Shared()


if hasattr(os, "register_at_fork"):
    # A fork waits for the job: in the child, any lock that a running job held would stay locked for good.
    os.register_at_fork(
        before=lambda: _shared.run_lock.acquire(),
        after_in_parent=lambda: _shared.run_lock.release(),
        after_in_child=_forked,
    )


@atexit.register
def _stop() -> None:
    """Let the running job reach a checkpoint. Killed inside BLAS or XGBoost, it could crash the process."""
    _shared.exiting = True
    with _shared.run_lock:
        pass


def checkpoint() -> None:
    """Abandon a background job if the process is ending. A job calls this between its steps."""
    if _shared.exiting and threading.current_thread().daemon:
        raise _Exiting


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Within this block, BLAS gives the same bits whatever the number of cores.

    The limit is the whole process's, so the first thread to enter sets it and the last to leave lifts it.
    """
    shared = _shared
    with shared.limiting:
        if not shared.limited:
            shared.limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        shared.limited += 1
    try:
        yield
    finally:
        with shared.limiting:
            shared.limited -= 1
            if not shared.limited:
                shared.limit.close()


class Job(Generic[_Result]):
    """A call of `work` in the background. It must be pure, since it is run again after a fork or failure."""

    def __init__(self, work: Callable[[], _Result]) -> None:
        self._work = work
        self._future: Future[_Result] = Future()
        self._started_in: _Shared | None = None

    def start(self) -> None:
        """Start, unless this process already has."""
        if self._started_in is _shared or _shared.exiting:
            return
        with _shared.starting:
            if self._started_in is not _shared:
                self._future = Future()
                _shared.submit(partial(self._run, self._future))
                self._started_in = _shared

    def _run(self, future: "Future[_Result]") -> None:
        try:
            future.set_result(self._run_alone())
        except BaseException as error:
            future.set_exception(error)

    def _run_alone(self) -> _Result:
        with _shared.run_lock:
            checkpoint()
            with one_blas_thread():
                return self._work()

    @property
    def running(self) -> bool:
        self.start()
        return self._started_in is _shared and not self._future.done()

    def wait(self) -> None:
        if self.running:
            wait([self._future])

    def result(self) -> _Result:
        """Wait for the result. If the job failed or could not start, run it here, and raise its error."""
        self.wait()
        if self._future.done() and self._future.exception() is None:
            return self._future.result()
        return self._run_alone()
