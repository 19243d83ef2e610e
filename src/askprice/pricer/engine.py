"""A pricer without its open quotes: what the library, the store and replay all price with."""

import copy
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import polars as pl

from askprice.core.compiled import Matrix, Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Decision, Outcome, Request
from askprice.core.state import State
from askprice.features import Encoder
from askprice.policies.common.base import Offer, Policy, Problem, Run
from askprice.policies.common.constraints import CAP, COST, FLOOR, UNITS, constrain_above_cost
from askprice.policies.common.links import Link
from askprice.policies.registry import POLICIES, make_policy, policy_class
from askprice.pricer import archive
from askprice.pricer.quotes import decision_of
from askprice.pricer.rules.list_prices import ListPrices, infer_schema
from askprice.pricer.rules.monotone import Monotone
from askprice.pricer.rules.price_rules import PriceRules
from askprice.pricer.rules.range_check import RangeCheck
from askprice.pricer.settings import Settings, check_range
from askprice.pricer.trial.arms import assign
from askprice.pricer.trial.subjects import check_subject, hash_subject
from askprice.tables import Cells, Reading, Schema, Table, open_table

if TYPE_CHECKING:
    from askprice.pricer.explain.effects import Effect

SAMPLE_ROWS = 20_000
# Explanations compare an item with this many others from the sample.
_BACKGROUND_ROWS = 200
_DEMAND_POINTS = 120
# A demand curve reaches at least this many times beyond a list price each way, and at most the second many.
_NEAR_LIST_PRICE, _FAR_FROM_LIST_PRICE = 2.0, 10.0


class _DemandFields(NamedTuple):
    prices: Vector
    sale_probabilities: Vector
    expected_revenues: Vector
    expected_profits: Vector


class Demand(_DemandFields):
    """An item's demand curve, as arrays with one entry for each price.

    Attributes:
        prices: From low to high, and closest together where the chance of a sale falls.
        sale_probabilities: The chance of a sale at each price.
        expected_revenues: The price times that chance.
        expected_profits: The price less the cost, times that chance.
        interest: The share of the item's visitors who would buy it at a low enough price. It is one number,
            and not one of the tuple's four fields.
    """

    interest: float = 1.0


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
        self._last_encoded: tuple[Cells | None, Vector] = (None, np.empty(0))

    @classmethod
    def create(cls, table: Table, settings: Settings, reading: Reading, exclude: Sequence[str] = ()) -> Self:
        """Fix the columns and their encoding from `table`. The columns in `exclude` are never read."""
        return cls._fit(infer_schema(table, reading, settings.list_price, exclude), table, settings)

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
        encoder = Encoder.fit(schema, sample, style="rich" if rich else "plain")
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

    def decide(self, cells: Cells, request: Request | None = None, serial: object = None) -> Decision:
        """Choose the price for an item's cells, under the price rules and the request's own options.

        In a test, a quote with no subject is a subject of its own, which its `serial` tells from the others.
        """
        if self.list_prices is None:  # Kept apart for speed.
            list_price, constraints, x = 0.0, self._rules.constraints(request), self.encoder.encode(cells)
        else:
            list_price = self.list_prices.of_item(cells)
            constraints, x = self._rules.constraints(request, list_price), self._encode(cells, list_price)
        self._last_encoded = cells, x
        subject = None
        if request is not None and request.subject is not None:
            subject = hash_subject(self.settings.seed, check_subject(request.subject))
        offer = self._offer(cells, x, constraints, subject and subject.key)
        # Under the monotone rule, the price is no longer the policy's draw.
        decision = decision_of(offer, None if self._monotone else self.policy.draw_probability(offer))
        if not self._has_holdout:
            return decision
        if subject is None and serial is not None:
            subject = hash_subject(self.settings.seed, f"\0{serial}")
        chance = functools.partial(self._sale_probability, x)
        return assign(self.settings, decision, subject, list_price, float(constraints[COST]), chance)

    def _offer(self, cells: Cells, x: Vector, constraints: Vector, subject: int | None = None) -> Offer:
        policy, monotone = self.policy, self._monotone
        if monotone is None:
            return (
                policy.propose(x, constraints)
                if subject is None
                else policy.propose_for(x, constraints, subject)
            )
        key = (
            hash_subject(self.settings.seed, ascii(monotone.other_cells(cells))).key
            if subject is None
            else subject
        )
        unrounded = constraints.copy()
        unrounded[UNITS] = 0.0
        price = monotone.price(cells, lambda other: policy.propose_for(self.encode(other), unrounded, key))
        price = constrain_above_cost(price, constraints)
        offer = policy.propose_for(x, constraints, key)
        return offer._replace(price=price, sale_probability=self._sale_probability(x, price), ticket=())

    def _sale_probability(self, x: Vector, price: float) -> float:
        return float(self.policy.sale_chances(x, np.array([price]))[0])

    def learn(self, cells: Cells, outcome: Outcome) -> None:
        """Teach the policy one outcome."""
        last_cells, x = self._last_encoded
        self.policy.absorb_outcome(x if cells is last_cells else self.encode(cells), outcome)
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
        self._rules = PriceRules(settings, self._first_range)
        self.settings, self._monotone, self._has_holdout = settings, monotone, settings.holdout_share > 0

    @property
    def can_rewind(self) -> bool:
        """Whether `checkpoint` works. A user's own policy need not be able to copy itself."""
        name = getattr(self.policy, "name", None)
        return name in POLICIES and type(self.policy) is policy_class(name)

    def checkpoint(self) -> State:
        """A copy of all that has been learned."""
        return {"policy": self.policy.state(), "recent": self._range_check.state()}

    def rewound(self, checkpoint: State) -> Self:
        """Another engine, which has learned only as far as the checkpoint."""
        engine = copy.copy(self)
        engine.policy = type(self.policy).from_state(checkpoint["policy"])
        if engine.policy.dim != self.policy.dim:
            raise AskpriceError("the saved checkpoint and the features differ in size")
        engine._range_check = RangeCheck(engine.policy, checkpoint["recent"])
        return engine

    def take_model(self, other: "Engine") -> None:
        """Go on with what an engine from `rewound` has learned."""
        self.policy, self._range_check = other.policy, other._range_check

    def demand(self, cells: Cells, request: Request | None = None) -> Demand:
        """The demand at the prices that matter for this item, the one that it would be quoted included."""
        list_price = self._list_price(cells)
        constraints = self._rules.constraints(request, list_price)
        x = self._encode(cells, list_price)
        offer = self._offer(cells, x, constraints)
        if np.isnan(offer.sale_probability):
            raise AskpriceError("this policy states no chance of a sale; use auto or belief", "policy")
        low, high = constraints[FLOOR], constraints[CAP]
        # The whole range coarsely, and the stretch where the chance of a sale falls finely.
        ends = np.clip([offer.low / 2, offer.high * 2], low, high)
        if list_price is None:
            coarse = np.geomspace(low, high, _DEMAND_POINTS // 4)
        else:
            coarse = list_price * _NEAR_LIST_PRICE ** (np.arange(-30, 31) / 30)
            ends = ends.clip(list_price / _FAR_FROM_LIST_PRICE, list_price * _FAR_FROM_LIST_PRICE)
        prices = np.concatenate([coarse, np.linspace(ends[0], ends[1], _DEMAND_POINTS), [offer.price]])
        prices = np.unique(prices[np.isfinite(prices)])
        chances = self.policy.sale_chances(x, prices)
        demand = Demand(prices, chances, prices * chances, (prices - constraints[COST]) * chances)
        demand.interest = float(self.policy.interest_shares(x[np.newaxis])[0])
        return demand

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

    def sample_list_prices(self) -> list[float]:
        """The list prices of the sample's items, if they have any."""
        return [] if self.list_prices is None else list(map(self.list_prices.of_item, self.background))

    def range_warning(self) -> str | None:
        """Why the price range looks wrong, if it does."""
        return self._range_check.warning(self.settings, self.policy, self._background_vectors)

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
        background = [stored_cells(schema, cells) for cells in state["background"]]
        first_range = check_range(state["first_range"])
        range_check = RangeCheck(policy, state["recent"])
        return cls(settings, first_range, schema, encoder, policy, background, range_check)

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
