"""What an engine has learned of lots, beside its policy: the rates of views, and how far a plan may go."""

from typing import NamedTuple

from askprice.core.checks import check_number
from askprice.core.compiled import Vector
from askprice.core.records import Outcome, Request
from askprice.core.state import State
from askprice.pricer.lots.item_ids import item_key
from askprice.pricer.lots.markups import FIRST_MARKUP, markup_after_sale, within_markup
from askprice.pricer.lots.options import seconds_left
from askprice.pricer.lots.view_rates import ViewRates
from askprice.tables import Cells


class Supply(NamedTuple):
    """What a plan needs to know."""

    stock: int
    views_left: float
    salvage: float | None


class LotTracker:
    """`id_position` is that of the id among an item's cells. With `list_prices`, a vector ends in one."""

    def __init__(self, id_position: int | None, list_prices: bool, saved: State | None = None) -> None:
        self._id_position, self._list_prices = id_position, list_prices
        self._rates = ViewRates(saved and saved["view_rates"])
        self._markup = check_number("markup", saved["markup"], least=0) if saved else FIRST_MARKUP

    def item_key(self, cells: Cells) -> int | None:
        """A number for the item's id, if it has one."""
        if self._id_position is None or (id := cells[self._id_position]) is None:
            return None
        return item_key(str(id))

    @property
    def has_seen_stock(self) -> bool:
        return self._rates.answers_with_stock > 0

    def add(self, cells: Cells, x: Vector, outcome: Outcome) -> None:
        """Learn from any outcome."""
        if self._list_prices and outcome.sold and outcome.price > 0:
            self._markup = markup_after_sale(self._markup, outcome.price, float(x[-1]))
        if (lot := outcome.lot) is not None and (lot.stock is not None or self._id_position is not None):
            self._rates.add(self._key(cells), lot, outcome)

    def supply(self, cells: Cells, checked: Request, now: float | None) -> Supply:
        """A checked request's stock, with its deadline in views."""
        views = checked.views_left
        if views is None:
            assert now is not None
            views = self._rates.views_left(self._key(cells), seconds_left(checked.ends, now))
        assert checked.stock is not None
        return Supply(checked.stock, views, checked.salvage)

    def limit(self, x: Vector, constraints: Vector, supply: Supply) -> Vector:
        """The constraints under which to plan."""
        if not self._list_prices:
            return constraints
        return within_markup(constraints, self._markup, float(x[-1]), supply.salvage)

    def _key(self, cells: Cells) -> int:
        return self.item_key(cells) or item_key(cells)

    def state(self) -> State:
        return {"view_rates": self._rates.state(), "markup": self._markup}
