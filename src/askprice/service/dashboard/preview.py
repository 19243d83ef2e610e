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

# Keeps an item's columns apart from the page's own parameters, whatever they are called.
FIELD_PREFIX = "item."
_MOST_SUGGESTIONS = 30


@dataclass(frozen=True)
class Field:
    column: str
    kind: str
    value: str
    suggestions: list[str]


@dataclass
class Preview:
    fields: list[Field]
    cost: str
    error: AskpriceError | None = None
    quote: Quote | None = None
    demand: Demand | None = None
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
    preview = Preview(fields, form.get("cost", "").strip())
    item = {each.column: each.value for each in fields if each.value.strip()}
    try:
        cost = _read_cost(preview.cost)
        preview.quote = market.preview(item, cost=cost)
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


def _read_cost(text: str) -> float | None:
    try:
        return float(text) if text else None
    except ValueError:
        raise AskpriceError("the cost must be a plain number, such as 12.50", "cost") from None
