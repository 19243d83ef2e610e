"""Synthetic markets, and the regret of a policy in them."""

from askprice.lab.simulation.scenarios import Simulation, simulate

__all__ = ["Simulation", "simulate"]
