"""The item that is tried on the page, and the quote that is looked at. Nothing is written to the market."""

import contextlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from askprice.core.errors import AskpriceError, UnavailableError
from askprice.pricer import Demand
from askprice.pricer.explain import Explanation
from askprice.service.dashboard.forms import OPTIONS, read_options, typed_fields
from askprice.store import Market
from askprice.store.results import Status, StoredQuote

if TYPE_CHECKING:
    from askprice.pricer.planning import Plan

_MOST_SUGGESTIONS = 30
# The characters that surely fit in an input one column wide, and two, and in a few lines of two.
_FITS_NARROW, _FITS_DOUBLE, _FITS_LINES = 10, 24, 100


@dataclass(frozen=True)
class Field:
    column: str
    value: str
    suggestions: list[str]

    @property
    def size(self) -> str:
        """The class that makes room for its value, and for any that might be chosen in its place."""
        longest = max(map(cell_len, [self.value, *self.suggestions]))
        if longest > (_FITS_DOUBLE if self.lines == 1 else _FITS_LINES):
            return "wide"
        return "double" if longest > _FITS_NARROW else "single"

    @property
    def lines(self) -> int:
        """The lines that its value needs on a phone."""
        return max(1, -(-cell_len(self.value) // _FITS_DOUBLE))


@dataclass
class Preview:
    fields: list[Field]
    options: dict[str, str]  # As they were typed.
    error: AskpriceError | None = None
    explanation: Explanation | None = None
    demand: Demand | None = None
    plan: "Plan | None" = None


@dataclass
class Sale:
    quote: StoredQuote
    typed: Mapping[str, str]  # What was typed of its answer, if that was refused.
    explanation: Explanation | None = None


def preview_item(market: Market, status: Status, form: Mapping[str, str]) -> Preview:
    """Price the item in `form`, or one from the market's sample if the form hasn't been sent."""
    examples = market.examples()
    shown = typed_fields(form) or (examples[0] if examples else {})
    fields = [
        Field(column, shown.get(column) or "", _suggestions(examples, column, kind))
        for column, kind in status.columns.items()
    ]
    preview = Preview(fields, {name: form.get(name, "").strip() for name in OPTIONS})
    if "quote" in form:  # One price at a time, so that the wrong one is not given to the buyer.
        return preview
    item = {each.column: each.value for each in fields if each.value.strip()}
    try:
        options = read_options(form)
        explanation = market.explain(item, brief=True, **options)
        if options["stock"] is not None:
            preview.plan = market.plan(item, **options)
    except UnavailableError:
        raise
    except AskpriceError as error:
        preview.error = error
        return preview
    preview.explanation = explanation
    if explanation.quote is not None and explanation.quote.sale_probability is not None:
        preview.demand = market.demand(item, cost=options["cost"])
    return preview


def sale_of(market: Market, form: Mapping[str, str]) -> Sale | None:
    """The quote that the page's address names, if any."""
    if "quote" not in form:
        return None
    sale = Sale(market.find(form["quote"]), form)
    with contextlib.suppress(AskpriceError):  # It can be answered even if its item can no longer be priced.
        sale.explanation = market.explain(id=sale.quote.id, brief=True)
    return sale


def _suggestions(examples: list[dict[str, Any]], column: str, kind: str) -> list[str]:
    if kind not in ("category", "boolean"):
        return []
    counts = Counter(example[column] for example in examples if example.get(column))
    return sorted(value for value, _ in counts.most_common(_MOST_SUGGESTIONS))
