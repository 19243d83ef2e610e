"""Back-tests, synthetic markets, the paper's experiments, and reports."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from askprice.lab.simulation import Simulation, simulate
    from askprice.lab.synthetic import AdaptiveMarket, History, SyntheticMarket

__all__ = ["AdaptiveMarket", "History", "Simulation", "SyntheticMarket", "simulate"]

# Loaded on first use, so that a command waits only for what it needs.
_MODULES = {
    "AdaptiveMarket": "synthetic",
    "History": "synthetic",
    "Simulation": "simulation",
    "SyntheticMarket": "synthetic",
    "simulate": "simulation",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
