"""The default policy."""

from askprice.policies.belief import BeliefPricing


class AutoPricing(BeliefPricing):
    """The belief, with its noise size learned."""

    name = "auto"
