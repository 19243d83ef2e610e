"""An item's price as a short sum in money: a start, the columns that moved it most, and then the rules."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple, cast

import numpy as np

from askprice.core.checks import LARGEST_AMOUNT, SMALLEST_AMOUNT
from askprice.core.compiled import Vector
from askprice.core.currencies import decimals_of, in_currency
from askprice.core.records import Request
from askprice.policies.common.constraints import CAP, COST, FLOOR, UNITS, constrain, make_constraints
from askprice.pricer.engine import Engine
from askprice.pricer.explain.contrasts import in_words
from askprice.pricer.explain.sample import sample_of
from askprice.pricer.explain.shares import divide_price
from askprice.pricer.lots.options import check_lot, has_lot
from askprice.pricer.quotes import Quote
from askprice.tables import Cells

_MOST_COLUMNS = 5
_LEAST_SHARE = 0.005  # Of the price. A column or a rounding that moved it less is part of "everything else".
_ESTIMATED_DIGITS = 3  # Of the price, to which estimates are rounded.
_MOST_DECIMALS = 14

Kind = Literal[
    "start", "level", "column", "other", "cost", "stock", "monotone", "price_range", "max_change", "max_step",
    "floor", "cap", "rounding", "exploring", "since", "holdout",
]  # fmt: skip


@dataclass(frozen=True)
class Reason:
    """One line of the sum that gives an item's price.

    Attributes:
        kind: "start" for the first line; "level" for the usual change from the list prices; "column"; "other"
            for everything else; or what else moved the price: "cost", "stock", "monotone", "price_range",
            "max_change", "max_step", "floor", "cap", "rounding", "exploring", "holdout", or "since" for what
            has been learned since a quote was made.
        label: The line in words, such as "wood is oak".
        amount: What it adds to the price, in money.
        column: The column that it is about, if any.
    """

    kind: Kind
    label: str
    amount: float
    column: str | None = None


class Occasion(NamedTuple):
    """An item as it comes to be priced: all that `Engine.decide` is told."""

    cells: Cells
    request: Request
    now: float
    last_price: float | None = None


def show_money(amount: float, currency: str | None, *, signed: bool = False, minor_unit: bool = False) -> str:
    """An amount with no rounding, so that a column of them adds up: "$4,310", "-$12.50"."""
    places = len(np.format_float_positional(amount, _MOST_DECIMALS).partition(".")[2].rstrip("0"))
    if places or minor_unit:
        places = max(places, decimals_of((currency or "").lower()))
    return in_currency(f"{amount:{'+' if signed else ''},.{places}f}", currency)


def find_reasons(engine: Engine, occasion: Occasion, today: Quote, quote: Quote) -> list[Reason]:
    """Lines that add up to the price of `quote`. `today` is the quote that the engine gives now."""
    total = _Sum(engine, occasion, quote.suggested)
    total.add_columns()
    total.add_cost_and_stock()
    total.add_bound()
    total.add_rounding()
    total.add_draw(is_todays=today.suggested == quote.suggested)
    if quote.holdout:
        why = "askprice is paused" if engine.settings.paused else "held out to test askprice"
        total.add("holdout", f"{why}, so it gets the list price", quote.price)
    return total.reasons(quote.price)


class _Sum:
    """The lines so far, and the price that they come to. `suggested` is the price that the model asked."""

    def __init__(self, engine: Engine, occasion: Occasion, suggested: float) -> None:
        self._engine, self._occasion, self._suggested = engine, occasion, suggested
        cells, request, _, last_price = occasion
        self._list_price = None if engine.list_prices is None else engine.list_prices.of_item(cells)
        self._last_price = last_price if engine.settings.limits_steps else None
        self._constraints = engine.rules.constraints(request, self._list_price)
        self._bounds = engine.rules.bounds_by_rule(request, self._list_price, self._last_price)
        self._estimate_places = _ESTIMATED_DIGITS - 1 - math.floor(math.log10(suggested))
        # No finer than the prices themselves, unless they are so few ticks that every line would be 0 or 1.
        ticks = round(math.log10(self._constraints[UNITS] or 1))
        self._estimate_places = min(self._estimate_places, max(ticks, self._estimate_places - 1))
        self._columns: list[Reason] = []
        self._rules: list[Reason] = []
        self._price, self._is_exact = 0.0, False

    def add_columns(self) -> None:
        engine, cells = self._engine, self._occasion.cells
        sample, columns = sample_of(engine), engine.schema.columns
        start, level, shares = divide_price(engine, cells, _unbounded())
        self._price = start + level + sum(shares)
        if self._list_price is None:
            self._columns.append(Reason("start", "a typical item", self._estimate(start)))
        else:
            self._columns.append(Reason("start", "its list price", start))
        if amount := self._estimate(level):
            self._columns.append(Reason("level", "the usual change from your list prices", amount))
        largest = sorted(zip(shares, sample.groups, strict=True), key=lambda each: -abs(each[0]))
        for share, positions in largest[:_MOST_COLUMNS]:
            if abs(share) >= _LEAST_SHARE * self._suggested and (amount := self._estimate(share)):
                label = in_words(columns, positions, sample.all_items, cells)
                label = "this very item's own sales" if positions[0] == engine.id_position else label
                self._columns.append(Reason("column", label, amount, columns[positions[0]].name))

    def add_cost_and_stock(self) -> None:
        engine, (cells, request, now, _) = self._engine, self._occasion
        cost, supply = float(self._constraints[COST]), None
        constraints = _unbounded(cost)
        if cost:
            self.add(
                "cost", f"a sale costs you {self._money(cost)}", engine.undrawn_price(cells, constraints)
            )
        if has_lot(request):
            supply = engine.lots.supply(cells, check_lot(request, engine.schema.zone), now)
            price = engine.undrawn_price(cells, constraints, supply)
            if self._constraints[FLOOR] < price < self._constraints[CAP]:
                # A bound that doesn't hold today's price may hold a later one, and so change the plan.
                constraints[FLOOR], constraints[CAP] = self._constraints[FLOOR], self._constraints[CAP]
                price = engine.undrawn_price(cells, constraints, supply)
            self.add("stock", f"{supply.stock:,} left, with {supply.views_left:,.0f} views to come", price)
        if engine.settings.monotone:
            label = f"kept in order by {', '.join(engine.settings.monotone)}"
            self.add("monotone", label, engine.undrawn_price(cells, constraints, supply, monotone=True))

    def add_bound(self) -> None:
        _, low, high = self._bounds[-1]
        if not low <= self._price <= high:
            bound = low if self._price < low else high
            self.add(*self._rule_at(bound), bound)

    def add_rounding(self) -> None:
        grid = self._constraints.copy()
        _, grid[FLOOR], grid[CAP] = self._bounds[-1]
        rounded = constrain(self._price, grid)
        if abs(rounded - self._price) >= _LEAST_SHARE * self._suggested:
            self.add("rounding", "rounded", rounded)
        self._price, self._is_exact = rounded, True

    def add_draw(self, is_todays: bool) -> None:
        price = self._suggested
        trying = f"trying a {'higher' if price > self._price else 'lower'} price, to learn"
        if price in self._bounds[-1][1:]:
            kind, label = self._rule_at(price)
            self.add(kind, f"{trying}; {label}" if is_todays else f"when it was quoted, {label}", price)
        elif is_todays:
            self.add("exploring", trying, price)
        else:
            self.add("since", "trying prices, and what has been learned since", price)

    def add(self, kind: Kind, label: str, price: float) -> None:
        """Go on to this price, by a line that is left out if it comes to nothing."""
        amount = _exact_sum(price, -self._price) if self._is_exact else self._estimate(price - self._price)
        if amount:
            self._rules.append(Reason(kind, label, amount))
        self._price = price

    def reasons(self, price: float) -> list[Reason]:
        rest = _exact_sum(price, *(-line.amount for line in (*self._columns, *self._rules)))
        return [*self._columns, *([Reason("other", "everything else", rest)] if rest else []), *self._rules]

    def _rule_at(self, bound: float) -> tuple[Kind, str]:
        """The weakest rule that puts a bound at this price, and its line."""
        name, low, _ = next(each for each in self._bounds if bound in each[1:])
        settings, (side, end) = (
            self._engine.settings,
            ("below", "bottom") if bound == low else ("above", "top"),
        )
        if name == "price_range":
            label = f"kept to the {end} of the price range, {self._money(bound)}"
        elif name == "max_change":
            label = f"kept to {100 * (settings.max_change or 0):.4g}% {side} the list price"
        elif name == "max_step":
            no_step = settings.max_step is None or (settings.markdowns_only and side == "above")
            step = "" if no_step else f"{100 * (settings.max_step or 0):.4g}% {side} "
            label = f"kept to {step}its last price, {self._money(self._last_price or 0)}"
        else:
            label = f"kept to the {name}, {self._money(bound)}"
        return cast(Kind, name), label

    def _estimate(self, amount: float) -> float:
        return round(amount, self._estimate_places)

    def _money(self, amount: float) -> str:
        return show_money(amount, self._engine.currency)


def _unbounded(cost: float = 0.0) -> Vector:
    return make_constraints(SMALLEST_AMOUNT, LARGEST_AMOUNT, cost)


def _exact_sum(*amounts: float) -> float:
    """Add as decimals, so that a sum of cents stays a number of cents."""
    return float(sum(Decimal(repr(float(amount))) for amount in amounts))
