"""Notice when the answers say that the price range is wrong."""

from collections import deque
from collections.abc import Iterable

from askprice.policies.common.constraints import constrain
from askprice.pricer.rules.price_rules import PriceRules
from askprice.pricer.settings import Settings

WINDOW = 200
_FEWEST_ANSWERS = 20
_WORRYING_SHARE = 0.25
_NEAR = 0.02


class RangeCheck:
    """The latest prices, and whether each sold.

    Many sales at the top of the range, or refusals at its bottom, are a bad sign.
    """

    def __init__(self, answers: Iterable[tuple[float, bool]] = ()) -> None:
        self.recent = deque(((float(price), bool(sold)) for price, sold in answers), maxlen=WINDOW)

    def warning(self, settings: Settings) -> str | None:
        """What looks wrong with the range and what to do, or None."""
        count = len(self.recent)
        if count < _FEWEST_ANSWERS or settings.price_range is None:
            return None
        low, high = settings.price_range
        # A floor or a cap is a choice, not a guess, so only the range's own ends are judged.
        constraints = PriceRules(settings.changed(floor=None, cap=None, cost=None), (low, high)).usual
        bottom, top = constrain(low, constraints), constrain(high, constraints)
        near_top = top - _NEAR * min(top, top - bottom)
        near_bottom = bottom + _NEAR * min(bottom, top - bottom)
        sold_at_top = sum(sold and price >= near_top for price, sold in self.recent)
        refused_at_bottom = sum(not sold and price <= near_bottom for price, sold in self.recent)
        if max(sold_at_top, refused_at_bottom) < _WORRYING_SHARE * count:
            return None
        if sold_at_top >= refused_at_bottom:
            return (
                f"the price range looks wrong: {sold_at_top} of the last {count} items sold at its top, "
                f"{high:,.10g}; raise it"
            )
        return (
            f"the price range looks wrong: {refused_at_bottom} of the last {count} items were refused at its "
            f"bottom, {low:,.10g}; lower it"
        )
