"""Logs as one JSON object a line, on standard error, with no secret in them."""

import json
import logging
import re
import sys
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

logger = logging.getLogger("askprice.service")

HIDDEN = "***"
_STORED_SECRET = re.compile("apk_[0-9a-f]{8,}")  # As `store/keys.py` makes them. That is slow to import.


def log(level: int, event: str, *, exc_info: bool = False, **fields: Any) -> None:
    # `logger.log` would search the stack for the caller's line, which no log shows.
    if logger.isEnabledFor(level):
        record = logging.LogRecord(
            logger.name, level, "", 0, event, None, sys.exc_info() if exc_info else None
        )
        record.fields = fields
        logger.handle(record)


class JsonFormatter(logging.Formatter):
    """Nothing logs a secret on purpose. They are struck out in case a library or a URL repeats one."""

    def __init__(self, secrets: Iterable[str]) -> None:
        super().__init__()
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": self._hide(record.getMessage()),
            "pid": record.process,
        }
        return json.dumps(line | {name: self._hide(value) for name, value in fields.items()})

    def _hide(self, value: Any) -> Any:
        if isinstance(value, str):
            for secret in self._secrets:
                value = value.replace(secret, HIDDEN)
            value = _STORED_SECRET.sub(HIDDEN, value)
        return value


def start_logging(level: str, secrets: Iterable[str]) -> None:
    """Send this process's logs and warnings, Uvicorn's among them, through `JsonFormatter`."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(secrets))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logger.setLevel(level.upper())
    compiling = logging.getLogger("askprice.compiling")  # It says why a first start is slow.
    compiling.handlers.clear()
    compiling.setLevel(level.upper())
    warnings.showwarning = _log_warning


def _log_warning(message: Warning | str, *_where: Any, **_options: Any) -> None:
    log(logging.WARNING, "warning", message=str(message))
