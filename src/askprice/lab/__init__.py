"""Back-tests, synthetic markets, the paper's experiments, and reports."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from askprice.lab.backtest import Replay, replay
    from askprice.lab.comparison import Comparison, compare
    from askprice.lab.experiments import run_experiments
    from askprice.lab.simulation import Simulation, simulate
    from askprice.lab.synthetic import AdaptiveMarket, History, SyntheticMarket

__all__ = [
    "AdaptiveMarket",
    "Comparison",
    "History",
    "Replay",
    "Simulation",
    "SyntheticMarket",
    "compare",
    "replay",
    "run_experiments",
    "simulate",
]

_NAMES_BY_MODULE = {
    "backtest": ("Replay", "replay"),
    "comparison": ("Comparison", "compare"),
    "experiments": ("run_experiments",),
    "simulation": ("Simulation", "simulate"),
    "synthetic": ("AdaptiveMarket", "History", "SyntheticMarket"),
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a command waits only for what it needs.
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
