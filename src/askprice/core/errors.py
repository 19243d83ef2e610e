"""The errors and warnings that a user can cause."""

import contextlib
import warnings
from collections.abc import Hashable, Iterator
from contextvars import ContextVar


class AskpriceError(ValueError):
    """Bad input. The message is one line: the cause, where it is, and the way out.

    Args:
        message: That line.
        field: The argument, column or item field at fault, where there is one. It is kept as `field`.

    Example:
        >>> from askprice import Pricer
        >>> try:
        ...     Pricer([{"rooms": 1}], price_range=(500, 50))
        ... except AskpriceError as error:
        ...     print(error.field)
        price_range
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class NotFoundError(AskpriceError):
    """No such market or quote, or the quote has expired."""


class ConflictError(AskpriceError):
    """The request contradicts what is already recorded."""


class UnavailableError(AskpriceError):
    """The database can't be reached or written just now. Trying again is safe."""


class AskpriceWarning(UserWarning):
    """Something was accepted that the user should know about."""


class Collector:
    """The warnings of one request, and the `topics` of those that `Notices` gave."""

    def __init__(self, is_strict: bool) -> None:
        self.is_strict = is_strict
        self.messages: list[str] = []
        self.topics: set[Hashable] = set()

    def add(self, message: str) -> None:
        if message not in self.messages:
            self.messages.append(message)


# The warnings module's own way to record is shared by all threads, so it would mix up their requests.
collector: ContextVar[Collector | None] = ContextVar("collector", default=None)


@contextlib.contextmanager
def collecting(*, strict: bool = False) -> Iterator[list[str]]:
    """List what this thread warns of in the block. If `strict`, an item's unknown field is an error."""
    token = collector.set(collected := Collector(strict))
    try:
        yield collected.messages
    finally:
        collector.reset(token)


def warn(message: str) -> None:
    """Give an `AskpriceWarning`, from the caller of the function that warns, and tell any collector."""
    if (collected := collector.get()) is not None:
        collected.add(message)
    warnings.warn(message, AskpriceWarning, stacklevel=3)
