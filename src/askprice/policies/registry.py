"""Policies by name. Each is imported only when it is asked for."""

import importlib
from typing import Any

from askprice.errors import AskpriceError
from askprice.policies.base import Policy, Problem

# name: (module, class)
POLICIES = {
    "auto": ("auto", "AutoPricing"),
    "belief": ("belief", "BeliefPricing"),
    "ellipsoid": ("ellipsoid", "EllipsoidPricing"),
    "shallow": ("shallow", "ShallowPricing"),
    "polytope": ("polytope", "PolytopePricing"),
    "bisection": ("bisection", "BisectionPricing"),
    "kleinberg-leighton": ("kleinberg_leighton", "KleinbergLeightonPricing"),
    "exp4": ("exp4", "EXP4"),
    "ellipsoid-exp4": ("ellipsoid_exp4", "EllipsoidEXP4"),
    "ellipsoid-sgd": ("ellipsoid_sgd", "EllipsoidSGD"),
    "onsp": ("onsp", "ONSP"),
}


def policy_class(name: str) -> type[Policy]:
    if name not in POLICIES:
        raise AskpriceError(f"there is no policy named {name!r}; choose from {', '.join(POLICIES)}", "policy")
    module, attribute = POLICIES[name]
    found: type[Policy] = getattr(importlib.import_module(f"askprice.policies.{module}"), attribute)
    return found


def make_policy(policy: Any, problem: Problem, **options: Any) -> Policy:
    """Set up the policy of this name for `problem`."""
    return policy_class(policy).for_problem(problem, **options)
