"""How fast views come to an item that is on sale, which turns a deadline into a count of views."""

import math
import warnings
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from askprice.core.errors import AskpriceWarning
from askprice.core.records import Lot, Outcome
from askprice.core.state import State, stored_array

MOST_ITEMS = 20_000  # Beyond that, the one unseen for longest goes by the market's rate again.
_KEPT_PER_ANSWER = 1 - 1 / 20_000
# An item's own rate counts for as much as the market's once it has had this many views.
_OWN_VIEWS = 10.0
_PRIOR_RATE = 1 / 86_400
# A rate is measured over at least this share of the time left, so that a burst doesn't pass for the usual.
_LEAST_SHARE = 0.05
_SHORTEST_COUNT = 60.0  # A count that is recorded in fewer seconds says nothing of how long it took.
_ANSWERS_TO_WARN, _VIEWS_PER_ANSWER = 100, 0.1


class _Span(NamedTuple):
    """An item's time on sale. Each quote's views are taken to last until the next quote."""

    first: float
    last: float
    earlier_views: float
    last_views: float
    last_seconds: float  # How long the last quote's views took, or 0 if that isn't known.
    ends: float
    sold_out: float

    @property
    def views(self) -> float:
        return self.earlier_views + (self.last_views if self.last_seconds else 0.0)

    @property
    def seconds(self) -> float:
        return self.last - self.first + self.last_seconds


class ViewRates:
    """Views per second: each item's own, shrunk towards that of all items. Answers may come in any order."""

    def __init__(self, saved: State | None = None) -> None:
        self._views = self._seconds = self.answers_with_stock = 0.0
        self._spans: OrderedDict[int, _Span] = OrderedDict()
        if saved is not None:
            self._views, self._seconds, self.answers_with_stock = stored_array(saved, "totals", (3,)).tolist()
            keys = stored_array(saved, "keys", (None,), np.int64)
            spans = stored_array(saved, "spans", (keys.size, len(_Span._fields)))
            self._spans.update(zip(keys.tolist(), map(_Span._make, spans.tolist()), strict=True))

    def add(self, key: int, lot: Lot, outcome: Outcome) -> None:
        """Count the views of one of an item's quotes."""
        if (at := lot.quoted_at) is None:
            return
        ends, sold_out = lot.ends or math.inf, lot.stock is not None and outcome.sold >= lot.stock
        seconds = min(lot.answered_at or at, ends) - at
        seconds = seconds if outcome.views > 1 and seconds >= _SHORTEST_COUNT else 0.0
        new, old = _Span(at, at, 0.0, outcome.views, seconds, ends, sold_out), self._spans.pop(key, None)
        self._views, self._seconds = _KEPT_PER_ANSWER * self._views, _KEPT_PER_ANSWER * self._seconds
        self.answers_with_stock = _KEPT_PER_ANSWER * self.answers_with_stock + (lot.stock is not None)
        if old is not None and at > (old.last if old.sold_out else old.ends):  # It has been off sale since.
            if old.last_views > 1 and not old.last_seconds and old.ends <= at:
                self._replace(old, old._replace(last_seconds=old.ends - old.last))
            old = None
        elif old is not None and at >= old.last:
            new = new._replace(first=old.first, earlier_views=old.earlier_views + old.last_views)
        elif old is not None:
            new = old._replace(first=min(old.first, at), earlier_views=old.earlier_views + outcome.views)
        self._replace(old, new)
        self._spans[key] = new
        if len(self._spans) > MOST_ITEMS:
            self._spans.popitem(last=False)

    def _replace(self, old: _Span | None, new: _Span) -> None:
        self._views += new.views - (old.views if old else 0.0)
        self._seconds = max(self._seconds + new.seconds - (old.seconds if old else 0.0), 0.0)

    def views_left(self, key: int, seconds: float) -> float:
        """The views that an item can expect in this time, with the present one."""
        if self.answers_with_stock > max(_ANSWERS_TO_WARN, self._views / _VIEWS_PER_ANSWER):
            warnings.warn(
                "the rate of views can't be learned, since hardly any item is seen twice; give views_left in "
                "place of ends, or name the items' ids with item_id",
                AskpriceWarning,
                stacklevel=2,
            )
        rate = _blended(self._views, self._seconds, _PRIOR_RATE, _LEAST_SHARE * seconds)
        if span := self._spans.get(key):
            rate = _blended(
                span.views + _OWN_VIEWS, span.seconds + _OWN_VIEWS / rate, rate, _LEAST_SHARE * seconds
            )
        return 1.0 + rate * seconds

    def state(self) -> State | None:
        """None while nothing has been counted."""
        if not self._spans:
            return None
        return {
            "totals": np.array([self._views, self._seconds, self.answers_with_stock]),
            "keys": np.fromiter(self._spans, np.int64),
            "spans": np.array(list(self._spans.values()), np.float64),
        }


def _blended(views: float, seconds: float, prior_rate: float, least_seconds: float) -> float:
    """The rate, with any time that is short of `least_seconds` made up at the prior's."""
    return max(views + prior_rate * max(least_seconds - seconds, 0.0), 1e-9) / max(seconds, least_seconds)
