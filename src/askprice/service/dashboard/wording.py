"""The template filters that put times and estimates into words."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from askprice.reporting.formats import SECONDS_IN, counted, exact_duration, money


def duration(span: timedelta) -> str:
    """In whole units of the largest kind that fits: "3 hours"."""
    seconds = max(span.total_seconds(), 0)
    unit = next((unit for unit, length in SECONDS_IN.items() if seconds >= length), "second")
    return counted(seconds // SECONDS_IN[unit], unit)


def each_period(span: timedelta) -> str:
    """A period as it is written after "every": "day", or "6 hours"."""
    return exact_duration(span.total_seconds()).removeprefix("1 ")


def rules(settings: Mapping[str, Any]) -> list[str]:
    """The price rules that are in force."""
    low, high = settings["price_range"]
    said = [f"prices from {money(low)} to {money(high)}"]
    for name, words in (("floor", "floor"), ("cap", "cap"), ("cost", "cost"), ("tick", "in steps of")):
        if settings[name] is not None:
            said.append(f"{words} {money(settings[name])}")
    if settings["endings"]:
        said.append(f"ending in {' or '.join(f'{ending:g}' for ending in settings['endings'])}")
    if settings["silence"] is not None:
        said.append(f"unsold after {exact_duration(settings['silence'])} of silence")
    return [*said, f"{settings['policy']} policy"]


def roughly(amount: float) -> str:
    """An estimated amount, to three significant digits."""
    return money(float(f"{amount:.3g}"))
