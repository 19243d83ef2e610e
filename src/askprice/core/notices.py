"""Warnings about items. Python shows each topic once, and each request that has the fault is told of it."""

import itertools
import warnings
from collections.abc import Callable, Iterable

from askprice.core.errors import AskpriceError, AskpriceWarning, collector
from askprice.core.records import REQUEST_OPTIONS

_COLUMNS_NAMED = 5
_MOST_SHOWN = 100
_MOST_COLLECTED = 10
_MORE = f"only the first {_MOST_COLLECTED} warnings about fields are given, and there are more"

# Replaced at each notice. If it is the same after an item is read, the item is clean: that costs far less
# than collecting does. If not, another thread may be the cause, and reading the item again will tell.
latest = object()


class Notices:
    """The warnings of one schema or column. However many topics there are, only a few are ever worded."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def give(self, topic: str, message: str | Callable[[], str], *, show: bool = True) -> None:
        """Warn of `topic`. A costly `message` may be a function. Unless `show`, only a collector is told."""
        global latest
        latest = object()
        if show and topic not in self._shown and len(self._shown) < _MOST_SHOWN:
            self._shown.add(topic)
            message = message() if callable(message) else message
            warnings.warn(message, AskpriceWarning, stacklevel=3)
        if (collected := collector.get()) is not None and (self, topic) not in collected.topics:
            if len(collected.topics) < _MOST_COLLECTED:
                collected.topics.add((self, topic))
                collected.add(message() if callable(message) else message)
            else:
                collected.add(_MORE)

    def unknown(self, folded: str, field: str, quoted: str, nearest: Callable[[str], str | None]) -> None:
        """Warn of a field that is no column, or under a strict collector, refuse it."""

        def worded(result: str, way_out: str = "") -> str:
            if column := nearest(folded):
                way_out = f"; did you mean {column}?"
            elif folded in REQUEST_OPTIONS:
                way_out = f"; for a quote's own {folded}, give that option beside the item"
            return f"the field {quoted} was not in the sample, {result}{way_out}"

        if (collected := collector.get()) is not None and collected.is_strict:
            raise AskpriceError(worded("and this market is strict", "; correct it, or leave it out"), field)
        self.give(folded, lambda: worded("so it is ignored"))

    def no_columns(self, columns: Iterable[str]) -> None:
        """Tell of an item that has none of the columns. That is allowed, so Python doesn't show it."""

        def worded() -> str:
            names = list(itertools.islice(columns, _COLUMNS_NAMED + 1))
            listed = ", ".join(names[:_COLUMNS_NAMED] + ["..."] * (len(names) > _COLUMNS_NAMED))
            return f"none of the columns ({listed}) is given, so nothing is known of the item"

        self.give("no columns", worded, show=False)
