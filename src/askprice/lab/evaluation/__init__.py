"""Off-policy evaluation: the price elasticity, and the gain from other prices, from a log of offers."""

from askprice.lab.evaluation.evaluator import evaluate
from askprice.lab.evaluation.result import Evaluation

__all__ = ["Evaluation", "evaluate"]
