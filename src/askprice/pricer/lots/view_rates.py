"""How fast views come to an item that is on sale, which turns a deadline into a count of views."""

import math
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from askprice.core.records import Lot, Outcome
from askprice.core.state import State, stored_array

MOST_ITEMS = 20_000  # Beyond that, the one unseen for longest goes by the market's rate again.
_FADING_PER_QUOTE = 1 / 20_000
# An item's own rate counts for as much as the market's once it has had this many views.
_OWN_VIEWS = 10.0
# The prior is a view a day, as if seen for this share of the time left. A burst then can't pass for the rate.
_PRIOR_RATE, _PRIOR_SHARE = 1 / 86_400, 0.01


class _Span(NamedTuple):
    """An item's time on sale, from its first answered quote to its last."""

    first: float
    last: float
    views: float  # Those of every quote but the last, whose time is not over.
    last_views: float
    closes: float  # A quote after this begins a new span: the item had sold out, or its deadline had come.


class ViewRates:
    """Views per second: each item's own, shrunk towards that of all items. Answers may come in any order."""

    def __init__(self, saved: State | None = None) -> None:
        self._views = self._seconds = 0.0
        self._spans: OrderedDict[int, _Span] = OrderedDict()
        if saved is not None:
            self._views, self._seconds = stored_array(saved, "totals", (2,)).tolist()
            keys = stored_array(saved, "keys", (None,), np.int64)
            spans = stored_array(saved, "spans", (keys.size, len(_Span._fields)))
            self._spans.update(zip(keys.tolist(), map(_Span._make, spans.tolist()), strict=True))

    def add(self, key: int, lot: Lot, outcome: Outcome) -> None:
        """Count the views of one of an item's quotes."""
        if (at := lot.quoted_at) is None:
            return
        closes = at if lot.stock is not None and outcome.sold >= lot.stock else lot.ends or math.inf
        old = self._spans.pop(key, None)
        if old is None or at > old.closes:
            new = _Span(at, at, 0.0, outcome.views, closes)
        else:
            if at >= old.last:
                new = _Span(old.first, at, old.views + old.last_views, outcome.views, closes)
            else:
                new = old._replace(first=min(old.first, at), views=old.views + outcome.views)
            kept = 1.0 - _FADING_PER_QUOTE
            self._views = kept * self._views + new.views - old.views
            self._seconds = kept * self._seconds + (new.last - old.last) + (old.first - new.first)
        self._spans[key] = new
        if len(self._spans) > MOST_ITEMS:
            self._spans.popitem(last=False)

    def views_left(self, key: int, seconds: float) -> float:
        """The views that an item can expect in this time, with the present one."""
        prior_seconds = _PRIOR_SHARE * seconds
        rate = (self._views + _PRIOR_RATE * prior_seconds) / (self._seconds + prior_seconds)
        if span := self._spans.get(key):
            rate = (span.views + _OWN_VIEWS) / (span.last - span.first + _OWN_VIEWS / rate)
        return 1.0 + rate * seconds

    def state(self) -> State | None:
        """None while nothing has been counted."""
        if not self._spans:
            return None
        return {
            "totals": np.array([self._views, self._seconds]),
            "keys": np.fromiter(self._spans, np.int64),
            "spans": np.array(list(self._spans.values()), np.float64),
        }
