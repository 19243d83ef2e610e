"""The `belief` policy: a Gaussian posterior over the weights, updated by each answer.

Read `policy.py` for the model and its equations, and `rounds.py` for one round from forecast to update.
"""

from askprice.policies.belief.policy import BeliefPricing

__all__ = ["BeliefPricing"]
