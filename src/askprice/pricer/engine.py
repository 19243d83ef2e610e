"""A pricer without its open quotes: what the library, the store and replay all price with."""

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import polars as pl

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Decision, Lot, Outcome, Request
from askprice.core.state import State
from askprice.features import Encoder
from askprice.policies.common.base import Offer, Policy, Problem, Run
from askprice.policies.common.constraints import COST, UNITS, constrain_above_cost
from askprice.policies.common.draws import NO_DRAW
from askprice.policies.common.links import Link
from askprice.policies.registry import POLICIES, make_policy, policy_class
from askprice.pricer import archive
from askprice.pricer.columns import currency_of, infer_schema, position_of
from askprice.pricer.demand import Demand, tabulate_demand
from askprice.pricer.lots.options import check_lot, has_lot
from askprice.pricer.lots.sell_outs import equivalent_count, is_sold_out
from askprice.pricer.lots.tracker import LotTracker, Supply
from askprice.pricer.quotes import decision_of
from askprice.pricer.rules.list_prices import ListPrices
from askprice.pricer.rules.monotone import Monotone
from askprice.pricer.rules.price_rules import PriceRules
from askprice.pricer.rules.range_check import RangeCheck
from askprice.pricer.settings import Settings, check_range
from askprice.pricer.trial.arms import assign
from askprice.pricer.trial.subjects import check_subject, hash_subject
from askprice.pricer.trial.verdict import TrialFacts
from askprice.tables import Cells, Reading, Schema, Table, open_table

if TYPE_CHECKING:
    from askprice.pricer.explain.effects import Effect
    from askprice.pricer.planning import Plan

SAMPLE_ROWS = 20_000
# Explanations compare an item with this many others from the sample.
_BACKGROUND_ROWS = 200


class Engine:
    """An encoder, a policy and the price rules: it decides prices, and learns from outcomes.

    It keeps no quotes and takes no lock; its owner does both. `background` is a sample of items' cells.
    """

    def __init__(
        self,
        settings: Settings,
        first_range: tuple[float, float],
        schema: Schema,
        encoder: Encoder,
        policy: Policy,
        background: list[Cells],
        range_check: RangeCheck,
    ) -> None:
        self.schema, self.encoder, self.policy = schema, encoder, policy
        self.background = background
        # What the policy has learned is in units of the range that it began with.
        self._first_range = first_range
        self.use_rules(settings)
        self.list_prices = None if settings.list_price is None else ListPrices(schema, settings.list_price)
        self.appends_list_price = getattr(policy, "dim", encoder.dim) > encoder.dim
        self._range_check = range_check
        self.id_position = None if settings.item_id is None else position_of(schema, settings.item_id)
        self.lots = LotTracker(self.id_position, self.appends_list_price)
        self._last_encoded: tuple[Cells | None, Vector] = (None, np.empty(0))

    @classmethod
    def create(cls, table: Table, settings: Settings, reading: Reading, exclude: Sequence[str] = ()) -> Self:
        """Fix the columns and their encoding from `table`. The columns in `exclude` are never read."""
        return cls._fit(
            infer_schema(table, reading, settings.list_price, exclude, settings.item_id), table, settings
        )

    @classmethod
    def from_sample(cls, schema: Schema, items: Sequence[Mapping[str, Any]], settings: Settings) -> Self:
        """The engine that `create` makes, given its schema and the raw items of its sample."""
        with open_table(list(items)) as table:
            return cls._fit(schema, table, settings)

    @classmethod
    def _fit(cls, schema: Schema, table: Table, settings: Settings) -> Self:
        sample = schema.read_batch(table.sample(SAMPLE_ROWS))
        chosen = policy_class(settings.policy) if isinstance(settings.policy, str) else settings.policy
        rich = getattr(chosen, "reads_layout", False)
        id_position = None if settings.item_id is None else position_of(schema, settings.item_id)
        encoder = Encoder.fit(schema, sample, "rich" if rich else "plain", id_position)
        first_range = settings.price_range
        if settings.list_price is not None:
            list_prices = ListPrices(schema, settings.list_price)
            sample = list_prices.usable_rows(sample)
            first_range = first_range or list_prices.wide_range(sample)
        assert first_range is not None  # Settings have a range or list prices.
        appends = settings.list_price is not None and getattr(chosen, "reads_list_price", False)
        link = settings.link(first_range)
        problem = Problem(
            dim=encoder.dim + appends,
            radius=1.0 if rich else encoder.radius,
            horizon=settings.horizon,
            noise=None if settings.noise is None else settings.noise / link.scale,
            link=link,
            layout=encoder.layout if rich else None,
            seed=settings.seed,
            list_price=appends,
            price_range=first_range,
        )
        policy = make_policy(settings.policy, problem, **settings.policy_options)
        background = sample.gather_every(-(-sample.height // _BACKGROUND_ROWS) or 1).rows()
        return cls(settings, first_range, schema, encoder, policy, background, RangeCheck(policy))

    @property
    def price_range(self) -> tuple[float, float]:
        """The seller's range, or else the one that was taken from the sample's list prices."""
        return self.settings.price_range or self._first_range

    @property
    def link(self) -> Link:
        """The link that the policy was set up with."""
        return self.settings.link(self._first_range)

    def encode(self, cells: Cells) -> Vector:
        """The vector that the policy gets for an item. Raises if it lacks a list price that it needs."""
        return self._encode(cells, self._list_price(cells))

    def encode_batch(self, cells: pl.DataFrame) -> Matrix:
        """A row of `encode` for each item. The list prices are not checked."""
        X = self.encoder.encode_batch(cells)
        if self.list_prices is None or not self.appends_list_price:
            return X
        return np.ascontiguousarray(np.column_stack([X, self.list_prices.of_frame(cells)]))

    def _list_price(self, cells: Cells) -> float | None:
        return None if self.list_prices is None else self.list_prices.of_item(cells)

    def _encode(self, cells: Cells, list_price: float | None) -> Vector:
        features = self.encoder.encode(cells)
        if not self.appends_list_price:
            return features
        x = np.empty(features.size + 1)
        x[:-1], x[-1] = features, list_price
        return x

    def decide(
        self,
        cells: Cells,
        request: Request | None = None,
        serial: object = None,
        now: float | None = None,
        last_price: float | None = None,
    ) -> Decision:
        """Choose the price for an item's cells, under the price rules and the request's own options.

        In a test, a quote with no subject is a subject of its own, which its `serial` tells from the others.
        `now` is needed for a deadline, and with it the item's `last_price` for the rules on steps.
        """
        if self.list_prices is None:  # Kept apart for speed.
            list_price, constraints, x = None, self._rules.constraints(request), self.encoder.encode(cells)
        else:
            list_price = self.list_prices.of_item(cells)
            constraints, x = self._rules.constraints(request, list_price), self._encode(cells, list_price)
        self._last_encoded = cells, x
        if request is None and now is None and not self._has_holdout and self._monotone is None:
            offer = self.policy.propose(x, constraints)  # Most quotes need nothing more.
            return decision_of(offer, self.policy.draw_probability(offer))
        settings, subject, supply, lot = self.settings, None, None, None if now is None else Lot(now)
        if request is not None:
            if request.subject is not None:
                subject = hash_subject(settings.seed, check_subject(request.subject))
            if has_lot(request):
                request = check_lot(request, self.schema.zone)
                supply, lot = self.lots.supply(cells, request, now), Lot(now, request.stock, request.ends)
        # Under markdowns alone every low draw would be for good, so only an item's first price is drawn.
        is_drawn = last_price is None or not settings.markdowns_only
        offer = self._offer(cells, x, constraints, (subject and subject.key) if is_drawn else NO_DRAW, supply)
        if last_price is not None and settings.limits_steps:
            price = constrain_above_cost(offer.price, self._rules.after(last_price, request, list_price))
            if price != offer.price:
                offer, is_drawn = self._repriced(offer, x, price), False
        decision = decision_of(
            offer, self.policy.draw_probability(offer) if is_drawn and not self._monotone else None
        )
        if self._has_holdout and list_price is not None:
            if subject is None and serial is not None:
                subject = hash_subject(settings.seed, f"\0{serial}")
            chance = functools.partial(self._sale_probability, x)
            cost = float(constraints[COST])
            decision = assign(
                settings, decision, subject, list_price, cost, chance, has_stock=supply is not None
            )
        decision.lot = lot
        return decision

    def _offer(
        self,
        cells: Cells,
        x: Vector,
        constraints: Vector,
        subject: int | None = None,
        supply: Supply | None = None,
    ) -> Offer:
        """The policy's offer, under the plan and the monotone rule."""
        monotone = self._monotone
        if monotone is None:
            return self._propose(x, constraints, subject, supply)
        if subject is None:
            others = monotone.other_cells(cells)
            subject = hash_subject(
                self.settings.seed, ascii(tuple(others[at] for at in self.encoder.order))
            ).key
        unrounded = constraints.copy()
        unrounded[UNITS] = 0.0
        price = monotone.price(
            cells, lambda other: self._propose(self.encode(other), unrounded, subject, supply)
        )
        offer = self._propose(x, constraints, subject, None)
        return self._repriced(offer, x, constrain_above_cost(price, constraints))

    def _propose(self, x: Vector, constraints: Vector, subject: int | None, supply: Supply | None) -> Offer:
        policy = self.policy
        if supply is not None:
            from askprice.pricer.planning import planned_constraints

            constraints = planned_constraints(policy, x, self.lots.limit(x, constraints, supply), *supply)
        return (
            policy.propose(x, constraints) if subject is None else policy.propose_for(x, constraints, subject)
        )

    def undrawn_price(
        self, cells: Cells, constraints: Vector, supply: Supply | None = None, *, monotone: bool = False
    ) -> float:
        """The middle of the prices that might be drawn under these constraints, for explanations."""
        x = self.encode(cells)
        if monotone:
            return self._offer(cells, x, constraints, NO_DRAW, supply).price
        return self._propose(x, constraints, NO_DRAW, supply).price

    @property
    def rules(self) -> PriceRules:
        return self._rules

    def _repriced(self, offer: Offer, x: Vector, price: float) -> Offer:
        return offer._replace(price=price, sale_probability=self._sale_probability(x, price), ticket=())

    def _sale_probability(self, x: Vector, price: float) -> float:
        return float(self.policy.sale_chances(x, np.array([price]))[0])

    def learn(self, cells: Cells, outcome: Outcome) -> None:
        """Teach the policy one outcome."""
        last_cells, x = self._last_encoded
        x = x if cells is last_cells else self.encode(cells)
        if outcome.lot is not None and is_sold_out(outcome):
            self.policy.absorb_outcome(x, equivalent_count(outcome, self._sale_probability(x, outcome.price)))
        else:
            self.policy.absorb_outcome(x, outcome)
        if outcome.lot is not None or self.appends_list_price:
            self.lots.add(cells, x, outcome)
        if outcome.value_known:  # It counts as refused if not even the bottom of the range would have sold.
            self._range_check.recent.append((outcome.price, outcome.price > self.price_range[0], 1))
        elif outcome.views:
            self._range_check.recent.append((outcome.price, outcome.sold, outcome.views))

    def play(self, cells: pl.DataFrame, values: Vector) -> Run:
        """`decide` and `learn` for each row in turn. A row sells at up to its value.

        It is one compiled loop, unless `max_change` or `monotone` gives each row rules of its own.
        """
        if self.list_prices is not None:
            self.list_prices.check_rows(cells)
        X = self.encode_batch(cells)
        if self._monotone is None and self.settings.max_change is None:
            run = self.policy.play(X, values, self._rules.usual)
        else:
            run = self._play_row_by_row(cells.rows(), X, values)
        self._range_check.add_run(run)
        return run

    def _play_row_by_row(self, rows: list[Cells], X: Matrix, values: Vector) -> Run:
        run = Run.blank(len(X))
        for t, (cells, x, value) in enumerate(zip(rows, X, values.tolist(), strict=True)):
            offer = self._offer(cells, x, self._rules.constraints(None, self._list_price(cells)))
            sold = bool(offer.price <= value)
            self.policy.absorb_outcome(x, Outcome(sold, offer.price, offer.ticket))
            run.prices[t], run.sold[t] = offer.price, sold
            run.exploring[t], run.sale_probabilities[t] = offer.exploring, offer.sale_probability
        return run

    @property
    def busy(self) -> bool:
        """Whether the next answer would wait for a refit. Offers never wait."""
        return self.policy.busy

    def wait(self) -> None:
        """Return once the engine is not `busy`."""
        self.policy.wait()

    def use_rules(self, settings: Settings) -> None:
        """Take the price rules of `settings`, and keep all that has been learned."""
        monotone = Monotone(self.schema, settings.monotone, self.background) if settings.monotone else None
        self.currency = settings.currency or currency_of(self.schema, settings.list_price)
        self._rules = PriceRules(settings, self._first_range, self.currency)
        self.settings, self._monotone, self._has_holdout = settings, monotone, settings.holdout_share > 0

    @property
    def can_rewind(self) -> bool:
        """Whether `checkpoint` works. A user's own policy need not be able to copy itself."""
        name = getattr(self.policy, "name", None)
        return name in POLICIES and type(self.policy) is policy_class(name)

    def checkpoint(self) -> State:
        """A copy of all that has been learned."""
        return {
            "policy": self.policy.state(),
            "recent": self._range_check.state(),
            "lots": self.lots.state(),
        }

    def rewound(self, checkpoint: State) -> Self:
        """Another engine, which has learned only as far as the checkpoint."""
        engine = copy.copy(self)
        engine.policy = type(self.policy).from_state(checkpoint["policy"])
        if engine.policy.dim != self.policy.dim:
            raise AskpriceError("the saved checkpoint and the features differ in size")
        engine._range_check = RangeCheck(engine.policy, checkpoint["recent"])
        engine.lots = LotTracker(engine.id_position, engine.appends_list_price, checkpoint.get("lots"))
        return engine

    def take_model(self, other: "Engine") -> None:
        """Go on with what an engine from `rewound` has learned."""
        self.policy, self._range_check, self.lots = other.policy, other._range_check, other.lots

    def demand(self, cells: Cells, request: Request | None = None) -> Demand:
        """The demand at the prices that matter for this item, the one that it would be quoted included."""
        list_price = self._list_price(cells)
        constraints = self._rules.constraints(request, list_price)
        x = self._encode(cells, list_price)
        return tabulate_demand(self.policy, x, self._offer(cells, x, constraints), constraints, list_price)

    def plan(self, cells: Cells, request: Request, now: float) -> "Plan":
        """How the item's price will move before its deadline."""
        from askprice.pricer.planning import plan_item

        if request.stock is None:
            raise AskpriceError(
                "a plan needs stock, the units that are left, and views_left or ends", "stock"
            )
        list_price, supply = (
            self._list_price(cells),
            self.lots.supply(cells, check_lot(request, self.schema.zone), now),
        )
        constraints, x = self._rules.constraints(request, list_price), self._encode(cells, list_price)
        return plan_item(self.policy, x, self.lots.limit(x, constraints, supply), *supply)

    def explain(self, cells: Cells | None = None) -> "list[Effect]":
        """What each column is worth, across the market or for the item with these `cells`."""
        from askprice.pricer.explain.effects import explain

        return explain(self, cells)

    def interest(self) -> float:
        """The share of visitors who would buy at a low enough price: a mean over the sample's items."""
        return float(self.policy.interest_shares(self._background_vectors).mean())

    @functools.cached_property
    def _background_vectors(self) -> Matrix:
        return np.array([self.encode(cells) for cells in self.background or [()]])

    def trial_facts(self) -> TrialFacts:
        """What a verdict on a test needs to know of the items."""
        prices = [] if self.list_prices is None else list(map(self.list_prices.of_item, self.background))
        return TrialFacts(prices, self.lots.has_seen_stock)

    def range_warning(self) -> str | None:
        """Why the price range looks wrong, if it does."""
        return self._range_check.warning(self.settings, self.currency, self.policy, self._background_vectors)

    def state(self) -> State:
        return {
            "settings": self.settings.state(),
            "first_range": self._first_range,
            "schema": self.schema.state(),
            "encoder": self.encoder.state(),
            "background": self.background,
            **self.checkpoint(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        settings = Settings.from_state(state["settings"])
        schema = Schema.from_state(state["schema"])
        encoder = Encoder.from_state(state["encoder"])
        policy = policy_class(settings.policy).from_state(state["policy"])
        if policy.dim != encoder.dim + (settings.list_price is not None and policy.reads_list_price):
            raise AskpriceError("the policy and the features differ in size")
        if len(encoder.order) != len(schema.columns):
            raise AskpriceError("the columns and the features differ in number")
        background = [stored_cells(schema, cells) for cells in state["background"]]
        first_range = check_range(state["first_range"])
        range_check = RangeCheck(policy, state["recent"])
        engine = cls(settings, first_range, schema, encoder, policy, background, range_check)
        engine.lots = LotTracker(engine.id_position, engine.appends_list_price, state.get("lots"))
        return engine

    def to_bytes(self) -> bytes:
        return archive.pack({"engine": self.state()})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return archive.unpack(data, "the snapshot", lambda state: cls.from_state(state["engine"]))


def stored_cells(schema: Schema, stored: Sequence[Any]) -> Cells:
    """An item's cells as they come back from a file, checked against the columns."""
    for column, cell in zip(schema.columns, stored, strict=True):
        if cell is not None and not isinstance(cell, str if column.kind in ("category", "text") else float):
            raise AskpriceError(f"a saved item has the wrong kind of cell in {column.name!r}")
    return tuple(stored)
