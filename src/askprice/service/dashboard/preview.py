"""The form "Try an item": its fields, and a preview of the quote. Nothing is written to the market."""

import contextlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from askprice.core.errors import AskpriceError, UnavailableError
from askprice.pricer import Demand, Quote
from askprice.store import Market
from askprice.store.results import Status

if TYPE_CHECKING:
    from askprice.pricer.explain.effects import Effect
    from askprice.pricer.planning import Plan

# Keeps an item's columns apart from the page's own parameters, whatever they are called.
FIELD_PREFIX = "item."
_MOST_SUGGESTIONS = 30
_OPTIONS = ("cost", "stock", "views_left", "ends", "salvage")


@dataclass(frozen=True)
class Field:
    column: str
    kind: str
    value: str
    suggestions: list[str]


@dataclass
class Preview:
    fields: list[Field]
    options: dict[str, str]  # As they were typed.
    error: AskpriceError | None = None
    quote: Quote | None = None
    demand: Demand | None = None
    plan: "Plan | None" = None
    effects: "list[Effect]" = field(default_factory=list)


def preview_item(market: Market, status: Status, form: Mapping[str, str]) -> Preview:
    """Price the item in `form`, or one from the market's sample if the form hasn't been sent."""
    examples = market.examples()
    typed = {
        name.removeprefix(FIELD_PREFIX): text for name, text in form.items() if name.startswith(FIELD_PREFIX)
    }
    shown = typed or (examples[0] if examples else {})
    fields = [
        Field(column, kind, shown.get(column) or "", _suggestions(examples, column, kind))
        for column, kind in status.columns.items()
    ]
    preview = Preview(fields, {name: form.get(name, "").strip() for name in _OPTIONS})
    item = {each.column: each.value for each in fields if each.value.strip()}
    try:
        options = {name: _read_option(name, text) for name, text in preview.options.items()}
        cost = options.pop("cost")
        preview.quote = market.preview(item, cost=cost, **options)
        if options["stock"] is not None:
            preview.plan = market.plan(item, cost=cost, **options)
    except UnavailableError:
        raise
    except AskpriceError as error:
        preview.error = error
        return preview
    if preview.quote.sale_probability is not None:
        preview.demand = market.demand(item, cost=cost)
    preview.effects = effects_if_any(market, status, item)
    return preview


def effects_if_any(market: Market, status: Status, item: Mapping[str, Any] | None = None) -> "list[Effect]":
    """The market's or the item's effects; none before the first outcome, or if the policy has no estimate."""
    if status.outcomes or status.history:
        with contextlib.suppress(AskpriceError):
            return market.explain(item)
    return []


def _suggestions(examples: list[dict[str, Any]], column: str, kind: str) -> list[str]:
    if kind not in ("category", "boolean"):
        return []
    counts = Counter(example[column] for example in examples if example.get(column))
    return sorted(value for value, _ in counts.most_common(_MOST_SUGGESTIONS))


def _read_option(name: str, text: str) -> Any:
    try:
        return None if not text else text if name == "ends" else float(text)
    except ValueError:
        raise AskpriceError(
            f"the {name.replace('_', ' ')} must be a plain number, such as 12", name
        ) from None
