"""Adapt a user's own object, with `offer(x)` and `update(x, price, sold)`, to the Policy protocol."""

import inspect
import math
from collections.abc import Callable
from typing import Any, Self

from askprice.core.checks import check_number, check_options
from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Ticket
from askprice.core.state import State
from askprice.policies.common.base import Offer, Policy, Problem
from askprice.policies.common.constraints import CAP, FLOOR, constrain_above_cost

_CANNOT_SAVE = "a policy of your own can't be saved, since loading never runs code; use a built-in policy"


def build(factory: Callable[..., Any], problem: Problem, options: dict[str, Any]) -> Any:
    """Call `factory` with `options`, and with those fields of `problem` that its signature names."""
    name = getattr(factory, "__name__", type(factory).__name__)
    parameters = _parameters(factory)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        check_options(name, options, parameters)
    arguments = {
        field: value
        for field, value in vars(problem).items()
        # A field that is None must not override the factory's own default.
        if field in parameters and (value is not None or parameters[field].default is inspect.Parameter.empty)
    } | options
    try:
        inspect.Signature(list(parameters.values())).bind(**arguments)
    except TypeError as error:
        raise AskpriceError(f"can't set up {name} ({error}); give it as a policy option", "policy") from None
    return factory(**arguments)


def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except ValueError:
        return {}


class CustomPolicy(Policy):
    """Wraps `inner`, whose `offer` returns a number or anything with a `price`, and constrains its prices."""

    name = "custom"

    def __init__(self, inner: Any, dim: int) -> None:
        if not all(callable(getattr(inner, method, None)) for method in ("offer", "update")):
            raise AskpriceError(
                "a policy must be a name, or have the methods offer(x) and update(x, price, sold); "
                f"{type(inner).__name__} is neither",
                "policy",
            )
        self.inner, self.dim = inner, dim
        self._takes_offer = "offer" in _parameters(inner.update)

    @classmethod
    def for_problem(cls, problem: Problem, /, **options: Any) -> Self:
        return cls(options["inner"], problem.dim)

    def propose(self, x: Vector, terms: Vector) -> Offer:
        offered = self.inner.offer(x.copy())
        asked = check_number(
            f"the price from {type(self.inner).__name__}.offer", getattr(offered, "price", offered)
        )
        price = constrain_above_cost(asked, terms)
        return Offer(
            price,
            bool(getattr(offered, "exploring", False)),
            _figure(offered, "low"),
            _figure(offered, "high"),
            # Its chance was for the price that it asked, which rounding barely moves but a bound may.
            _figure(offered, "sale_probability") if terms[FLOOR] <= asked <= terms[CAP] else math.nan,
            tuple(map(float, getattr(offered, "ticket", ()))),
        )

    def absorb(self, x: Vector, price: float, sold: bool, ticket: Ticket) -> None:
        extra = {"offer": Offer(price, ticket=ticket)} if self._takes_offer else {}
        self.inner.update(x.copy(), price, sold, **extra)

    def state(self) -> State:
        raise AskpriceError(_CANNOT_SAVE, "policy")

    @classmethod
    def from_state(cls, state: State) -> Self:
        raise AskpriceError(_CANNOT_SAVE, "policy")


def _figure(offered: Any, name: str) -> float:
    figure = getattr(offered, name, None)
    return math.nan if figure is None else float(figure)
