"""Section 7.1: the increasing function that turns a linear score into a value."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from askprice.geometry.compiled import Vector, kernel

_KINDS = ("identity", "log", "logistic")
_IDENTITY, _LOG, _LOGISTIC = range(3)


@dataclass(frozen=True)
class Link:
    """value = f(shift + scale * score), where f is the identity, exp ("log") or the logistic function."""

    kind: str = "identity"
    shift: float = 0.0
    scale: float = 1.0

    @cached_property
    def packed(self) -> Vector:
        """The form that `to_value` and `to_score` take."""
        return np.array([_KINDS.index(self.kind), self.shift, self.scale], dtype=np.float64)


IDENTITY = Link()


@kernel
def to_value(score: float, link: Vector) -> float:
    level = float(link[1] + link[2] * score)
    if link[0] == _LOG:
        return math.exp(min(level, 700.0))
    if link[0] == _LOGISTIC:
        return 1.0 / (1.0 + math.exp(min(-level, 700.0)))
    return level


@kernel
def to_score(value: float, link: Vector) -> float:
    level = value
    if link[0] != _IDENTITY and value <= 0.0:
        return -math.inf
    if link[0] == _LOG:
        level = math.log(value)
    elif link[0] == _LOGISTIC:
        level = math.log(value / (1.0 - value)) if value < 1.0 else math.inf
    return float((level - link[1]) / link[2])
