"""The default policy: the belief, refitted to its history."""

from askprice.policies.auto.policy import AutoPricing

__all__ = ["AutoPricing"]
