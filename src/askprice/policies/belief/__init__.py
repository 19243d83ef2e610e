"""A Gaussian belief about the weights, cut softly by each answer."""

from askprice.policies.belief.policy import BeliefPricing

__all__ = ["BeliefPricing"]
