"""Price a whole frame in the policy's compiled loop, with the prices that `Engine.decide` gives each row."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Decision, Lot, Request, Ticket
from askprice.policies.belief import BeliefPricing
from askprice.policies.common.base import Offer
from askprice.policies.common.constraints import COST
from askprice.policies.common.draws import NO_SUBJECT
from askprice.policies.common.offers import Offers
from askprice.pricer.batches.frames import Columns
from askprice.pricer.batches.item_frame import ItemFrame
from askprice.pricer.engine import Engine
from askprice.pricer.quotes import decision_of
from askprice.pricer.trial.arms import assign
from askprice.pricer.trial.subjects import SubjectHash, check_subject, hash_subject
from askprice.tables import Cells

_FEATURES_AT_ONCE = 2**20


def can_compile(engine: Engine, items: ItemFrame) -> bool:
    """Whether each price is the policy's own, under bounds that no other row's price moves."""
    # Only a built-in class will do, since a user's subclass may price in a way of its own.
    is_belief = isinstance(engine.policy, BeliefPricing) and engine.can_rewind
    has_plain_rules = not (engine.settings.monotone or engine.settings.limits_steps)
    return is_belief and has_plain_rules and items.given <= {"floor", "cap", "cost", "subject"}


class PricedFrame:
    """The policy's offer for each row: their `prices`, their `tickets`, and the `lot` that they share."""

    def __init__(self, engine: Engine, items: ItemFrame, now: float) -> None:
        policy, requests = engine.policy, items.options()
        assert isinstance(policy, BeliefPricing)
        self._engine, self._offers = engine, Offers.blank(len(requests))
        self._constraints = _constraints(engine, items, requests)
        self._subjects = _subjects(engine.settings.seed, items, requests) if "subject" in items.given else {}
        keys = np.full(len(requests), NO_SUBJECT, np.int64)
        keys[list(self._subjects)] = [subject.key for subject in self._subjects.values()]
        step = _FEATURES_AT_ONCE // policy.dim + 1
        for start in range(0, len(requests), step):
            part = slice(start, start + step)
            some = policy.propose_rows(
                engine.encode_batch(items.cells[part]), self._constraints[part], keys[part]
            )
            for whole, piece in zip(self._offers, some, strict=True):
                whole[part] = piece
        self.prices: list[float] = self._offers.prices.tolist()
        self.tickets: list[Ticket] = [()] * len(requests)
        if not np.isnan(draws := self._offers.draw_probabilities).all():
            self.tickets = [(draw,) if draw == draw else () for draw in draws.tolist()]
        self.lot = None if engine.id_position is None else Lot(now)

    def columns(self) -> Columns:
        """What the quotes say, where there is no holdout."""
        offers, undrawn = self._offers, self._engine.policy.draw_probability(Offer(math.nan))
        return {
            "price": offers.prices,
            "holdout": np.zeros(len(self.prices), bool),
            "suggested": offers.prices,
            "sale_probability": _finite(offers.sale_probabilities),
            "value_low": _finite(offers.lows),
            "value_high": _finite(offers.highs),
            "exploring": offers.exploring,
            "propensity": np.where(np.isnan(draws := offers.draw_probabilities), undrawn or math.nan, draws),
        }

    def decisions(self, rows: list[Cells], first_serial: int) -> Iterator[Decision]:
        """Each row's decision, in its arm if there is a holdout."""
        engine, settings, costs = self._engine, self._engine.settings, self._constraints[:, COST].tolist()
        fields = [figures.tolist() for figures in self._offers[:-1]]
        for row, (cells, offer) in enumerate(zip(rows, map(Offer, *fields, self.tickets), strict=True)):
            decision = decision_of(offer, engine.policy.draw_probability(offer))
            if settings.holdout_share and engine.list_prices is not None:
                subject = self._subjects.get(row) or hash_subject(settings.seed, f"\0{first_serial + row}")
                list_price = engine.list_prices.of_item(cells)
                chance = functools.partial(self._sale_probability, cells)
                decision = assign(
                    settings, decision, subject, list_price, costs[row], chance, has_stock=False
                )
            decision.lot = self.lot
            yield decision

    def _sale_probability(self, cells: Cells, price: float) -> float:
        return float(self._engine.policy.sale_chances(self._engine.encode(cells), np.array([price]))[0])


def _constraints(engine: Engine, items: ItemFrame, requests: list[Request]) -> Matrix:
    """A row for each item. Items whose options and list prices are equal share the work."""
    list_prices: Iterator[float | None] = itertools.repeat(None)
    if engine.list_prices is not None and engine.settings.max_change is not None:
        list_prices = iter(engine.list_prices.of_frame(items.cells).tolist())
    elif requests[0] is requests[-1]:
        requests = requests[:1]
    distinct: list[Vector] = []
    positions: dict[tuple[float | None, ...], int] = {}
    chosen: list[int] = []
    try:
        for request, list_price in zip(requests, list_prices, strict=False):
            key = request.floor, request.cap, request.cost, list_price
            chosen.append(position := positions.setdefault(key, len(distinct)))
            if position == len(distinct):
                distinct.append(engine.rules.constraints(request, list_price))
    except AskpriceError as error:
        raise items.placed(len(chosen) - 1, error) from None
    # A grid is the same with its last offset repeated, so rows with different grids fit one matrix.
    width = max(map(len, distinct))
    table = np.array(
        [it if len(it) == width else np.pad(it, (0, width - len(it)), "edge") for it in distinct]
    )
    return table.take(np.broadcast_to(chosen, items.cells.height), axis=0)


def _subjects(seed: int, items: ItemFrame, requests: list[Request]) -> dict[int, SubjectHash]:
    """The subject of each row that has one."""
    subjects = {}
    for row, request in enumerate(requests):
        try:
            if request.subject is not None:
                subjects[row] = hash_subject(seed, check_subject(request.subject))
        except AskpriceError as error:
            raise items.placed(row, error) from None
    return subjects


def _finite(figures: Vector) -> Vector:
    return np.where(np.isfinite(figures), figures, math.nan)
