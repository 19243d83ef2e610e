"""A pricer without its open quotes: what the library, the store and replay all price with."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import polars as pl

from askprice.core.compiled import Vector
from askprice.core.errors import AskpriceError
from askprice.core.records import Decision, Outcome, Request
from askprice.core.state import State
from askprice.features import Encoder
from askprice.policies.common.base import Policy, Problem, Run
from askprice.policies.common.constraints import CAP, COST, FLOOR
from askprice.policies.registry import make_policy, policy_class
from askprice.pricer import archive
from askprice.pricer.quotes import decision_of
from askprice.pricer.rules.price_rules import PriceRules
from askprice.pricer.rules.range_check import WINDOW, RangeCheck
from askprice.pricer.settings import Settings
from askprice.tables import Cells, Reading, Schema, Table, open_table

if TYPE_CHECKING:
    from askprice.pricer.explain.effects import Effect

SAMPLE_ROWS = 20_000
# Explanations compare an item with this many others from the sample.
_BACKGROUND_ROWS = 200
_DEMAND_POINTS = 120


class Demand(NamedTuple):
    """An item's demand curve, as arrays with one entry for each price.

    Attributes:
        prices: From low to high, and closest together where the chance of a sale falls.
        sale_probabilities: The chance of a sale at each price.
        expected_revenues: The price times that chance.
        expected_profits: The price less the cost, times that chance.
    """

    prices: Vector
    sale_probabilities: Vector
    expected_revenues: Vector
    expected_profits: Vector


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
        self.settings, self.schema, self.encoder, self.policy = settings, schema, encoder, policy
        self.background = background
        # What the policy has learned is in units of the range that it began with.
        self._first_range = first_range
        self._rules = PriceRules(settings)
        self._range_check = range_check
        self._last_encoded: tuple[Cells | None, Vector] = (None, np.empty(0))

    @classmethod
    def create(cls, table: Table, settings: Settings, reading: Reading, exclude: Sequence[str] = ()) -> Self:
        """Fix the columns and their encoding from `table`. The columns in `exclude` are never read."""
        return cls._fit(Schema.infer(table, reading, exclude=list(exclude)), table, settings)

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
        link = settings.link()
        problem = Problem(
            dim=encoder.dim,
            radius=1.0 if rich else encoder.radius,
            horizon=settings.horizon,
            noise=None if settings.noise is None else settings.noise / link.scale,
            link=link,
            layout=encoder.layout if rich else None,
            seed=settings.seed,
        )
        policy = make_policy(settings.policy, problem, **settings.policy_options)
        background = sample.gather_every(-(-sample.height // _BACKGROUND_ROWS) or 1).rows()
        return cls(settings, settings.price_range, schema, encoder, policy, background, RangeCheck())

    def decide(self, cells: Cells, request: Request | None = None) -> Decision:
        """Choose the price for an item's cells, under the price rules and the request's own options."""
        constraints = self._rules.constraints(request)
        x = self.encoder.encode(cells)
        self._last_encoded = cells, x
        return decision_of(self.policy.propose(x, constraints))

    def learn(self, cells: Cells, outcome: Outcome) -> None:
        """Teach the policy one outcome."""
        last_cells, x = self._last_encoded
        self.policy.absorb_outcome(x if cells is last_cells else self.encoder.encode(cells), outcome)
        # A known value counts as refused if not even the bottom of the range would have sold.
        sold = outcome.price > self.settings.price_range[0] if outcome.value_known else outcome.sold > 0
        self._range_check.recent.append((outcome.price, sold))

    def play(self, cells: pl.DataFrame, values: Vector) -> Run:
        """`decide` and `learn` for each row in turn, in one compiled loop. A row sells at up to its value."""
        run = self.policy.play(self.encoder.encode_batch(cells), values, self._rules.usual)
        latest = run.part(slice(-WINDOW, None))
        self._range_check.recent.extend(zip(latest.prices.tolist(), latest.sold.tolist(), strict=True))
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
        self.settings, self._rules = settings, PriceRules(settings)

    def demand(self, cells: Cells, request: Request | None = None) -> Demand:
        """The demand at the prices that matter for this item, the one that it would be quoted included."""
        constraints = self._rules.constraints(request)
        x = self.encoder.encode(cells)
        offer = self.policy.propose(x, constraints)
        if np.isnan(offer.sale_probability):
            raise AskpriceError("this policy states no chance of a sale; use auto or belief", "policy")
        low, high = constraints[FLOOR], constraints[CAP]
        # The whole range coarsely, and the stretch where the chance of a sale falls finely.
        left, right = np.clip([offer.low / 2, offer.high * 2], low, high)
        coarse, fine = np.geomspace(low, high, _DEMAND_POINTS // 4), np.linspace(left, right, _DEMAND_POINTS)
        prices = np.concatenate([coarse, fine, [offer.price]])
        prices = np.unique(prices[np.isfinite(prices)])
        chances = self.policy.sale_chances(x, prices)
        return Demand(prices, chances, prices * chances, (prices - constraints[COST]) * chances)

    def explain(self, cells: Cells | None = None) -> "list[Effect]":
        """What each column is worth, across the market or for the item with these `cells`."""
        from askprice.pricer.explain.effects import explain

        link = self.settings.changed(price_range=self._first_range, tick=None).link()
        return explain(self.schema, self.encoder, self.policy, link, self.background, cells)

    def range_warning(self) -> str | None:
        """Why the price range looks wrong, if it does."""
        return self._range_check.warning(self.settings)

    def state(self) -> State:
        return {
            "settings": self.settings.state(),
            "first_range": self._first_range,
            "schema": self.schema.state(),
            "encoder": self.encoder.state(),
            "policy": self.policy.state(),
            "background": self.background,
            "recent": list(self._range_check.recent),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        settings = Settings.from_state(state["settings"])
        schema = Schema.from_state(state["schema"])
        encoder = Encoder.from_state(state["encoder"])
        policy = policy_class(settings.policy).from_state(state["policy"])
        if policy.dim != encoder.dim:
            raise AskpriceError("the policy and the features differ in size")
        background = [stored_cells(schema, cells) for cells in state["background"]]
        first_range = Settings(state["first_range"]).price_range
        return cls(settings, first_range, schema, encoder, policy, background, RangeCheck(state["recent"]))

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
