"""What the seller decides, checked once."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from askprice.core.checks import SMALLEST_AMOUNT, check_amount, check_count, check_flag, check_number
from askprice.core.currencies import MONEY, currency_named
from askprice.core.errors import AskpriceError
from askprice.core.interfaces import option
from askprice.core.state import State
from askprice.policies.common.links import Link
from askprice.policies.registry import policy_class
from askprice.pricer.trial.subjects import check_label
from askprice.tables import Reading
from askprice.tables.cells import fold

MOST_ENDINGS = 100

# A range from zero has no log, so the policy starts from this part of its top.
_BOTTOM_OF_OPEN_RANGE = 1e-3

PRICE_RULES = ("price_range", "tick", "endings", "floor", "cap", "cost", "max_change", "monotone", "currency")
# These say who sees askprice's prices, so they have no meaning in a simulation.
TRIAL_SETTINGS = ("holdout", "fallback", "paused", "experiment")
STEP_SETTINGS = ("max_step", "markdowns_only")
# The rest shape what has been learned, so they are fixed when the pricer is made.
CHANGEABLE = (*PRICE_RULES, *STEP_SETTINGS, *TRIAL_SETTINGS)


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
    monotone: Mapping[str, str] | None = None
    holdout: float | None = None
    fallback: bool = False
    paused: bool = False
    experiment: str | None = None
    item_id: str | None = None
    max_step: float | None = None
    markdowns_only: bool = False
    currency: str | None = None

    def __post_init__(self) -> None:
        if self.scale not in ("log", "linear"):
            raise AskpriceError(f"scale must be 'log' or 'linear', not {reprlib.repr(self.scale)}", "scale")
        if not isinstance(self.policy_options, Mapping):
            raise AskpriceError("policy_options must be a dict of the policy's arguments", "policy_options")
        for name in ("list_price", "item_id"):
            if not isinstance(column := getattr(self, name), str | None):
                raise AskpriceError(f"{name} must be the name of a column, not {reprlib.repr(column)}", name)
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
            "max_change": _check_share("max_change", self.max_change, "the list price"),
            "max_step": _check_share("max_step", self.max_step, "the item's last price"),
            "markdowns_only": self.markdowns_only is not None
            and check_flag("markdowns_only", self.markdowns_only),
            "monotone": check_monotone(self.monotone),
            "currency": None if self.currency is None else _check_currency(self.currency),
            "holdout": _check_share("holdout", self.holdout, "the subjects"),
            "fallback": self.fallback is not None and check_flag("fallback", self.fallback),
            "paused": self.paused is not None and check_flag("paused", self.paused),
            "experiment": None if self.experiment is None else check_label("experiment", self.experiment),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._refuse_contradictions()

    def _refuse_contradictions(self) -> None:
        need_list = {
            "max_change": self.max_change is not None,
            "holdout": self.holdout,
            "paused": self.paused,
        }
        for name, given in need_list.items():
            if given and self.list_price is None:
                raise AskpriceError(
                    f"{name} needs list prices; name their column at the start, with {option('list_price')}",
                    name,
                )
        if self.list_price is None and self.price_range is None:
            raise AskpriceError(
                f"a price range is needed: {option('price_range', flag='--price-range LOW HIGH')}; or name "
                "a column of list prices",
                "price_range",
            )
        if self.limits_steps and self.item_id is None:
            name = "markdowns_only" if self.markdowns_only else "max_step"
            raise AskpriceError(
                f"{name} needs items' ids; name their column at the start, with {option('item_id')}",
                name,
            )
        if self.item_id is not None and fold(self.item_id) == fold(self.list_price or ""):
            raise AskpriceError("item_id and list_price name the same column; give each its own", "item_id")
        if self.fallback and not self.holdout:
            raise AskpriceError(
                "fallback needs a holdout to compare with; keep one, such as 0.1, or turn the fallback off",
                "fallback",
            )
        if self.list_price is not None and fold(self.list_price) in map(fold, self.monotone or ()):
            raise AskpriceError(
                "monotone can't name the list prices; to stay near them, use max_change", "monotone"
            )
        for name in ("holdout", "paused", "monotone", *STEP_SETTINGS):
            if getattr(self, name) and not self._learns_from_any_price():
                raise AskpriceError(
                    f"{name} overrides the policy, and this one learns only from its own prices; use auto",
                    name,
                )
        if self.tick is not None and self.endings:
            raise AskpriceError("give a tick or endings, not both", "tick")
        if self.tick is not None and self.price_range is not None and self.tick > self.price_range[1]:
            raise AskpriceError(f"the tick {self.tick:g} is above the whole price range", "tick")

    def _learns_from_any_price(self) -> bool:
        policy = policy_class(self.policy) if isinstance(self.policy, str) else self.policy
        return getattr(policy, "learns_from_history", True)

    @property
    def limits_steps(self) -> bool:
        """Whether a rule ties an item's price to its last one."""
        return self.max_step is not None or self.markdowns_only

    @property
    def sells_at_a_loss(self) -> bool:
        """Whether the usual cost is above the top of the range, and no floor lifts prices to it."""
        return bool(self.price_range and (self.cost or 0) > max(self.price_range[1], self.floor or 0))

    @property
    def holdout_share(self) -> float:
        """The share of subjects who see the list price just now."""
        return 1.0 if self.paused else self.holdout or 0.0

    @classmethod
    def for_simulation(cls, **given: Any) -> Self:
        """As `of`, where every visitor sees the policy's price, and no quote is kept."""
        for name in (*TRIAL_SETTINGS, *STEP_SETTINGS):
            if given.get(name):
                raise AskpriceError(f"{name} is for a Pricer or a market; leave it out of a simulation", name)
        return cls.of(**given)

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


def check_bounds(floor: Any, cap: Any) -> tuple[float | None, float | None]:
    """A floor and a cap, either of which may be None, in the right order."""
    low = None if floor is None else check_amount("floor", floor)
    high = None if cap is None else check_amount("cap", cap, SMALLEST_AMOUNT)
    if low is not None and high is not None and low > high:
        raise AskpriceError(f"the floor {low:,.10g} is above the cap {high:,.10g}", "floor")
    return low, high


def check_reading(
    reading: Reading | None,
    ignore: Sequence[str] | None = None,
    timezone: str | None = None,
    fill_down: Sequence[str] | None = None,
) -> Reading:
    """The user's `reading`, or the default one, with the options that were given beside it."""
    reading = reading or Reading()
    if not isinstance(reading, Reading):
        raise AskpriceError(
            f"reading must be an askprice.tables.Reading, not {type(reading).__name__}", "reading"
        )
    beside = Reading(
        ignore=() if ignore is None else ignore, fill_down=() if fill_down is None else fill_down
    )
    return dataclasses.replace(
        reading,
        ignore=(*reading.ignore, *beside.ignore),
        timezone=reading.timezone if timezone is None else timezone,
        fill_down=(*reading.fill_down, *beside.fill_down),
    )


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


def _check_currency(given: Any) -> str:
    currency = currency_named(fold(given), MONEY, leads=True) if isinstance(given, str) else None
    if currency is None:
        raise AskpriceError(
            f"currency must be an ISO 4217 code or a sign, such as JPY or €, not {reprlib.repr(given)}",
            "currency",
        )
    return currency.upper()


def _check_share(name: str, given: Any, whole: str) -> float | None:
    if given is None:
        return None
    share = check_number(name, given, least=0)
    if share > 1:
        raise AskpriceError(
            f"{name} is a share of {whole} from 0 to 1, such as 0.2 for 20%, not {share:g}", name
        )
    return share


def check_monotone(given: Any) -> dict[str, str] | None:
    """A direction for each of some columns, or None for no rule."""
    if given is None:
        return None
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(way, str) and way in ("up", "down")
        for name, way in given.items()
    ):
        raise AskpriceError(
            f"monotone must give 'up' or 'down' for each column, like {{'miles': 'down'}}, "
            f"not {reprlib.repr(given)}",
            "monotone",
        )
    if len(set(map(fold, given))) < len(given):
        raise AskpriceError("monotone names one column twice; give each one direction", "monotone")
    return dict(given) or None


def _check_endings(endings: Any) -> tuple[float, ...]:
    if endings is None:
        return ()
    if isinstance(endings, numbers.Real):
        endings = [endings]
    if not isinstance(endings, list | tuple | set) or len(endings) > MOST_ENDINGS:
        raise AskpriceError(f"endings must be a list of up to {MOST_ENDINGS} numbers, like [0.99]", "endings")
    return tuple(sorted({check_amount("endings", ending) for ending in endings}))
