"""Price rules, strongest first: a quote's floor and cap; the range; the tick or ending."""

import math
import operator
from decimal import Decimal

from askprice.core.compiled import Vector
from askprice.core.records import REQUEST_OPTIONS, Request
from askprice.policies.common.constraints import CAP, COST, FLOOR, make_constraints
from askprice.pricer.settings import Settings, check_amount, check_bounds

_CENT = 0.01
_MOST_DECIMALS = 14

_get_options = operator.attrgetter(*REQUEST_OPTIONS)


class PriceRules:
    """Turns the seller's settings, and a request's own options, into the constraints that a policy obeys."""

    def __init__(self, settings: Settings) -> None:
        low, high = settings.price_range
        tick = settings.tick or _default_tick(low, high)
        # Nothing is given away: a range from zero starts at its first step.
        low = low or min(tick, high)
        self._bounds = _narrow(low, high, settings.floor, settings.cap)
        self._cost = settings.cost or 0.0

        units = 10 ** max(map(_decimal_places, settings.endings or [tick]))
        if settings.endings:
            # .99 recurs with every 1, 9 with every 10, and 95 with every 100.
            period = 10 ** len(str(int(max(settings.endings))).lstrip("0")) * units
            offsets = [round(ending * units) for ending in settings.endings]
            self._grid = make_constraints(units=units, period=period, offsets=offsets)
        else:
            self._grid = make_constraints(units=units, period=round(tick * units))
        self.usual = self._constraints(Request({}))

    def constraints(self, request: Request | None) -> Vector:
        """The constraints on one quote."""
        if request is not None:
            for option in _get_options(request):
                if option is not None:
                    return self._constraints(request)
        return self.usual

    def _constraints(self, request: Request) -> Vector:
        low, high = _narrow(*self._bounds, *check_bounds(request.floor, request.cap))
        cost = self._cost if request.cost is None else check_amount("cost", request.cost)
        constraints = self._grid.copy()
        # No sale is made at a loss, unless the cap or the range leaves no other price.
        constraints[FLOOR], constraints[CAP], constraints[COST] = min(max(low, cost), high), high, cost
        return constraints


def _narrow(low: float, high: float, floor: float | None, cap: float | None) -> tuple[float, float]:
    """A floor or a cap wins even where it lies outside the bounds."""
    if floor is not None:
        low, high = max(low, floor), max(high, floor)
    if cap is not None:
        low, high = min(low, cap), min(high, cap)
    return low, high


def _default_tick(low: float, high: float) -> float:
    """A cent, or the power of ten that is within 2% of a middling price and 5% of the range's width."""
    middle = math.sqrt((low or high / 100) * high)
    coarsest = min(middle / 50, (high - low) / 20)
    return min(_CENT, float(f"1e{max(math.floor(math.log10(coarsest) + 1e-9), -_MOST_DECIMALS)}"))


def _decimal_places(amount: float) -> int:
    exponent = int(Decimal(f"{amount:.15g}").normalize().as_tuple().exponent)
    return min(max(-exponent, 0), _MOST_DECIMALS)
