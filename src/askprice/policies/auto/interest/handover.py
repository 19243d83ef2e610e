"""Start the interest model from what the belief has learned."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from askprice.core.compiled import Flags, Vector
from askprice.policies.auto.background import Job
from askprice.policies.auto.buffer import AnswerBatch, AnswerBuffer
from askprice.policies.auto.interest.design import Design, unit_of
from askprice.policies.auto.interest.fit import InterestFit, first_fit
from askprice.policies.auto.interest.model import InterestModel, normal_draw
from askprice.policies.auto.interest.sample import BUYER, SALES, SCORE, Sample
from askprice.policies.auto.past_prices import PastPrices
from askprice.policies.belief.likelihood import KNOWN, REFUSED
from askprice.policies.common.demand import DemandCurve

# A belief is trusted if this share of its offers is refused. With fewer it knows only a bound on the values,
# and with more it has probably taken low interest for high prices.
_MIN_REFUSED, _MAX_REFUSED = 0.02, 0.5
# These latest answers are handed over as they are, and tell the interest.
_LATEST_ANSWERS = 30


class Handover:
    """Makes an interest model from the belief's `buffer` of answers, and its `forecast` for an item."""

    def __init__(
        self,
        design: Design,
        past: PastPrices,
        seed: int,
        buffer: AnswerBuffer,
        forecast: Callable[[Vector], DemandCurve],
    ) -> None:
        self._design, self._past, self._seed = design, past, seed
        self._buffer, self._forecast = buffer, forecast

    def with_fit(self, fitted: InterestFit, answers_since: int) -> InterestModel:
        """The model that has beaten the belief, brought up to date."""
        seen, unseen = (self._sample(batch, batch.answers == KNOWN) for batch in self._split(answers_since))
        return InterestModel(self._design, self._past, self._seed).take_over(fitted, seen, unseen)

    def without_fit(self) -> InterestModel:
        """A model that goes on from the belief's forecasts, unless the belief seems to have been misled.

        The belief's own offers would not do. They sell at one steady rate, as if demand hardly fell.
        """
        earlier, latest = self._split(_LATEST_ANSWERS)
        later = np.append(earlier.answers[len(earlier.answers) // 2 :], latest.answers)
        offers = np.sum(later != KNOWN)
        trusted = _MIN_REFUSED * offers <= np.sum(later == REFUSED) <= _MAX_REFUSED * offers
        seen = self._sample(earlier, trusted | (earlier.answers == KNOWN))
        fitted = None
        if len(seen.outcomes):
            fitted = Job(partial(first_fit, self._design, seen, self._past.weights)).result()
        unseen = self._sample(latest, latest.answers == KNOWN)
        model = InterestModel(self._design, self._past, self._seed).take_over(fitted, seen, unseen)
        model.refit_soon(0)  # The interest is still a guess.
        return model

    def _split(self, latest: int) -> tuple[AnswerBatch, AnswerBatch]:
        buffer, split = self._buffer, self._buffer.count - latest
        return buffer.between(buffer.count - buffer.capacity, split), buffer.between(split, buffer.count)

    def _sample(self, batch: AnswerBatch, replaced: Flags) -> Sample:
        """The answers, with each `replaced` row offered to a buyer at a price drawn from its forecast.

        That buyer has the row's value if it is known, and else buys with the forecast's probability.
        """
        layout, unit = self._design.layout, unit_of(self._design.policy_link)
        sample = Sample.of_batch(batch, layout, unit)
        for row in np.flatnonzero(replaced).tolist():
            x, outcome = batch.vectors(layout, slice(row, row + 1))[0], sample.outcomes[row]
            curve, z = self._forecast(x), normal_draw(self._seed, row, x)
            score = (curve.mean + z * curve.sd) / unit
            outcome[SALES] = outcome[SCORE] >= score if outcome[BUYER] else scipy.special.ndtr(-z)
            outcome[SCORE], outcome[BUYER] = score, 1.0
        return sample
