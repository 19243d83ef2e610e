"""Name a price for each item, and learn from sold or not sold."""

import sys
from typing import TYPE_CHECKING

from askprice.core.moved import MovedModules
from askprice.errors import AskpriceError, AskpriceWarning

if TYPE_CHECKING:
    from askprice.pricer import Pricer, Quote

__all__ = ["AskpriceError", "AskpriceWarning", "Pricer", "Quote"]

sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `askprice --help` waits for neither Numba nor Polars.
    if name in ("Pricer", "Quote"):
        from askprice import pricer

        return getattr(pricer, name)
    if name == "__version__":
        from importlib.metadata import version

        return version("askprice")
    raise AttributeError(f"module 'askprice' has no attribute {name!r}")
