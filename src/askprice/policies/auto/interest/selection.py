"""Whether the answers favour the interest model over the belief, in which everyone buys at some price."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from askprice.core.compiled import Vector
from askprice.policies.auto.buffer import AnswerBatch
from askprice.policies.auto.interest.design import Design, unit_of
from askprice.policies.auto.interest.fit import InterestFit, Parameters, fit_interest
from askprice.policies.auto.interest.sample import SALES, Sample
from askprice.policies.belief.likelihood import KNOWN

_LATEST_ANSWERS = 4_000
_MIN_ANSWERS = 25
_MIN_SALES = 2  # With none, prices may simply be too high, and the belief finds that out sooner.
# The belief's own offers mostly sell. Beyond the first answers, such a rate settles the matter.
_FEW_ANSWERS, _HIGH_RATE = 500, 0.8
# The interest model has no trees, so it needs a clear lead in held-out log likelihood.
_LEAD, _LEAD_PER_ANSWER = 4.0, 0.005
_DECISIVE_LEAD = 30.0
# Where few offers sell and it puts that down to interest, it need only be close. A belief that has cut every
# price to the floor forecasts its few sales well, and would never be refuted.
_LOW_RATE, _LOW_INTEREST = 0.4, 0.6
_DEFICIT, _DEFICIT_PER_SALE = 10.0, 0.1
_DECISIVE_ANSWERS = 1_000
# The fit starts from nothing, where wide noise keeps its first steps safe.
_FIRST_SD, _ITERATIONS = 0.8, 8


class Verdict(NamedTuple):
    fitted: InterestFit
    decisive: bool  # The belief is so far behind that it need not be kept.


def favoured(
    design: Design, batch: AnswerBatch, likelihoods: Vector, past_weights: Vector | None
) -> Verdict | None:
    """Fit the interest model to `batch`, and return it if it beats the belief's held-out `likelihoods`."""
    latest = AnswerBatch._make(part[-_LATEST_ANSWERS:] for part in batch)
    sample = Sample.of_batch(latest, design.layout, unit_of(design.policy_link))
    sales = sample.column(SALES)
    if sales.size < _MIN_ANSWERS or sales.sum() < _MIN_SALES:
        return None
    rate = sales[sales.size // 2 :].mean()
    if sales.size > _FEW_ANSWERS and rate > _HIGH_RATE:
        return None
    start = Parameters.initial(design, past_weights, _FIRST_SD)
    fitted = fit_interest(design, sample, start, past_weights, _ITERATIONS)
    if fitted is None:
        return None
    lead = (
        fitted.held_out_log_likelihood - np.log(likelihoods[-_LATEST_ANSWERS:][latest.answers != KNOWN]).sum()
    )
    margin = lead - _LEAD - _LEAD_PER_ANSWER * sales.size
    interest = expit(fitted.parameters.weights[design.layout.dense])
    if rate < _LOW_RATE and interest < _LOW_INTEREST and lead > -_DEFICIT - _DEFICIT_PER_SALE * sales.sum():
        return Verdict(fitted, sales.size >= _DECISIVE_ANSWERS)
    return Verdict(fitted, bool(margin > _DECISIVE_LEAD)) if margin > 0 else None
