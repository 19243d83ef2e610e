"""A connection to a Ray cluster. Code and data reach its workers through Ray, never through a folder."""

import contextlib
import logging
import socket
import sys
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar
from urllib.parse import urlsplit

from askprice.core.errors import AskpriceError

_Result = TypeVar("_Result")

_RETRIES = 5  # For each task, after its worker or node has died.
_CONNECT_SECONDS = 5.0
_NOT_INSTALLED = "failed to import on the worker"  # Ray has no exception class for this.


class Cluster:
    """Joins the cluster at `address`, or uses the connection that this process already has."""

    def __init__(self, address: str) -> None:
        try:
            import ray
        except ImportError:
            raise AskpriceError(
                "Ray isn't installed; in askprice's folder, run: pip install '.[ray]'", "ray"
            ) from None
        self._ray: Any = ray
        self._ours = not ray.is_initialized()
        if self._ours:
            _check_reachable(address)
            try:
                ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
            except (ConnectionError, RuntimeError, ValueError) as error:
                raise AskpriceError(f"can't join Ray at {address}: {_first_line(error)}", "ray") from error
        # A cluster that scales on demand may have no workers yet.
        self.cores = max(1, int(ray.cluster_resources().get("CPU", 0)))

    def put(self, value: Any) -> Any:
        return self._ray.put(value)

    def run(
        self, function: Callable[..., _Result], calls: Sequence[tuple[Any, ...]]
    ) -> Generator[_Result, None, None]:
        """The result of each call, as it finishes."""
        ray = self._ray
        remote = ray.remote(num_cpus=1, max_retries=_RETRIES)(function)
        pending = [remote.remote(*call) for call in calls]
        try:
            # Ray tells of a dead worker on standard output, which is for results.
            with contextlib.redirect_stdout(sys.stderr):
                while pending:
                    (ready,), pending = ray.wait(pending)
                    yield ray.get(ready)
        except ray.exceptions.RayError as error:
            cause = getattr(error, "cause", error)
            if not (isinstance(cause, ray.exceptions.RayError) or _NOT_INSTALLED in str(cause)):
                raise  # A fault in the user's own policy keeps its traceback.
            raise AskpriceError(
                f"Ray couldn't finish a task ({_first_line(cause)}); check that every node is up, "
                "has memory to spare, and has this version of askprice and any modules of your own",
                "ray",
            ) from error
        finally:
            for task in pending:
                ray.cancel(task)

    def close(self) -> None:
        if self._ours:
            self._ray.shutdown()


def _check_reachable(address: str) -> None:
    """Fail at once on a dead address, which Ray would go on trying for minutes."""
    if address == "auto":
        return
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise AskpriceError(f"a Ray address is HOST:PORT, ray://HOST:PORT or auto, not {address!r}", "ray")
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise AskpriceError(
            f"no Ray cluster answers at {address} ({error.strerror or error}); "
            "start one with `ray start --head`",
            "ray",
        ) from error


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
