"""Keep a released module's path importable after the module has moved."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each of these defined a public name in a release, or one that its manual gave to authors of policies.
# The paths are below `askprice`.
_MOVED = {
    "lab.comparison": "lab.backtest.comparison",
    "lab.experiments": "lab.paper.experiments",
    "lab.synthetic": "lab.simulation.markets",
    "policies.base": "policies.common.base",
    "policies.bisection": "policies.cutting.bisection",
    "policies.ellipsoid": "policies.cutting.ellipsoid",
    "policies.ellipsoid_exp4": "policies.bandits.ellipsoid_exp4",
    "policies.ellipsoid_sgd": "policies.likelihood.ellipsoid_sgd",
    "policies.exp4": "policies.bandits.exp4",
    "policies.kleinberg_leighton": "policies.cutting.kleinberg_leighton",
    "policies.links": "policies.common.links",
    "policies.onsp": "policies.likelihood.onsp",
    "policies.polytope": "policies.cutting.polytope",
    "policies.shallow": "policies.cutting.shallow",
    "state": "core.state",
}
_NEW_PATHS = {f"askprice.{old}": f"askprice.{new}" for old, new in _MOVED.items()}


class MovedModules:
    """An import finder and loader that gives the moved module itself under its old path."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_PATHS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NEW_PATHS[module.__name__])
