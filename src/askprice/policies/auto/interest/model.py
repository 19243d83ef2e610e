"""The interest model with its sample of answers, and its refits."""

import math
from functools import partial
from typing import Self

import numpy as np
import scipy

from askprice.core.checks import check_count, check_flag
from askprice.core.compiled import Matrix, Vector
from askprice.core.records import Outcome
from askprice.core.state import State, stored_array
from askprice.geometry import ellipsoid
from askprice.geometry.normal import INTERVAL_Z
from askprice.policies.auto.background import Job
from askprice.policies.auto.expansion import TOKEN_BITS
from askprice.policies.auto.interest import fit, many, rounds
from askprice.policies.auto.interest.design import Design, unit_of
from askprice.policies.auto.interest.fit import InterestFit, Parameters
from askprice.policies.auto.interest.offsets import narrowest_variance
from askprice.policies.auto.interest.rounds import INTERESTED_SEEN, SALES_SEEN
from askprice.policies.auto.interest.sample import SALES, Sample, new_ring, share_to_keep
from askprice.policies.auto.past_prices import PastPrices
from askprice.policies.auto.timer import RefitTimer
from askprice.policies.belief import offsets, tokens
from askprice.policies.common.base import Offer
from askprice.policies.common.demand import DemandCurve
from askprice.policies.common.draws import price_draw, uniform
from askprice.policies.common.links import to_score
from askprice.policies.common.offers import Offers, Subjects
from askprice.policies.common.planned import split_plan

# A refit starts each time the sample has grown by this share since the model was last surprised.
_GROWTH = 0.2
_MIN_GAP = 10
# After a surprise, or history, the sample counts as this many answers old.
_AGE_AFTER_CHANGE = 1000
_LEAST_DRAW = 1e-3


def normal_draw(seed: int, answers: int, x: Vector) -> float:
    """A standard normal number that depends on the arguments alone."""
    return float(scipy.special.ndtri(min(max(uniform(seed, answers, x), _LEAST_DRAW), 1.0 - _LEAST_DRAW)))


class InterestModel:
    """Prices and learns one answer at a time, and is refitted in the background."""

    def __init__(self, design: Design, past: PastPrices, seed: int) -> None:
        self.design, self._past, self._seed = design, past, seed
        self._ring = new_ring(design.layout)
        self._timer: RefitTimer[InterestFit | None] = RefitTimer(_MIN_GAP)
        self._pending: tuple[Parameters, Vector | None] | None = None  # What the refit under way began with.
        self._fitted: InterestFit | None = None  # Until the first answer, the prior follows the past prices.
        self._prior: tuple[Vector | None, InterestFit] | None = None
        self._answers = self._age = 0
        self._sales = self._views = 0.0
        self._after_history = False

    def take_over(self, fitted: InterestFit | None, seen: Sample, unseen: Sample) -> Self:
        """Start from another model's answers: those that `fitted` has `seen`, and then the others."""
        for sample in (seen, unseen):
            self._ring.extend(sample)
            self._sales += float(sample.column(SALES).sum())
        if self._ring.count:
            self._fitted = fitted or self._present()
            if fitted:
                fitted.estimate.totals[[SALES_SEEN, INTERESTED_SEEN]] = seen.column(SALES).sum()
            else:
                self._catch_up(seen)
            self._catch_up(unseen)
        self._answers = self._age = self._ring.count
        self._views, self._timer.start = float(self._ring.count), self._ring.count + _MIN_GAP
        return self

    @property
    def _estimate(self) -> rounds.Estimate:
        return (self._fitted or self._present()).estimate

    def _present(self) -> InterestFit:
        weights = self._past.weights
        if self._prior is None or self._prior[0] is not weights:
            self._prior = weights, fit.prior_fit(self.design, weights)
        return self._fitted or self._prior[1]

    def _list_score(self, x: Vector) -> float:
        return to_score(x[-1], self.design.link.packed) if self.design.list_price else 0.0

    def propose(self, x: Vector, constraints: Vector, subject: int) -> Offer:
        list_price = x[-1] if self.design.list_price else 0.0
        draw, link = price_draw(self._seed, self._answers, x, subject), self.design.link.packed
        price, exploring, low, high, chance, propensity = rounds.quote(
            tuple(self._estimate), x, list_price, draw, link, *split_plan(constraints)
        )
        return Offer(price, exploring, low, high, chance, () if math.isnan(propensity) else (propensity,))

    def propose_rows(self, X: Matrix, constraints: Matrix, subjects: Subjects) -> Offers:
        offers, design = Offers.blank(len(X)), self.design
        many.quote_rows(
            tuple(self._estimate), X, design.list_price, design.link.packed, constraints, self._seed,
            self._answers, subjects, *offers,
        )  # fmt: skip
        return offers

    def forecast(self, x: Vector) -> DemandCurve:
        return rounds.forecast(tuple(self._estimate), x, self._list_score(x), self.design.link.packed)

    def needed_job(self) -> Job[InterestFit | None] | None:
        """The refit that must have finished before the next answer is learned."""
        return self._timer.needed_for(self._ring.count + 1)

    def learn(self, x: Vector, outcome: Outcome) -> float:
        """Learn from an outcome. Return how many of its visitors are taken to have been interested."""
        self._fitted, self._prior = self._fitted or self._present(), None
        fields, totals = tuple(self._fitted.estimate), self._fitted.estimate.totals
        score, list_score = to_score(outcome.price, self.design.link.packed), self._list_score(x)
        sold, buyer = outcome.sold, float(outcome.value_known)
        if outcome.value_known:  # It is learned as this buyer's answer to a price drawn from the forecast.
            curve, value = self.forecast(x), score
            score = curve.mean + curve.sd * normal_draw(self._seed, self._answers, x)
            sold = value >= score
        weight = (
            rounds.count_weight(fields, x, score, list_score, float(outcome.views))
            if outcome.views > 1
            else 1.0
        )
        sales, views, interested = sold * weight, outcome.views * weight, totals[INTERESTED_SEEN]
        moved = rounds.learn(fields, x, score, list_score, sales, views, buyer)
        interested = totals[INTERESTED_SEEN] - interested
        if self._after_history and not outcome.from_history:
            self.refit_soon(0)
        elif moved:
            self.refit_soon(_AGE_AFTER_CHANGE)
        self._answers, self._after_history = self._answers + 1, outcome.from_history
        self._sales, self._views = self._sales + sales, self._views + views
        kept = 1.0 if sales else min(share_to_keep(self._sales, self._views) * views, 1.0)
        if kept == 1.0 or uniform(~self._seed & TOKEN_BITS, self._answers, x[:0]) < kept:
            layout = self.design.layout
            keys = x[layout.dense : layout.dense + layout.tokens].astype(np.int64)
            self._ring.append(x[: layout.dense], keys, (score, list_score, sales, views / kept, buyer))
            self._age += 1
            self._advance(self._fitted)
        return float(interested)

    def refit_soon(self, age: int) -> None:
        """From here on, refit as often as a model with at most `age` answers would."""
        self._age = min(self._age, age)
        if self._pending is None:
            self._timer.start = min(self._timer.start, self._ring.count + self._gap())

    def _gap(self) -> int:
        return min(max(int(_GROWTH * self._age), _MIN_GAP), self._ring.capacity // 4)

    def _advance(self, present: InterestFit) -> None:
        """Start a refit or put one into effect, if it is time to."""
        timer, count = self._timer, self._ring.count
        if self._pending is None:
            if count >= timer.start:
                timer.start, timer.lag = count, timer.lag_for(self._age)
                weights = ellipsoid.center_of(present.estimate.gaussian)
                self._prepare(present.parameters._replace(weights=weights), self._past.weights).start()
        elif count >= timer.due:
            if fitted := timer.finish():
                self._fitted = fitted
                self._catch_up(self._ring.between(timer.start, count))
                if self.design.layout.has_id:
                    old = present.estimate
                    offsets.inherit(fitted.estimate.offset_table, old.offset_table, old.offset_totals)
                fitted.estimate.totals[SALES_SEEN:] = present.estimate.totals[SALES_SEEN:]
                # So that exploring never dies out, since the sample forgets.
                sales = self._ring.between(count - self._ring.capacity, count).column(SALES).sum()
                fitted.estimate.totals[SALES_SEEN] = sales
            self._pending, timer.start = None, max(timer.start + self._gap(), count + 1)

    def _prepare(self, start: Parameters, past_weights: Vector | None) -> Job[InterestFit | None]:
        self._pending = start, past_weights
        sample = self._timer.rows_to_fit(self._ring)
        return self._timer.begin(partial(fit.refit_interest, self.design, sample, start, past_weights))

    def _catch_up(self, sample: Sample) -> None:
        rounds.learn_rows(tuple(self._estimate), sample.vectors(), sample.outcomes)

    def interest_shares(self, X: Matrix) -> Vector:
        interest: Vector = scipy.special.expit(
            self._interest_features(X) @ self._weights()[self.design.layout.dense :]
        )
        return interest

    def interest_contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        """The mean log ratio of the rows' interest, and its interval's half-width by the delta method."""
        after, before = self.interest_shares(A), self.interest_shares(B)
        slopes = (1 - after) @ self._interest_features(A) - (1 - before) @ self._interest_features(B)
        direction = np.append(np.zeros(self.design.layout.dense), slopes / len(A))
        variance = ellipsoid.project(self._estimate.gaussian, self._estimate.work, direction)[1]
        return float(np.log(after / before).mean()), INTERVAL_Z * math.sqrt(variance)

    def contrast(self, A: Matrix, B: Matrix) -> tuple[float, float]:
        """As `Policy.contrast`, in the policy's scores."""
        estimate, dense, direction = self._estimate, self.design.layout.dense, np.zeros(self.design.size)
        direction[:dense] = (A[:, :dense] - B[:, :dense]).mean(axis=0)
        change, variance = ellipsoid.project(estimate.gaussian, estimate.work, direction)
        keys = [
            (X[:, dense : dense + estimate.tokens.size].astype(np.int64) & TOKEN_BITS) * 1.0 for X in (A, B)
        ]
        token_change, token_variance = tokens.contrast(estimate.token_table, estimate.token_sds, 1.0, *keys)
        if self.design.layout.has_id:
            own_change, own_variance, losses = offsets.contrast(
                estimate.offset_table,
                estimate.offset_totals,
                narrowest_variance(estimate.kinds),
                keys[0][:, -1],
                keys[1][:, -1],
            )
            direction[:dense] -= losses @ (np.vstack([A, B])[:, :dense] - estimate.center)
            change += own_change
            variance = own_variance + ellipsoid.project(estimate.gaussian, estimate.work, direction)[1]
        change += token_change + np.mean(
            [self._list_score(a) - self._list_score(b) for a, b in zip(A, B, strict=True)]
        )
        unit = unit_of(self.design.policy_link)
        return float(change * unit), INTERVAL_Z * math.sqrt(variance + token_variance) * unit

    def _weights(self) -> Vector:
        return ellipsoid.center_of(self._estimate.gaussian)

    def _interest_features(self, X: Matrix) -> Matrix:
        columns = self.design.interest_columns
        features: Matrix = X[:, columns] - self._estimate.center[columns]
        return features

    def state(self) -> State:
        fitted = pending = None
        if self._fitted is not None:
            estimate = self._fitted.estimate
            fitted = {
                "parameters": self._fitted.parameters.state(),
                "gaussian": ellipsoid.to_state(estimate.gaussian),
                "tokens": tokens.to_state(estimate.token_table),
                "token_sds": estimate.token_sds.copy(),
                "offsets": offsets.to_state(estimate.offset_table, estimate.offset_totals),
                "totals": estimate.totals.copy(),
            }
        if self._pending is not None:
            pending = {"start": self._pending[0].state(), "past_weights": self._pending[1]}
        return {
            "counts": [self._ring.count, self._answers, self._age, self._timer.start, self._timer.lag],
            "sums": np.array([self._sales, self._views]),
            "after_history": self._after_history,
            "sample": self._ring.state(),
            "fitted": fitted,
            "pending": pending,
        }

    def restore(self, state: State) -> Self:
        design, layout = self.design, self.design.layout
        counts = [check_count("a count", count, least=0) for count in state["counts"]]
        count, self._answers, self._age, self._timer.start, self._timer.lag = counts
        self._sales, self._views = stored_array(state, "sums", (2,)).tolist()
        self._after_history = check_flag("after_history", state["after_history"])
        self._ring.restore(state["sample"], count)
        if (saved := state["fitted"]) is not None:
            parameters = Parameters.from_state(saved["parameters"], design)
            estimate = fit.new_estimate(
                design,
                parameters,
                ellipsoid.from_state(saved["gaussian"], design.size),
                tokens.from_state(saved["tokens"], layout.token_prior.size),
                stored_array(saved, "token_sds", layout.token_prior.shape),
                offsets.from_state(saved["offsets"] if layout.has_id else None),
            )
            estimate.totals[:] = stored_array(saved, "totals", estimate.totals.shape)
            self._fitted = InterestFit(estimate, parameters, 0.0)
        if (saved := state["pending"]) is not None:
            past = (
                None
                if saved["past_weights"] is None
                else stored_array(saved, "past_weights", (layout.dense,))
            )
            self._prepare(Parameters.from_state(saved["start"], design), past)
        return self
