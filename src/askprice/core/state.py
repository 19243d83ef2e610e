"""Saved state: plain JSON values and NumPy arrays, in nested dicts and lists."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from askprice.core.errors import AskpriceError

State = dict[str, Any]


def stored_array(
    state: Mapping[str, Any], key: str, shape: tuple[int | None, ...], dtype: DTypeLike = np.float64
) -> NDArray[Any]:
    """Copy an array out of saved state. `None` in `shape` stands for any length.

    Compiled kernels check no bounds, so every array that reaches one from a file comes through here.
    """
    array = state[key]
    if (
        not isinstance(array, np.ndarray)
        or array.dtype != dtype
        or array.ndim != len(shape)
        or any(wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True))
    ):
        raise AskpriceError(f"the saved array {key!r} has the wrong shape or type")
    return np.array(array, order="C")
