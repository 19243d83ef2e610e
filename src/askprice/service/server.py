"""Run the service: check where it may listen, take the port, and keep the workers until told to stop."""

import contextlib
import errno
import logging
import multiprocessing
import os
import re
import shutil
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from typing import TYPE_CHECKING, Any

import uvicorn
from uvicorn.supervisors import Multiprocess

from askprice.core.errors import AskpriceError, NotFoundError
from askprice.service.http.origins import is_loopback
from askprice.service.runtime.logs import log, start_logging
from askprice.service.runtime.metrics import SHARED_FOLDER_VARIABLE

if TYPE_CHECKING:
    from fastapi import FastAPI

# How long requests in flight may take once a stop is asked for.
GRACE_SECONDS = 20
# Longer than common load balancers keep an idle connection, so that they close it first.
KEEP_ALIVE_SECONDS = 75
# A worker that is compiling kernels is slow to answer its supervisor, but not hung.
_HUNG_SECONDS = 60
_READY_POLL_SECONDS = 0.05
_MEMORY_FOLDER = "/dev/shm"
_FITS_IN_A_HEADER = re.compile("[!-~]+")


@dataclass(frozen=True)
class Options:
    """What `askprice serve` is told. Each worker gets a copy through a pipe, out of others' sight."""

    db: str = field(repr=False)
    host: str = "127.0.0.1"
    port: int = 8000
    workers: int = 1
    api_key: str | None = field(default=None, repr=False)
    log_level: str = "info"

    def __post_init__(self) -> None:
        if self.api_key is not None and not _FITS_IN_A_HEADER.fullmatch(self.api_key):
            raise AskpriceError(
                "the API key must be printable ASCII with no spaces, and not empty", "api_key"
            )
        if self.api_key is None and not is_loopback(self.host) and not _has_key_in_force(self.db):
            raise AskpriceError(
                f"listening on {self.host!r} would let other machines in, so it needs an API key; "
                "make one with `askprice create-key`, or set ASKPRICE_API_KEY",
                "host",
            )

    def start_logging(self) -> None:
        start_logging(self.log_level, [self.api_key or ""])

    def make_app(self) -> "FastAPI":
        from askprice.service.app import create_app
        from askprice.store import Store

        return create_app(Store(self.db), self.api_key, is_public=not is_loopback(self.host))

    def start_worker(self) -> "FastAPI":
        """`make_app`, in a process that a supervisor has started, and will start again if this fails."""
        self.start_logging()
        threading.Thread(target=_stop_with, args=(multiprocessing.parent_process(),), daemon=True).start()
        # Uvicorn would put off a stop until the markets are loaded, and keep the socket open meanwhile.
        graceful = signal.signal(signal.SIGTERM, signal.SIG_DFL)
        try:
            return self.make_app()
        except AskpriceError as error:
            log(logging.ERROR, "worker can't start", error=str(error))
            raise SystemExit(1) from None
        finally:
            signal.signal(signal.SIGTERM, graceful)


def _has_key_in_force(db: str) -> bool:
    from askprice.store import Store

    with contextlib.suppress(NotFoundError), Store(db, create=False) as store:
        return any(key.revoked_at is None for key in store.keys.list())
    return False


class _Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        # While any process has the socket open, the system takes connections that nobody will answer.
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


def bind(options: Options) -> socket.socket:
    """Take the port. Connections are refused until a worker is ready for them."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            "127.0.0.1" if options.host.lower() == "localhost" else options.host,
            options.port,
            type=socket.SOCK_STREAM,
        )[0]
        with contextlib.ExitStack() as on_failure:
            listener = on_failure.enter_context(socket.socket(family, kind, protocol))
            if os.name == "posix":  # To restart at once after a crash. On Windows it would share the port.
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            on_failure.pop_all()
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            message = f"port {options.port} is taken; stop what is using it, or choose another with --port"
            raise AskpriceError(message, "port") from None
        reason = getattr(error, "strerror", None) or error
        raise AskpriceError(
            f"can't listen on {options.host}, port {options.port}: {reason}", "host"
        ) from None
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = _own_address(listener)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _own_address(listener: socket.socket) -> tuple[str, int]:
    """Where this machine reaches the listener. "Every address" is not one that can be called."""
    host, port = listener.getsockname()[:2]
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port


def run(options: Options, listener: socket.socket, when_ready: Callable[[str], None]) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests in flight. `when_ready` is given the URL."""
    from askprice.store import Store

    # A database that can't be used is one clear error here, and not one from each worker.
    with Store(options.db) as store:
        options.start_logging()
        log(logging.INFO, "starting", url=url_of(listener), db=store.location, workers=options.workers)
        if store.read_only:
            message = f"{store.location} is read-only, so quotes and outcomes will get 503"
            log(logging.WARNING, "warning", message=message)
    threading.Thread(target=_await_workers, args=(listener, when_ready), daemon=True).start()
    try:
        if options.workers == 1:
            uvicorn.Server(uvicorn_config(options.make_app())).run([listener])
        else:
            with _shared_metrics():
                config = uvicorn_config(options.start_worker, factory=True, workers=options.workers)
                _Supervisor(config, sockets=[listener]).run()
    finally:
        log(logging.INFO, "stopped")


def uvicorn_config(app: Callable[..., Any], **more: Any) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=GRACE_SECONDS,
        timeout_worker_healthcheck=_HUNG_SECONDS,
        **more,
    )


@contextlib.contextmanager
def until_stopped() -> Iterator[None]:
    """Let SIGINT or SIGTERM end the block quietly. Uvicorn raises each again once it has shut down."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _await_workers(listener: socket.socket, when_ready: Callable[[str], None]) -> None:
    url, address = url_of(listener), _own_address(listener)
    while True:
        with contextlib.suppress(OSError), socket.create_connection(address):
            break
        time.sleep(_READY_POLL_SECONDS)
    when_ready(url)


@contextlib.contextmanager
def _shared_metrics() -> Iterator[None]:
    # The counts are mapped files, and a full disk would kill whoever wrote to one. Memory is safer.
    in_memory = _MEMORY_FOLDER if os.access(_MEMORY_FOLDER, os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="askprice-metrics-", dir=in_memory) as folder:
        os.environ[SHARED_FOLDER_VARIABLE] = folder
        try:
            yield
        finally:
            del os.environ[SHARED_FOLDER_VARIABLE]


def _stop_with(parent: BaseProcess) -> None:
    """A worker whose supervisor has been killed would otherwise hold the port for ever."""
    parent.join()
    shutil.rmtree(os.environ[SHARED_FOLDER_VARIABLE], ignore_errors=True)
    os.kill(os.getpid(), signal.SIGTERM)
