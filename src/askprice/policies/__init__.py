"""A vector to a price, and an answer to knowledge: a file for each algorithm."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from askprice.policies.auto import AutoPricing
    from askprice.policies.bandits.ellipsoid_exp4 import EllipsoidEXP4
    from askprice.policies.bandits.exp4 import EXP4
    from askprice.policies.belief import BeliefPricing
    from askprice.policies.common.base import Offer, Policy, Run
    from askprice.policies.common.links import Link
    from askprice.policies.cutting.bisection import BisectionPricing
    from askprice.policies.cutting.ellipsoid import EllipsoidPricing
    from askprice.policies.cutting.kleinberg_leighton import KleinbergLeightonPricing
    from askprice.policies.cutting.polytope import PolytopePricing
    from askprice.policies.cutting.shallow import ShallowPricing
    from askprice.policies.likelihood.ellipsoid_sgd import EllipsoidSGD
    from askprice.policies.likelihood.onsp import ONSP
    from askprice.policies.mapped import MappedPricing

__all__ = [
    "EXP4",
    "ONSP",
    "AutoPricing",
    "BeliefPricing",
    "BisectionPricing",
    "EllipsoidEXP4",
    "EllipsoidPricing",
    "EllipsoidSGD",
    "KleinbergLeightonPricing",
    "Link",
    "MappedPricing",
    "Offer",
    "Policy",
    "PolytopePricing",
    "Run",
    "ShallowPricing",
]

_NOT_IN_REGISTRY = {
    "Link": "common.links",
    "MappedPricing": "mapped",
    "Offer": "common.base",
    "Policy": "common.base",
    "Run": "common.base",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that one policy waits for none of the others' libraries.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from askprice.policies.registry import POLICIES

    modules = _NOT_IN_REGISTRY | {attribute: module for module, attribute in POLICIES.values()}
    return getattr(importlib.import_module(f"{__name__}.{modules[name]}"), name)


def __dir__() -> list[str]:
    return __all__
