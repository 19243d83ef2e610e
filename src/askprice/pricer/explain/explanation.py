"""What `explain` returns, and how it is shown as text, as HTML and as a frame."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import polars as pl

from askprice.core.display import Displayed, View
from askprice.core.errors import AskpriceError
from askprice.core.records import Request
from askprice.pricer.engine import Engine
from askprice.pricer.explain.effects import Effect, main_effects, show_effect
from askprice.pricer.explain.reasons import Occasion, Reason, find_reasons, show_money
from askprice.pricer.quotes import Quote, quote_of

_TODAYS_MODEL = "This is the price that was quoted. The reasons are those of today's model."
_ERASED = "Its item has been erased, so no reasons can be given."
_NOTHING_CLEAR = "No effect is clear yet, so these are first guesses."
_NOTHING_TO_COMPARE = "No column sets the sample's items apart, so there is nothing to compare."
_FRAME_COLUMNS = {"column": str, "label": str, "change": float, "low": float, "high": float}


class Explanation(list[Effect], Displayed):
    """A list of `Effect`, with the few things that matter most beside it. It prints as a table of those.

    Attributes:
        quote: The `Quote` that the item would get, with an empty id; or the one that was asked about.
        reasons: For either, a list of `Reason`, whose amounts add up to the price.
        main: For the market, the few effects that are most surely large.
        currency: The code or sign of the amounts' currency, if it is known.
        note: What to bear in mind, if anything.
        warnings: What is amiss with the item, as for a `Quote`.

    Example:
        >>> from askprice import Pricer
        >>> pricer = Pricer([{"today": 80}, {"today": 120}], list_price="today", currency="$")
        >>> print(pricer.explain({"today": 80}, floor=95))
        The price is $95.
          its list price           $80
          kept to the floor, $95  +$15
    """

    quote: Quote | None = None
    reasons: Sequence[Reason] = ()
    main: Sequence[Effect] = ()
    currency: str | None = None
    note: str | None = None
    warnings: Sequence[str] = ()

    @property
    def price(self) -> float | None:
        """The price that the reasons add up to, or None for the market."""
        return None if self.quote is None else self.quote.price

    def to_frame(self) -> pl.DataFrame:
        """Put the effects in a table. For the reasons, give `reasons` to `polars.DataFrame`.

        Returns:
            A Polars frame with a row for each effect, and a column for each attribute of `Effect`.
        """
        schema = {**_FRAME_COLUMNS, "relative": bool, "on": str}
        return pl.DataFrame([dataclasses.astuple(each) for each in self], schema, orient="row")

    def __repr__(self) -> str:
        title, rows = as_table(self)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(["", label.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
            for label, *figures in rows
        ]
        return "\n".join([title, *lines, *filter(None, [self.note])])

    def _view(self) -> View:
        title, rows = as_table(self)
        header = ("", "change", "") if self.price is None else ("", "amount")
        return View(title, tables=[[header, *rows]] if rows else [], notes=[self.note, *self.warnings])


def as_table(explanation: Explanation) -> tuple[str, list[tuple[str, ...]]]:
    """A title, and for each reason or main effect its label and its figures."""
    currency = explanation.currency
    if explanation.price is None:
        rows = [(each.label, *show_effect(each, currency)) for each in explanation.main]
        return "What most changes what a buyer would pay:", list(rows)
    reasons = explanation.reasons
    # Whole amounts get their ".00" only where most of the lines have a fraction.
    minor_unit = 2 * sum(each.amount % 1 != 0 for each in reasons) > len(reasons)
    return f"The price is {show_money(explanation.price, currency)}.", [
        (each.label, show_money(each.amount, currency, signed=each.kind != "start", minor_unit=minor_unit))
        for each in reasons
    ]


def as_json(explanation: Explanation) -> dict[str, Any]:
    """The one form of an explanation that the command and the service give."""
    lists: dict[str, Sequence[Any]] = {
        "reasons": explanation.reasons,
        "main": explanation.main,
        "effects": explanation,
    }
    return {
        **{name: getattr(explanation, name) for name in ("price", "currency", "note")},
        **{name: [dataclasses.asdict(each) for each in entries] for name, entries in lists.items()},
        "warnings": list(explanation.warnings),
    }


def check_question(request: Request, id: str | None, *, id_takes_options: bool) -> None:
    """Raise unless `explain` was asked about one thing: the market, an item or a quote."""
    if id is not None and request.item is not None:
        raise AskpriceError("give an item or a quote's id to explain, not both", "id")
    given = [name for name, option in request.options().items() if option is not None]
    if given and request.item is None and not (id is not None and id_takes_options):
        raise AskpriceError(
            f"{given[0]} is for explaining an item; give the item too, or leave it out", given[0]
        )


def explain_market(engine: Engine, brief: bool) -> Explanation:
    """The market's main effects, and unless `brief`, all the others."""
    main = main_effects(engine)
    explanation = Explanation(main if brief else engine.explain(None))
    explanation.main, explanation.currency = main, engine.currency
    if not any(each.low * each.high > 0 for each in main):
        explanation.note = _NOTHING_CLEAR if main else _NOTHING_TO_COMPARE
    return explanation


def explain_erased(quoted: Quote, currency: str | None) -> Explanation:
    """The price of a quote whose item is no longer known."""
    explanation = Explanation()
    explanation.quote, explanation.currency, explanation.note = quoted, currency, _ERASED
    explanation.reasons = [Reason("start", "as it was quoted", quoted.price)]
    return explanation


def explain_price(
    engine: Engine, occasion: Occasion, brief: bool, quoted: Quote | None = None
) -> Explanation:
    """The reasons for the price that an item would get, or was `quoted`; and unless `brief`, its effects."""
    cells, request, now, last_price = occasion
    explanation = Explanation([] if brief else engine.explain(cells))
    today = quote_of("", engine.decide(cells, request, None, now, last_price))
    if quoted is not None:
        explanation.note = _TODAYS_MODEL
        if quoted.holdout and "suggested" not in vars(quoted):  # A pricer doesn't keep it.
            quoted.suggested = today.suggested
    explanation.quote, explanation.currency = quoted or today, engine.currency
    explanation.reasons = find_reasons(engine, occasion, today, explanation.quote)
    return explanation
