"""Name an option in a message as its reader would write it: in Python, as a flag, or in JSON."""

import contextlib
import json
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Literal

Interface = Literal["python", "command", "http"]

interface: ContextVar[Interface] = ContextVar("interface", default="python")


@contextlib.contextmanager
def wording_for(reader: Interface) -> Iterator[None]:
    """Within the block, this thread's messages are for `reader`."""
    token = interface.set(reader)
    try:
        yield
    finally:
        interface.reset(token)


def option(name: str, value: object = None, *, flag: str | None = None) -> str:
    """The option, with any `value`. Give its `flag` if that is not simply its name and value."""
    reader = interface.get()
    if reader == "command":
        words = value if isinstance(value, list) else [] if value is None else [value]
        return flag or " ".join([f"--{name.replace('_', '-')}", *map(repr, words)])
    if value is None:
        return name
    return f"{name}={value!r}" if reader == "python" else f'"{name}": {json.dumps(value, ensure_ascii=False)}'
