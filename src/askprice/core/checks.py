"""Checks on arguments, with errors that name them."""

import math
import numbers
import re
import reprlib
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from askprice.core.errors import AskpriceError

# Beyond these, a float can no longer tell neighbouring ticks apart.
SMALLEST_AMOUNT = 1e-12
LARGEST_AMOUNT = 1e15

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")  # A market's, or a key's.


def check_number(name: str, value: Any, *, least: float = -math.inf, above: float = -math.inf) -> float:
    """A finite number that is at least `least` and more than `above`."""
    number = math.nan
    if isinstance(value, float | numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            value = math.inf
    if not math.isfinite(number):
        raise AskpriceError(f"{name} must be a finite number, not {reprlib.repr(value)}", name)
    if number < least:
        raise AskpriceError(f"{name} must be at least {least:g}, not {number:g}", name)
    if number <= above:
        raise AskpriceError(f"{name} must be more than {above:g}, not {number:g}", name)
    return number


def check_amount(name: str, value: Any, least: float = 0.0) -> float:
    """An amount of money that is at least `least`, and small enough to round to a tick."""
    amount = check_number(name, value, least=least)
    if amount > LARGEST_AMOUNT:
        raise AskpriceError(f"{name} must be at most {LARGEST_AMOUNT:g}, not {amount:g}", name)
    return amount


def check_count(name: str, value: Any, *, least: int = 1, most: int = 2**63 - 1) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise AskpriceError(
            f"{name} must be a whole number, at least {least}, not {reprlib.repr(value)}", name
        )
    if int(value) > most:
        raise AskpriceError(f"{name} must be at most {most:,}", name)
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise AskpriceError(f"{name} must be True or False, not {reprlib.repr(value)}", name)
    return bool(value)


def check_options(policy: str, options: Iterable[str], known: Collection[str]) -> None:
    for option in options:
        if option not in known:
            choices = f"its options are {', '.join(sorted(known))}" if known else "it takes none"
            raise AskpriceError(f"the {policy} policy has no option {option!r}; {choices}", "policy_options")


def check_answer(sold: Any) -> bool:
    if sold is True or sold is False:
        return sold
    if isinstance(sold, np.bool_ | numbers.Real) and sold in (0, 1):
        return bool(sold)
    raise AskpriceError(f"sold must be True or False, not {reprlib.repr(sold)}", "sold")


def check_whole(name: str, value: Any, *, least: int, most: int) -> int:
    """A count that may have come as a float, as it does from a data frame."""
    if isinstance(value, bool | np.bool_) or (
        isinstance(value, float | np.floating | Decimal) and math.isfinite(value) and value == int(value)
    ):
        value = int(value)
    return check_count(name, value, least=least, most=most)


def check_array(name: str, value: Any, shape: tuple[int | None, ...]) -> NDArray[np.float64]:
    """Finite floats in the one memory layout that kernels are compiled for. `None` is any length."""
    try:
        array = np.ascontiguousarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise AskpriceError(f"{name} must be an array of numbers", name) from None
    if array.shape != shape and (
        array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True))
    ):
        wanted = " by ".join("any number" if n is None else str(n) for n in shape)
        raise AskpriceError(f"{name} must have size {wanted}, not {' by '.join(map(str, array.shape))}", name)
    if not np.isfinite(array).all():
        position = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0]))
        raise AskpriceError(f"{name}[{position}] is NaN or infinite; every entry must be finite", name)
    return array if array.flags.writeable else array.copy()


def check_name(name: object, owner: str = "market") -> None:
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise AskpriceError(
            f"a {owner}'s name is up to 64 letters, digits, dots, hyphens and underscores, "
            f"and starts with a letter or digit; {reprlib.repr(name)} won't do",
            "name",
        )


def one_or_more(given: object) -> list[Any]:
    """The members of a collection; or a list of just `given`, if it is text or no collection."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
