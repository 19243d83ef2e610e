"""Policies that weigh a grid of experts (sections 6.2 and 6.3)."""
