"""Turn whatever stops a command into one line on standard error, and an exit code."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import NoReturn

import typer

from askprice.cli import console
from askprice.core.errors import AskpriceError


@contextlib.contextmanager
def reported(command: str) -> Iterator[None]:
    """Exit if the block fails for a cause that lies with the user. A bug keeps its traceback."""
    try:
        yield
    except AskpriceError as error:
        _fail(str(error))
    except typer.TyperException as error:
        _fail(f"{_usage_cause(error)}; see `{command} --help`")
    except MemoryError:
        _fail("out of memory; try fewer columns (--ignore) or --policy belief")
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        _drop_unwritable_output()
        sys.exit(1)
    except OSError as error:  # Such as a full disk under standard output or the temporary folder.
        _drop_unwritable_output()
        _fail(_system_cause(error))
    except typer.Abort:
        _fail("the input ended too soon")


def _fail(cause: str) -> NoReturn:
    console.note(f"error: {cause}")
    sys.exit(2)


def _system_cause(error: OSError) -> str:
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause


def _usage_cause(error: typer.TyperException) -> str:
    """Typer's sentences as one clause, in the style of askprice's own errors."""
    cause = " ".join(error.format_message().split()).removesuffix(".")
    if ". Did you mean " in cause:
        cause = cause.replace(". Did you mean ", " (did you mean ") + ")"
    return cause[:1].lower() + cause[1:].replace("(Possible options", "(possible options")


def _drop_unwritable_output() -> None:
    """Python would try again as it shuts down, and print the failure."""
    try:
        console.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
