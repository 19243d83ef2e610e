"""The template filters that put times and estimates into words."""

from datetime import timedelta

from askprice.reporting.formats import SECONDS_IN, counted, exact_duration, money


def duration(span: timedelta) -> str:
    """In whole units of the largest kind that fits: "3 hours"."""
    seconds = max(span.total_seconds(), 0)
    unit = next((unit for unit, length in SECONDS_IN.items() if seconds >= length), "second")
    return counted(seconds // SECONDS_IN[unit], unit)


def each_period(span: timedelta) -> str:
    """A period as it is written after "every": "day", or "6 hours"."""
    return exact_duration(span.total_seconds()).removeprefix("1 ")


def roughly(amount: float, currency: str | None) -> str:
    """An estimated amount, to three significant digits."""
    return money(float(f"{amount:.3g}"), currency)
