"""Price rules, strongest first: a quote's bounds; the usual ones; steps; max_change; the range; rounding."""

import copy
import math
import operator
import warnings
from collections.abc import Sequence
from decimal import Decimal

from askprice.core.checks import LARGEST_AMOUNT, SMALLEST_AMOUNT, check_amount
from askprice.core.compiled import Vector
from askprice.core.currencies import decimals_of
from askprice.core.errors import AskpriceWarning
from askprice.core.records import Request
from askprice.policies.common.constraints import CAP, COST, FLOOR, constrain, make_constraints
from askprice.pricer.settings import Settings, check_bounds

_MOST_DECIMALS = 14
_FEWEST_WHOLE_PRICES = 5

# It names no amounts, so that Python shows it once, however many costs there are.
AT_A_LOSS = (
    "the cost is above the highest price that the range, a cap or a limit on changes allows, so the quote is "
    "at a loss; raise that limit, or give a floor"
)

_get_options = operator.attrgetter("floor", "cap", "cost")
_NO_OPTIONS = Request({})


class PriceRules:
    """Turns the seller's settings, and a request's own options, into the constraints that a policy obeys.

    `first_range` is that of the link. If the settings have no range, it sets the default tick and no bound.
    """

    def __init__(self, settings: Settings, first_range: tuple[float, float], currency: str | None) -> None:
        default_tick = _default_tick(
            *(settings.price_range or first_range), decimals_of((currency or "").lower())
        )
        tick = settings.tick or default_tick
        low, high = settings.price_range or (0.0, LARGEST_AMOUNT)
        # Nothing is given away: a range from zero starts at its first step.
        self._range = low or min(tick, high), high
        self._floor, self._cap, self._cost = settings.floor, settings.cap, settings.cost or 0.0
        self._max_change = settings.max_change
        self._max_step, self._markdowns_only = settings.max_step, settings.markdowns_only
        self._grid, self._default_grid = _grid(tick, settings.endings), _grid(default_tick, ())
        self.usual = self._constraints(_NO_OPTIONS, None)
        # A quote at a loss takes the long way, which warns.
        self._is_usual = self._max_change is None and self.usual[COST] <= self.usual[CAP]

    def constraints(self, request: Request | None, list_price: float | None = None) -> Vector:
        """The constraints on one quote."""
        if request is not None:
            for option in _get_options(request):
                if option is not None:
                    return self._constraints(request, list_price)
        return self.usual if self._is_usual else self._constraints(_NO_OPTIONS, list_price)

    def after(self, last_price: float, request: Request | None, list_price: float | None) -> Vector:
        """The constraints on a quote, with the rules on steps from the item's last price."""
        return self._constraints(request or _NO_OPTIONS, list_price, last_price)

    def bounds_by_rule(
        self, request: Request, list_price: float | None, last_price: float | None
    ) -> list[tuple[str, float, float]]:
        """Each rule's name, weakest first, with the lowest and highest price under it and those before it."""
        rules = copy.copy(self)
        rules._floor, rules._cap, rules._cost = None, None, 0.0
        stages = [
            ("price_range", rules._constraints(_NO_OPTIONS, None)),
            ("max_change", rules._constraints(_NO_OPTIONS, list_price)),
            ("max_step", rules._constraints(_NO_OPTIONS, list_price, last_price)),
        ]
        rules._floor = self._floor
        stages.append(("floor", rules._constraints(_NO_OPTIONS, list_price, last_price)))
        rules._cap = self._cap
        for name, own in (("cap", ()), ("floor", (request.floor,)), ("cap", (request.floor, request.cap))):
            stages.append((name, rules._constraints(Request({}, *own), list_price, last_price)))
        return [(name, float(each[FLOOR]), float(each[CAP])) for name, each in stages]

    def _constraints(
        self, request: Request, list_price: float | None, last_price: float | None = None
    ) -> Vector:
        (low, high), grid = self._range, self._grid
        if list_price is not None and self._max_change is not None:
            change = list_price * self._max_change
            lowest, highest, grid = self._rounded(list_price, list_price - change, list_price + change, grid)
            low, high = _narrow(low, high, lowest, highest, grid)
        if last_price is not None:
            step = last_price * (1.0 if self._max_step is None else self._max_step)
            down, up = max(last_price - step, SMALLEST_AMOUNT), last_price + step * (not self._markdowns_only)
            lowest, highest, grid = self._rounded(last_price, down, up, grid)
            if lowest == highest and self._max_step:
                message = "max_step is less than the gap between rounded prices, so some prices can't move"
                warnings.warn(f"{message}; raise it, or round more finely", AskpriceWarning, stacklevel=2)
            low, high = _narrow(low, high, lowest, highest, grid)
        low, high = _narrow(low, high, self._floor, self._cap, grid)
        cost = self._cost
        if request is not _NO_OPTIONS:
            low, high = _narrow(low, high, *check_bounds(request.floor, request.cap), grid)
            cost = cost if request.cost is None else check_amount("cost", request.cost)
        # No sale is made at a loss, unless the other rules leave no other price.
        if cost > high:
            warn_of_loss()
            high = rounded if (rounded := constrain(high, grid)) >= low else high
        constraints = grid.copy()
        constraints[FLOOR], constraints[CAP], constraints[COST] = min(max(low, cost), high), high, cost
        return constraints

    def _rounded(self, price: float, low: float, high: float, grid: Vector) -> tuple[float, float, Vector]:
        """The lowest and highest rounded prices in a stretch round `price`, and their grid.

        They are rounded because the range or the cost may force a quote to either one.
        """
        highest = constrain(high, grid)
        if highest < low:  # There is no room for the tick or an ending.
            grid = self._default_grid
            highest = constrain(high, grid)
            if highest < low:
                return price, price, grid
        return _rounded_up(low, grid), highest, grid


def warn_of_loss() -> None:
    warnings.warn(AT_A_LOSS, AskpriceWarning, stacklevel=1)


def _rounded_up(price: float, grid: Vector) -> float:
    from_price = grid.copy()
    from_price[FLOOR] = price
    return constrain(price, from_price)


def _grid(tick: float, endings: Sequence[float]) -> Vector:
    """Constraints that only round."""
    units = 10 ** max(map(_decimal_places, endings or [tick]))
    if not endings:
        return make_constraints(units=units, period=round(tick * units))
    # .99 recurs with every 1, 9 with every 10, and 95 with every 100.
    period = 10 ** len(str(int(max(endings))).lstrip("0")) * units
    return make_constraints(units=units, period=period, offsets=[round(each * units) for each in endings])


def _narrow(
    low: float, high: float, floor: float | None, cap: float | None, grid: Vector
) -> tuple[float, float]:
    """A floor or a cap wins even where it lies outside the bounds, and leaves room for one rounded price."""
    if floor is not None:
        low, high = max(low, floor), high if floor <= high else _rounded_up(floor, grid)
    if cap is not None:
        if cap < low:
            below = constrain(cap, grid)
            low = below if below > 0 and below >= (floor or 0) else cap
        high = min(high, cap)
    return low, high


def _default_tick(low: float, high: float, decimals: int) -> float:
    """The minor unit, or a power of ten within 2% of a middling price and 5% of the range's width.

    A currency with no decimals has whole prices, unless the range is too narrow to hold a few.
    """
    if not decimals and high - low >= _FEWEST_WHOLE_PRICES:
        return 1.0
    middle = math.sqrt((low or high / 100) * high)
    power = math.floor(math.log10(min(middle / 50, (high - low) / 20)) + 1e-9)
    return float(f"1e{max(min(power, -decimals), -_MOST_DECIMALS)}")


def _decimal_places(amount: float) -> int:
    exponent = int(Decimal(f"{amount:.15g}").normalize().as_tuple().exponent)
    return min(max(-exponent, 0), _MOST_DECIMALS)
