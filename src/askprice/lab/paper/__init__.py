"""The paper's experiments: its figures, its table and checks of its theorems."""

from askprice.lab.paper.experiments import run_experiments

__all__ = ["run_experiments"]
