"""A parallel map that gives the same results in this process, on the local cores and on a Ray cluster."""

import contextlib
import functools
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from pickle import PicklingError
from types import TracebackType
from typing import Any, NamedTuple, Self, TypeVar

from askprice.core.checks import check_count
from askprice.core.errors import AskpriceError
from askprice.lab.cluster import Cluster

_Result = TypeVar("_Result")

# Called with how many tasks are done, and how many there are.
Progress = Callable[[int, int], None]

_MOST_WORKERS = 1024


class _TaskResult(NamedTuple):
    position: int
    result: Any
    error: AskpriceError | None
    warned: list[tuple[type[Warning], str]]


@functools.lru_cache(maxsize=1)
def _thread_pools(_modules_imported: int) -> Any:
    """Finding the pools takes longer than a small task, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run_task(position: int, function: Callable[..., Any], *arguments: Any) -> _TaskResult:
    """Run one task on one thread, and capture its warnings and its error for the calling process."""
    result, error = None, None
    # A sum split over threads can round differently, and the other cores have tasks of their own.
    with warnings.catch_warnings(record=True) as caught, _thread_pools(len(sys.modules)).limit(limits=1):
        warnings.simplefilter("default")
        try:
            result = function(*arguments)
        except AskpriceError as raised:
            error = raised
    return _TaskResult(position, result, error, [(each.category, str(each.message)) for each in caught])


class Workers:
    """Where tasks run: on `count` local processes (by default, one for each core), or on a Ray cluster.

    A task must depend on nothing but its arguments, since Ray runs it again if its worker dies.
    With no `count`, tasks run in this process for the first `serial_seconds` seconds: starting workers
    takes longer than a small job does.
    """

    def __init__(
        self, count: int | None = None, ray: str | None = None, *, serial_seconds: float = 0.0
    ) -> None:
        if count is not None and ray is not None:
            raise AskpriceError(
                "a Ray cluster sets its own number of workers; give workers or ray", "workers"
            )
        self._serial_seconds = serial_seconds if count is None else 0.0
        self._warned: set[tuple[type[Warning], str]] = set()
        self._cluster = None if ray is None else Cluster(ray)
        if self._cluster:
            self.count = self._cluster.cores
        elif count is None:
            from joblib import cpu_count

            self.count = cpu_count()
        else:
            self.count = check_count("workers", count, most=_MOST_WORKERS)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._cluster:
            self._cluster.close()

    def share(self, value: Any) -> Any:
        """A handle to pass in place of a large argument, so that Ray sends it to each node only once."""
        return self._cluster.put(value) if self._cluster else value

    def map(
        self,
        function: Callable[..., _Result],
        tasks: Sequence[tuple[Any, ...]],
        progress: Progress | None = None,
    ) -> list[_Result]:
        """`function(*task)` for each task, in order. Each distinct warning is passed on once."""
        calls = [(position, function, *task) for position, task in enumerate(tasks)]
        results: list[Any] = [None] * len(calls)
        if progress:
            progress(0, len(calls))
        running = self._cluster.run(_run_task, calls) if self._cluster else self._run_locally(calls)
        with warnings.catch_warnings(), contextlib.closing(running):
            # Joblib warns of workers that it has replaced and tasks that it has cancelled. No result changes.
            warnings.filterwarnings("ignore", module="joblib")
            for done, finished in enumerate(running, 1):
                self._reraise(finished)
                results[finished.position] = finished.result
                if progress:
                    progress(done, len(calls))
        return results

    def _reraise(self, finished: _TaskResult) -> None:
        for warning in finished.warned:
            if warning not in self._warned:
                self._warned.add(warning)
                warnings.warn(warning[1], warning[0], stacklevel=4)
        if finished.error:
            raise finished.error

    def _run_locally(self, calls: list[tuple[Any, ...]]) -> Generator[_TaskResult, None, None]:
        deadline = time.monotonic() + self._serial_seconds
        for position, call in enumerate(calls):
            left = len(calls) - position
            if min(self.count, left) > 1 and time.monotonic() >= deadline:
                yield from _run_on_cores(calls[position:], self.count)
                return
            yield _run_task(*call)


def _run_on_cores(calls: list[tuple[Any, ...]], count: int) -> Iterator[_TaskResult]:
    # Unlike multiprocessing's, these workers take classes from the user's script without running it again.
    from joblib import Parallel, delayed

    pool = Parallel(
        count, "loky", return_as="generator_unordered", batch_size=1, pre_dispatch=count, max_nbytes=None
    )
    # After an error, the tasks under way are left to finish: stopping them can crash one of joblib's threads.
    failures: list[_TaskResult] = []
    try:
        for finished in pool(delayed(_run_task)(*call) for call in calls if not failures):
            if finished.error:
                failures.append(finished)
            else:
                yield finished
        yield from sorted(failures, key=lambda failure: failure.position)
    except BrokenProcessPool as error:
        raise AskpriceError(
            "a worker process died, perhaps for lack of memory; try fewer workers", "workers"
        ) from error
    except PicklingError as error:
        raise AskpriceError(
            "the policy or market holds something that can't be sent to another process; use workers=1",
            "workers",
        ) from error
