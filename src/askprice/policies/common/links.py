"""Section 7.1: the increasing function that turns a linear score into a value."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from askprice.core.checks import check_array, check_number
from askprice.core.compiled import Vector, kernel
from askprice.core.errors import AskpriceError
from askprice.core.state import State, stored_array
from askprice.geometry.knots import interpolate, locate

_KINDS = ("identity", "log", "logistic", "table")
_IDENTITY, _LOG, _LOGISTIC, _TABLE = range(4)
_HEAD = 3  # A packed link is its kind, shift and scale, and then its table.
LARGEST_EXPONENT = 700.0  # exp overflows a little above this.
_TABLE_STEPS = 2**14


@dataclass(frozen=True)
class Link:
    """value = f(shift + scale * score), where f is the identity, exp ("log") or the logistic function.

    `Link.from_function` makes one of any other increasing function.
    """

    kind: str = "identity"
    shift: float = 0.0
    scale: float = 1.0
    table: tuple[float, ...] = field(default=(), repr=False)  # f(0), f(1), ..., joined by straight lines.

    def __post_init__(self) -> None:
        if self.kind not in _KINDS or (self.kind == "table") != (len(self.table) > 1):
            raise AskpriceError(
                f"there is no link named {self.kind!r}; choose identity, log (the semi-log model) or "
                "logistic, or give a function. For log-log, wrap a log link in MappedPricing(policy, 'log')",
                "link",
            )
        table = check_array("link", self.table, (None,))
        if (np.diff(table) <= 0).any():
            raise AskpriceError("a link must be strictly increasing over the scores it is given", "link")
        object.__setattr__(self, "shift", check_number("shift", self.shift))
        object.__setattr__(self, "scale", check_number("scale", self.scale, above=0))
        object.__setattr__(self, "table", tuple(table.tolist()))

    @classmethod
    def from_function(cls, function: Callable[[float], float], low: float = -1.0, high: float = 1.0) -> Self:
        """Tabulate `function` for scores from `low` to `high`, so that it can be compiled and saved."""
        high = check_number("high", high, above=check_number("low", low))
        try:
            table = tuple(function(score) for score in np.linspace(low, high, _TABLE_STEPS + 1).tolist())
        except (ValueError, ArithmeticError) as error:
            raise AskpriceError(
                f"the link must turn every score from {low:g} to {high:g} into a value ({error})", "link"
            ) from error
        scale = _TABLE_STEPS / (high - low)
        return cls("table", -low * scale, scale, table)

    @cached_property
    def packed(self) -> Vector:
        """The form that `to_value` and `to_score` take."""
        return np.array([_KINDS.index(self.kind), self.shift, self.scale, *self.table], dtype=np.float64)

    def span(self, radius: float) -> float:
        """Proposition 1's f(R) / L: the top value over the steepest slope. For the identity it is R."""
        if self.kind == "identity":
            return radius + max(self.shift / self.scale, 0.0)
        if self.kind == "log":
            return 1.0 / self.scale
        low, high = to_value(-radius, self.packed), to_value(radius, self.packed)
        if self.kind == "logistic":
            steepest = min(max(0.5, low), high)
            slope = max(steepest * (1.0 - steepest), math.ulp(0.0))
        else:
            slope = float(np.diff(self.table).max())
        return max(high, (high - low) / 2) / (slope * self.scale)

    def state(self) -> State:
        return {
            "kind": self.kind,
            "shift": self.shift,
            "scale": self.scale,
            "table": self.packed[_HEAD:].copy(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            state["kind"], state["shift"], state["scale"], tuple(stored_array(state, "table", (None,)))
        )


IDENTITY = Link()
LinkLike = Link | str | Callable[[float], float]


def as_link(link: LinkLike, radius: float) -> Link:
    """A link from its name, or from a function of scores between -radius and radius."""
    if isinstance(link, Link):
        return link
    if callable(link):
        return Link.from_function(link, -radius, radius)
    return Link("log" if link == "semi-log" else link)


@kernel
def to_value(score: float, link: Vector) -> float:
    level = float(link[1] + link[2] * score)
    if link[0] == _IDENTITY:
        return level
    if link[0] == _LOG:
        return math.exp(min(level, LARGEST_EXPONENT))
    if link[0] == _LOGISTIC:
        return 1.0 / (1.0 + math.exp(min(-level, LARGEST_EXPONENT)))
    return interpolate(link, _HEAD, level)


@kernel
def to_score(value: float, link: Vector) -> float:
    level = value
    if link[0] == _TABLE:
        level = locate(link, _HEAD, value)
    elif link[0] != _IDENTITY and value <= 0.0:
        return -math.inf
    elif link[0] == _LOG:
        level = math.log(value)
    elif link[0] == _LOGISTIC:
        level = math.log(value / (1.0 - value)) if value < 1.0 else math.inf
    return float((level - link[1]) / link[2])
