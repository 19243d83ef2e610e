"""What the seller decides, checked once."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from askprice.core.checks import check_count, check_number
from askprice.core.errors import AskpriceError
from askprice.core.state import State
from askprice.policies.common.links import Link
from askprice.tables import Reading

# Beyond these, a float can no longer tell neighbouring ticks apart.
SMALLEST_AMOUNT = 1e-12
LARGEST_AMOUNT = 1e15
MOST_ENDINGS = 100

# A range from zero has no log, so the policy starts from this part of its top.
_BOTTOM_OF_OPEN_RANGE = 1e-3

# The rest shape what has been learned, so they are fixed when the pricer is made.
CHANGEABLE = ("price_range", "tick", "endings", "floor", "cap", "cost", "max_change")


@dataclass(frozen=True)
class Settings:
    """The arguments of `Pricer` that say how to price. A new one needs a default that changes nothing."""

    price_range: tuple[float, float] | None = None
    policy: Any = "auto"
    seed: int = 0
    tick: float | None = None
    endings: Sequence[float] = ()
    floor: float | None = None
    cap: float | None = None
    cost: float | None = None
    scale: str = "log"
    horizon: int | None = None
    noise: float | None = None
    policy_options: Mapping[str, Any] = field(default_factory=dict)
    list_price: str | None = None
    max_change: float | None = None

    def __post_init__(self) -> None:
        if self.scale not in ("log", "linear"):
            raise AskpriceError(f"scale must be 'log' or 'linear', not {reprlib.repr(self.scale)}", "scale")
        if not isinstance(self.policy_options, Mapping):
            raise AskpriceError("policy_options must be a dict of the policy's arguments", "policy_options")
        if not isinstance(self.list_price, str | None):
            raise AskpriceError(
                f"list_price must be the name of a column, not {reprlib.repr(self.list_price)}", "list_price"
            )
        if self.list_price is None and self.max_change is not None:
            raise AskpriceError(
                "max_change needs list prices; name their column with list_price (--list-price) at the start",
                "max_change",
            )
        if self.list_price is None and self.price_range is None:
            raise AskpriceError(
                "a price range is needed: --price-range LOW HIGH; or name a column of list prices",
                "price_range",
            )
        floor, cap = check_bounds(self.floor, self.cap)
        checked = {
            "price_range": None if self.price_range is None else check_range(self.price_range),
            "seed": check_count("seed", self.seed, least=0),
            "tick": None if self.tick is None else check_amount("tick", self.tick, SMALLEST_AMOUNT),
            "endings": _check_endings(self.endings),
            "floor": floor,
            "cap": cap,
            "cost": None if self.cost is None else check_amount("cost", self.cost),
            "horizon": None if self.horizon is None else check_count("horizon", self.horizon),
            "noise": None if self.noise is None else check_amount("noise", self.noise),
            "policy_options": dict(self.policy_options),
            "max_change": None if self.max_change is None else _check_max_change(self.max_change),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.tick is not None and self.endings:
            raise AskpriceError("give a tick or endings, not both", "tick")
        if self.tick is not None and self.price_range is not None and self.tick > self.price_range[1]:
            raise AskpriceError(f"the tick {self.tick:g} is above the whole price range", "tick")

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Make settings from a user's keywords. An unknown or missing one raises an AskpriceError."""
        known = [each.name for each in dataclasses.fields(cls)]
        for name in given:
            if name not in known:
                raise AskpriceError(f"there is no setting {name!r}; choose from {', '.join(known)}", name)
        return cls(**given)

    def changed(self, **changes: Any) -> Self:
        """A copy with other price rules. `None` clears a rule; a tick and endings replace each other."""
        for name in changes:
            if name not in CHANGEABLE:
                raise AskpriceError(f"{name} can't be changed; only {', '.join(CHANGEABLE)} can", name)
        if changes.get("tick") is not None:
            changes.setdefault("endings", ())
        if _check_endings(changes.get("endings")):
            changes.setdefault("tick", None)
        return dataclasses.replace(self, **changes)

    def link(self, price_range: tuple[float, float]) -> Link:
        """The link that puts the bottom of a range at a score of -1, and the top at +1."""
        low, high = price_range
        if self.scale == "linear":
            return Link("identity", (high + low) / 2, (high - low) / 2)
        low = low or high * _BOTTOM_OF_OPEN_RANGE
        return Link("log", math.log(high * low) / 2, math.log(high / low) / 2)

    def state(self) -> State:
        if not isinstance(self.policy, str):
            raise AskpriceError(
                "only a policy chosen by name can be saved, because loading never runs code", "policy"
            )
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls.of(**state)


def check_amount(name: str, value: Any, least: float = 0.0) -> float:
    """An amount of money that is at least `least`, and small enough to round to a tick."""
    amount = check_number(name, value, least=least)
    if amount > LARGEST_AMOUNT:
        raise AskpriceError(f"{name} must be at most {LARGEST_AMOUNT:g}, not {amount:g}", name)
    return amount


def check_bounds(floor: Any, cap: Any) -> tuple[float | None, float | None]:
    """A floor and a cap, either of which may be None, in the right order."""
    low = None if floor is None else check_amount("floor", floor)
    high = None if cap is None else check_amount("cap", cap, SMALLEST_AMOUNT)
    if low is not None and high is not None and low > high:
        raise AskpriceError(f"the floor {low:,.10g} is above the cap {high:,.10g}", "floor")
    return low, high


def check_reading(reading: Reading | None, ignore: Sequence[str] | None = None) -> Reading:
    """The user's `reading`, or the default one, with the columns in `ignore` left out too."""
    reading = reading or Reading()
    if not isinstance(reading, Reading):
        raise AskpriceError(
            f"reading must be an askprice.tables.Reading, not {type(reading).__name__}", "reading"
        )
    ignored = Reading(ignore=() if ignore is None else ignore).ignore
    return dataclasses.replace(reading, ignore=(*reading.ignore, *ignored))


def check_range(price_range: Any) -> tuple[float, float]:
    """Two amounts, from low to high."""
    try:
        first, second = price_range
    except (TypeError, ValueError):
        raise AskpriceError(
            f"price_range must be two numbers, low and high, not {reprlib.repr(price_range)}", "price_range"
        ) from None
    low, high = check_amount("price_range", first), check_amount("price_range", second)
    if low >= high:
        raise AskpriceError(
            f"the price range must go from low to high, not from {low:,.10g} to {high:,.10g}", "price_range"
        )
    check_amount("price_range", low or high, SMALLEST_AMOUNT)
    return low, high


def _check_max_change(max_change: Any) -> float:
    share = check_number("max_change", max_change, least=0)
    if share > 1:
        raise AskpriceError(
            f"max_change is a share of the list price from 0 to 1, such as 0.2 for 20%, not {share:g}",
            "max_change",
        )
    return share


def _check_endings(endings: Any) -> tuple[float, ...]:
    if endings is None:
        return ()
    if isinstance(endings, numbers.Real):
        endings = [endings]
    if not isinstance(endings, list | tuple | set) or len(endings) > MOST_ENDINGS:
        raise AskpriceError(f"endings must be a list of up to {MOST_ENDINGS} numbers, like [0.99]", "endings")
    return tuple(sorted({check_amount("endings", ending) for ending in endings}))
