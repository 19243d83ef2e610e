"""Times and settings in a seller's words."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from askprice.lab.formats import counted, money

_UNITS = (("week", 7 * 86_400), ("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1))


def duration(span: timedelta) -> str:
    """In whole units of the largest kind that fits: "3 hours"."""
    seconds = max(span.total_seconds(), 0)
    unit, length = next((each for each in _UNITS if seconds >= each[1]), _UNITS[-1])
    return counted(int(seconds // length), unit)


def each_period(span: timedelta) -> str:
    """What follows "every": "day", or "6 hours"."""
    return _exactly(span.total_seconds()).removeprefix("1 ")


def rules(settings: Mapping[str, Any]) -> list[str]:
    """The price rules that are in force."""
    low, high = settings["price_range"]
    said = [f"prices from {_amount(low)} to {_amount(high)}"]
    for name, words in (("floor", "floor"), ("cap", "cap"), ("cost", "cost"), ("tick", "in steps of")):
        if settings[name] is not None:
            said.append(f"{words} {_amount(settings[name])}")
    if settings["endings"]:
        said.append(f"ending in {' or '.join(f'{ending:g}' for ending in settings['endings'])}")
    if settings["silence"] is not None:
        said.append(f"unsold after {_exactly(settings['silence'])} of silence")
    return [*said, f"{settings['policy']} policy"]


def roughly(amount: float) -> str:
    """An estimate, with no more digits than it deserves."""
    return _amount(float(f"{amount:.3g}"))


def _amount(amount: float) -> str:
    return money(amount).removesuffix(".00")


def _exactly(seconds: float) -> str:
    unit, length = next((each for each in _UNITS if seconds % each[1] == 0), _UNITS[-1])
    return counted(seconds / length, unit)
