"""Teach an item's offset one answer, under the belief's normal noise."""

import math

from askprice.core.compiled import Matrix, Vector, kernel
from askprice.policies.belief.likelihood import REFUSED, likelihood_terms
from askprice.policies.belief.offset_prior import RATIOS
from askprice.policies.belief.offsets import Offset, add_evidence, count_answer, under_ratio, update_offset


@kernel
def learn_offset(
    table: Matrix,
    totals: Vector,
    key: float,
    offset: Offset,
    residual: float,
    variance: float,
    shared_variance: float,
    answer: float,
) -> None:
    """`residual` and `variance` are the whole forecast's, and `shared_variance` is the weights' part."""
    sold = answer != REFUSED
    if offset.precision > 0.0:
        for k in range(RATIOS.size):
            higher, wider = under_ratio(offset, k)
            likelihood = likelihood_terms(residual - higher, variance + wider, answer).likelihood
            add_evidence(totals, k, offset.trust * math.log(likelihood), 1.0 if sold else 0.0)
    fit = likelihood_terms(residual, variance, answer)
    # The site that matches the moments of the item's level, as in expectation propagation.
    left = 1.0 - fit.curvature * (shared_variance + offset.variance)
    update_offset(table, key, offset, fit.slope / left, fit.curvature / left, 0.0)
    count_answer(table, totals, key, sold, -math.log(fit.likelihood), offset.trust)
