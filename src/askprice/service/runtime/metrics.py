"""Prometheus figures. No label holds anything that a client chose, so their number is bounded."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from askprice.core.errors import UnavailableError

if TYPE_CHECKING:
    from askprice.store import Store
    from askprice.store.results import Status

# Where several workers keep their counts, so that any one of them can report the sum.
SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"

_BUCKET_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
# name: (field of the market's status, whether it grows but for corrections, meaning)
_LEDGER_FIGURES = {
    "askprice_quotes": ("quotes", True, "Quotes made."),
    "askprice_outcomes": ("outcomes", True, "Quotes known to be sold or unsold."),
    "askprice_sales": ("sold", True, "Sales in those outcomes."),
    "askprice_views": ("views", True, "Views in those outcomes."),
    "askprice_revenue": ("revenue", True, "The sum of the prices of the sales."),
    "askprice_open_quotes": ("open", False, "Quotes that await an outcome."),
    "askprice_interest": ("interest", False, "The estimated share of visitors who would buy at some price."),
    "askprice_model_behind": ("behind", False, "Ledger entries that the answering worker has yet to learn."),
    "askprice_range_warning": ("range_warning", False, "1 if the price range looks wrong."),
}
# name: (field of the market's uplift, meaning). A market has these once its uplift can be told.
_UPLIFT_FIGURES = {
    "askprice_uplift": ("estimate", "The gain per view over the list prices: 0.05 is 5% more."),
    "askprice_uplift_low": ("low", "The lower end of its 95% interval."),
    "askprice_uplift_high": ("high", "The upper end of its 95% interval."),
}
# name: (setting, meaning)
_SETTING_FIGURES = {
    "askprice_holdout": ("holdout", "The share of subjects who are held out."),
    "askprice_paused": ("paused", "1 if everyone sees the list price, by choice or by the fallback."),
}


class ServiceMetrics:
    def __init__(self, store: "Store") -> None:
        self._registry = CollectorRegistry()
        self._registry.register(LedgerCollector(store))
        shared = SHARED_FOLDER_VARIABLE in os.environ
        if shared:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        own = None if shared else self._registry
        self._requests = Counter(
            "askprice_http_requests", "Requests answered.", ["method", "route", "status"], registry=own
        )
        self._seconds = Histogram(
            "askprice_http_request_seconds",
            "Time taken to answer.",
            ["method", "route"],
            buckets=_BUCKET_SECONDS,
            registry=own,
        )
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}  # `labels` is slow.

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        if (series := self._series.get((method, route, status))) is None:
            series = self._requests.labels(method, route, status), self._seconds.labels(method, route)
            self._series[method, route, status] = series
        series[0].inc()
        series[1].observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)


class LedgerCollector(Collector):
    """Figures read from the database, which are the same on every server and survive restarts."""

    def __init__(self, store: "Store") -> None:
        self._store = store

    def _statuses(self) -> "dict[str, Status | None]":
        """Each market's status, or None if it has a fault of its own. The worker's upkeep logs the cause."""
        statuses: dict[str, Status | None] = {}
        for name in self._store.markets():
            try:
                statuses[name] = self._store.market(name).status()
            except Exception:
                self._store.ping()  # If the whole database has gone, the others needn't be tried.
                statuses[name] = None
        return statuses

    def collect(self) -> Iterator[Metric]:
        try:
            found, up = self._statuses(), True
        except UnavailableError:
            found, up = {}, False
        statuses = [each for each in found.values() if each is not None]
        yield GaugeMetricFamily("askprice_database_up", "1 if the database can be read.", value=up)
        readable: dict[str, float] = {name: status is not None for name, status in found.items()}
        yield _gauge("askprice_market_up", "1 if the market can be read.", readable)
        for name, (field, only_grows, meaning) in _LEDGER_FIGURES.items():
            family = (CounterMetricFamily if only_grows else GaugeMetricFamily)(
                name, meaning, labels=["market"]
            )
            for status in statuses:
                value = getattr(status, field)
                family.add_metric([status.name], value if isinstance(value, int | float) else bool(value))
            yield family
        for name, (field, meaning) in _UPLIFT_FIGURES.items():
            yield _gauge(
                name, meaning, {each.name: getattr(each.uplift, field) for each in statuses if each.uplift}
            )
        for name, (setting, meaning) in _SETTING_FIGURES.items():
            yield _gauge(name, meaning, {each.name: each.settings[setting] or 0 for each in statuses})


def _gauge(name: str, meaning: str, by_market: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=["market"])
    for market, value in by_market.items():
        family.add_metric([market], value)
    return family
