"""Tastes: what an interested visitor would pay for an item, as a random multiple of its recorded value.

To add one, subclass `Taste` with a field for each parameter, and give it a line in `TASTES`.
"""

import dataclasses
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from askprice.core.checks import check_number
from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError

# Within these, a taste's best multiple is well inside the interval that is searched.
_SMALLEST_PARAMETER, _LARGEST_PARAMETER = 0.001, 100.0
_LARGEST_SD = 2.0
SEARCHED_MULTIPLES = (1e-5, 1e5)


@dataclass(frozen=True)
class Taste(ABC):
    """A distribution of positive multiples."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            most = field.metadata.get("most", _LARGEST_PARAMETER)
            least = field.metadata.get("least", _SMALLEST_PARAMETER)
            if not least <= check_number("taste", getattr(self, field.name)) <= most:
                raise AskpriceError(f"the taste's {field.name} must be from {least:g} to {most:g}", "taste")

    @abstractmethod
    def survival(self, multiples: Vector) -> Vector:
        """The probability that a taste is at least each of `multiples`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Vector:
        """The tastes of `count` visitors."""

    def best_multiple(self) -> float:
        """The multiple of an item's value that earns the most."""
        return maximise(lambda multiples: multiples * self.survival(multiples), *SEARCHED_MULTIPLES)

    def __str__(self) -> str:
        name = next(name for name, kind in TASTES.items() if kind is type(self))
        return f"{name}:" + ",".join(f"{key}={number:g}" for key, number in vars(self).items())


def _parameter(default: float, **limits: float) -> Any:
    return dataclasses.field(default=default, metadata=limits)


@dataclass(frozen=True)
class Lognormal(Taste):
    """The median is 1, and `sd` is that of the logarithm."""

    sd: float = _parameter(0.3, most=_LARGEST_SD)

    def survival(self, multiples: Vector) -> Vector:
        return np.asarray(ndtr(-np.log(multiples) / self.sd))

    def draw(self, rng: np.random.Generator, count: int) -> Vector:
        return rng.lognormal(0, self.sd, count)


@dataclass(frozen=True)
class TwoKinds(Taste):
    """A `share` of visitors have the median `low`, and the rest `high`. Each kind is lognormal."""

    low: float = 0.4
    high: float = 1.6
    share: float = _parameter(0.6, most=1)
    sd: float = _parameter(0.15, most=_LARGEST_SD)

    def survival(self, multiples: Vector) -> Vector:
        low, high = (Lognormal(self.sd).survival(multiples / median) for median in (self.low, self.high))
        return self.share * low + (1 - self.share) * high

    def draw(self, rng: np.random.Generator, count: int) -> Vector:
        medians = np.where(rng.random(count) < self.share, self.low, self.high)
        return medians * Lognormal(self.sd).draw(rng, count)


@dataclass(frozen=True)
class Exponential(Taste):
    mean: float = 1.0

    def survival(self, multiples: Vector) -> Vector:
        return np.exp(-multiples / self.mean)

    def draw(self, rng: np.random.Generator, count: int) -> Vector:
        return rng.exponential(self.mean, count)


@dataclass(frozen=True)
class LogLogistic(Taste):
    """The median is 1, and the tail falls as the power -`shape`. At 1 or less, no price would be the best."""

    shape: float = _parameter(3.0, least=1.1)

    def survival(self, multiples: Vector) -> Vector:
        return np.asarray(expit(-self.shape * np.log(multiples)))

    def draw(self, rng: np.random.Generator, count: int) -> Vector:
        return np.exp(rng.logistic(0, 1 / self.shape, count))


TASTES: dict[str, type[Taste]] = {
    "lognormal": Lognormal,
    "two-kinds": TwoKinds,
    "exponential": Exponential,
    "log-logistic": LogLogistic,
}


def parse_taste(text: Any) -> Taste:
    """Make the taste that a text such as "lognormal" or "two-kinds:low=0.5,share=0.8" describes."""
    name, _, pairs = str(text).partition(":")
    if name not in TASTES:
        raise AskpriceError(
            f"there is no taste {reprlib.repr(name)}; choose from {', '.join(TASTES)}", "taste"
        )
    known = [field.name for field in dataclasses.fields(TASTES[name])]
    parameters = {}
    for pair in filter(None, pairs.split(",")):
        key, _, number = pair.strip().partition("=")
        try:
            parameters[known[known.index(key)]] = float(number)
        except ValueError:
            raise AskpriceError(
                f"the taste can't have {reprlib.repr(pair)}; write it as in {TASTES[name]()}", "taste"
            ) from None
    return TASTES[name](**parameters)


def maximise(revenue: Callable[[Vector], Vector], low: float, high: float) -> float:
    """The best price from `low` to `high`. Ever finer grids find it, since there may be two peaks."""
    for points in (2000, 40, 40, 40, 40):
        prices = np.geomspace(low, high, points)
        best = int(np.argmax(revenue(prices)))
        low, high = prices[max(best - 1, 0)], prices[min(best + 1, points - 1)]
    return float(prices[best])
