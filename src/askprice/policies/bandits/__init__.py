"""Policies that keep exponential weights over a grid of experts (sections 6.2 and 6.3)."""
