"""Whether the answers favour the interest model over the belief, in which everyone buys at some price."""

from typing import NamedTuple

import numpy as np
import scipy

from askprice.core.compiled import Vector
from askprice.policies.auto.buffer import AnswerBatch
from askprice.policies.auto.interest.design import Design, unit_of
from askprice.policies.auto.interest.fit import InterestFit, first_fit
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
# The belief takes uninterested visitors for wide noise and cuts its prices, after which it forecasts as well
# as the interest model and is never refuted. What shows is a low rate of sales, as its offers usually sell.
# Below this limit, which rises with the answers, the interest model need only be close to be given a trial.
_ANSWER_COUNTS, _RATE_LIMITS = (25, 100, 200, 400), (0.4, 0.55, 0.64, 0.77)
_DEFICIT, _DEFICIT_PER_SALE = 12.0, 0.05
# Its own prices vary enough to measure the interest. It stays, and then stays for good, below these.
_STAYING_INTEREST, _DECISIVE_INTEREST, _DECISIVE_ANSWERS = 0.9, 0.8, 1_000
# Among the first answers, a low rate is more often a range that is too high.
_EARLY_ANSWERS, _EARLY_INTEREST = 100, 0.6


class Challenge(NamedTuple):
    """The interest model as fitted to the belief's latest answers, and how the two compare on them."""

    fitted: InterestFit
    answers: int
    sales: float
    rate: float  # Of sales, in the later half.
    interest: float  # The average item's.
    lead: float  # In held-out log likelihood.

    def wins(self, prices_varied: bool) -> bool:
        """Whether the interest model should set the prices.

        `prices_varied` says that they were its own or the seller's, and not all the belief's.
        """
        if self._margin > 0:
            return True
        limit = _EARLY_INTEREST if self.answers < _EARLY_ANSWERS else 1.0
        return (
            self.rate < float(np.interp(self.answers, _ANSWER_COUNTS, _RATE_LIMITS))
            and self.lead > -_DEFICIT - _DEFICIT_PER_SALE * self.sales
            and self.interest < (_STAYING_INTEREST if prices_varied else limit)
        )

    @property
    def decisive(self) -> bool:
        """Whether, having won, it is so far ahead that the belief need not be kept."""
        settled = self.answers >= _DECISIVE_ANSWERS and self.interest < _DECISIVE_INTEREST
        return settled or self._margin > _DECISIVE_LEAD

    @property
    def _margin(self) -> float:
        return self.lead - _LEAD - _LEAD_PER_ANSWER * self.answers


def challenge(
    design: Design, batch: AnswerBatch, likelihoods: Vector, past_weights: Vector | None, trusts: Vector
) -> Challenge | None:
    """Fit the interest model to `batch`, if it has a chance. `likelihoods` are the belief's, held out.

    Each answer counts as far as the belief `trusts` it, so that one item's refusals are not low interest.
    """
    offers = batch.answers[-_LATEST_ANSWERS:] != KNOWN
    latest = AnswerBatch._make(part[-_LATEST_ANSWERS:][offers] for part in batch)
    sample = Sample.of_batch(latest, design.layout, unit_of(design.policy_link))
    sales = sample.column(SALES)
    if sales.size < _MIN_ANSWERS or sales.sum() < _MIN_SALES:
        return None
    likelihoods, trusts = (each[-_LATEST_ANSWERS:][offers] for each in (likelihoods, trusts))
    rate = np.average(sales[sales.size // 2 :], weights=trusts[sales.size // 2 :])
    if sales.size > _FEW_ANSWERS and rate > _HIGH_RATE and past_weights is None:
        return None
    fitted = first_fit(design, sample, past_weights)
    if fitted is None:
        return None
    lead = fitted.held_out_log_likelihood - np.log(likelihoods).sum()
    if fitted.probabilities is not None:
        own = np.where(sales, fitted.probabilities, 1.0 - fitted.probabilities)
        lead -= (1.0 - trusts) @ np.log(own / likelihoods)
    interest = scipy.special.expit(fitted.parameters.weights[design.layout.dense])
    return Challenge(fitted, sales.size, float(sales.sum()), float(rate), float(interest), float(lead))
