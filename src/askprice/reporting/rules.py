"""Put a market's rules into words, for the commands and the dashboard alike."""

from collections.abc import Callable, Mapping
from typing import Any

from askprice.core.currencies import in_currency
from askprice.pricer.settings import CHANGEABLE
from askprice.reporting.formats import exact_amount, exact_duration

# What `configure` can change in a market: the pricer's rules, and the market's own.
MARKET_RULES = (*CHANGEABLE, "silence", "strict")

_IN_MONEY = ("price_range", "floor", "cap", "cost", "tick")

# A rule needs an entry only if its plain value would read badly.
_WORDING: dict[str, Callable[[Any], str]] = {
    "max_change": lambda share: "" if share is None else f"{100 * share:.4g}% of the list price",
    "max_step": lambda share: "" if share is None else f"{100 * share:.4g}% of the last price",
    "holdout": lambda share: f"{100 * share:.4g}% see the list price" if share else "",
    "fallback": lambda on: "pause if surely losing" if on else "",
    "silence": lambda seconds: f"a refusal after {exact_duration(seconds)}" if seconds else "not a refusal",
    "strict": lambda on: "an unknown field is refused" if on else "",
}


def describe_rules(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The name and the value, in words, of each rule that is in force in a market's `settings`."""
    worded = {
        name: _WORDING.get(name, _plain)(settings.get(name))
        for name in ("list_price", "item_id", *MARKET_RULES)
    }
    for name in _IN_MONEY:
        if (value := settings.get(name)) is not None:
            amounts = map(exact_amount, value if isinstance(value, list | tuple) else [value])
            worded[name] = " to ".join(in_currency(amount, settings.get("currency")) for amount in amounts)
    return [(name.replace("_", " "), words) for name, words in worded.items() if words]


def _plain(value: Any) -> str:
    """Any setting's value as text, which is empty if the rule is not set."""
    if value is None or isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, int | float):
        return exact_amount(value)
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_plain(entry)}" for key, entry in value.items())
    return ", ".join(map(_plain, value)) if isinstance(value, list | tuple) else str(value)
