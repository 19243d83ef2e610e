"""Find the name that a misspelt one stands for."""

import difflib
import functools
import itertools
from collections import Counter
from collections.abc import Iterable

_LONGEST = 64  # Characters that are compared.
_CANDIDATES = 5
_REMEMBERED = 1_000


class Speller:
    """Comparing two names is slow, so only those that share the most pairs of letters are compared."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {name[:_LONGEST]: name for name in sorted(names)}
        self._found: dict[str, str | None] = {}

    def nearest(self, name: str) -> str | None:
        """The name that is most like this one, unless none is much like it."""
        name = name[:_LONGEST]
        try:
            return self._found[name]
        except KeyError:
            pass
        shared = Counter(itertools.chain.from_iterable(self._by_pair.get(pair, ()) for pair in _pairs(name)))
        close = difflib.get_close_matches(name, [each for each, _ in shared.most_common(_CANDIDATES)], n=1)
        if len(self._found) >= _REMEMBERED:
            self._found.clear()
        found = self._found[name] = self._names[close[0]] if close else None
        return found

    @functools.cached_property
    def _by_pair(self) -> dict[str, list[str]]:
        by_pair: dict[str, list[str]] = {}
        for name in self._names:
            for pair in _pairs(name):
                by_pair.setdefault(pair, []).append(name)
        return by_pair


def _pairs(name: str) -> Iterable[str]:
    return dict.fromkeys(map("".join, itertools.pairwise(f" {name} ")))
