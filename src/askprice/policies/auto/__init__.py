"""The default policy, `auto`: the belief, refitted from time to time to the latest answers.

Read `policy.py` for the model, `schedule.py` for when a refit happens, and `refit.py` for what it does.
"""

from askprice.policies.auto.policy import AutoPricing

__all__ = ["AutoPricing"]
