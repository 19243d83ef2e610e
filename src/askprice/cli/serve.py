"""`askprice serve`: the markets over HTTP, and their dashboard."""

import contextlib
import dataclasses
import importlib.util
import sys
from enum import StrEnum
from typing import Annotated

from typer import Option

from askprice.cli import console
from askprice.cli.market.options import DEFAULT_DATABASE, Database
from askprice.core.errors import AskpriceError

_SERVICE_PACKAGES = ("fastapi", "prometheus_client", "uvicorn")


class LogLevel(StrEnum):
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def serve(
    db: Database = DEFAULT_DATABASE,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Anything but loopback needs an API key.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=0, max=65_535, help="0 takes any free port.")] = 8000,
    workers: Annotated[int, Option(metavar="N", min=1, help="How many processes answer requests.")] = 1,
    api_key: Annotated[
        str | None,
        Option(
            metavar="KEY",
            envvar="ASKPRICE_API_KEY",
            help="A key that may do everything. Prefer ASKPRICE_API_KEY: other users can see a flag.",
        ),
    ] = None,
    log_level: Annotated[LogLevel, Option(help="info logs every request.")] = LogLevel.INFO,
    demo: Annotated[
        bool, Option("--demo", help="Serve a throw-away market with weeks of sales in it, and not --db.")
    ] = False,
) -> None:
    """Serve the markets over HTTP, with a dashboard."""
    if not all(map(importlib.util.find_spec, _SERVICE_PACKAGES)):
        raise AskpriceError(
            "serving needs the `service` extra; in askprice's folder, run: pip install '.[service]'"
        )
    from askprice.service import server

    options = server.Options(db, host, port, workers, api_key, log_level.value)
    with server.until_stopped(), server.bind(options) as listener, contextlib.ExitStack() as cleanup:
        if demo:
            from askprice.cli.market.demo import demo_database

            console.note("playing six weeks of diamond sales into a throw-away market")
            options = dataclasses.replace(options, db=cleanup.enter_context(demo_database()))
        server.run(options, listener, _show_dashboard if demo else _announce)


def _announce(url: str) -> None:
    print(f"askprice is serving at {url}", flush=True)


def _show_dashboard(url: str) -> None:
    _announce(url)
    if sys.stdout.isatty():
        import webbrowser

        webbrowser.open(url)
