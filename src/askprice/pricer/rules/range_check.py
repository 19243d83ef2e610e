"""Notice when the answers say that the price range is wrong."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from askprice.core.compiled import Matrix
from askprice.core.currencies import in_currency
from askprice.policies.common.base import Policy, Run
from askprice.policies.common.constraints import constrain
from askprice.pricer.rules.price_rules import PriceRules
from askprice.pricer.settings import Settings

# The latest outcomes that are judged: this many, or more until they hold this many interested visitors.
_WINDOW = 200
_LONGEST_WINDOW = 5_000
_FEWEST_ANSWERS = 20
_WORRYING_SHARE = 0.25
_NEAR = 0.02
# A policy that can learn that few visitors are buying gets this many views to find that out.
_FEWEST_VIEWS_IF_REFUSED = 200

# A policy that estimates interest draws its prices from a window inside the range, so few are at an end.
_NEAR_IF_DRAWN = 1.5  # As a ratio of prices.
_SOLD_OF_INTERESTED = 0.6
_VIEWS_WITH_NO_SALE = 1_000
_BEST_AT_END = 0.1  # In log price.
_PRICES_COMPARED = 40


class RangeCheck:
    """The latest prices, each with its sales and views.

    Many sales at the top of the range, or refusals at its bottom, are a bad sign.
    """

    def __init__(self, policy: Policy, saved: Iterable[Sequence[float]] = ()) -> None:
        # Format 1 saved no views.
        rows = ((float(price), int(sold), int(views[0]) if views else 1) for price, sold, *views in saved)
        self.recent = deque(rows, maxlen=_LONGEST_WINDOW if policy.learns_from_counts else _WINDOW)

    def add_run(self, run: Run) -> None:
        """Note the latest rounds of a run."""
        latest = run.part(slice(-(self.recent.maxlen or 0), None))
        self.recent.extend(zip(latest.prices.tolist(), latest.sold.tolist(), itertools.repeat(1)))

    def state(self) -> Matrix:
        return _as_matrix(self.recent)

    def warning(self, settings: Settings, currency: str | None, policy: Policy, sample: Matrix) -> str | None:
        """What looks wrong with the range and what to do, or None. `sample` has the vectors of some items."""
        if settings.sells_at_a_loss:
            cost = _money(settings.cost, currency)
            return f"the price range lies below the cost, {cost}, so sales lose money; raise it"
        if len(self.recent) < _FEWEST_ANSWERS or settings.price_range is None:
            return None
        # A floor or a cap is a choice, not a guess, so only the range's own ends are judged.
        unbounded = settings.changed(floor=None, cap=None, cost=None)
        constraints = PriceRules(unbounded, settings.price_range, currency).usual
        bottom, top = (constrain(end, constraints) for end in settings.price_range)
        interest = float(policy.interest_shares(sample).mean())
        window = self._window(interest)
        if interest == 1:
            fewest = _FEWEST_VIEWS_IF_REFUSED if policy.learns_from_counts else 0
            return _if_all_are_interested(window, settings.price_range, bottom, top, fewest, currency)

        prices, sold, views = window.T
        count, (low, high) = int(views.sum()), settings.price_range
        near = min(_NEAR_IF_DRAWN, math.sqrt(top / bottom))
        near_top, near_bottom = prices >= top / near, prices <= bottom * near
        if (
            (seen := int(views[near_top].sum())) >= _WORRYING_SHARE * count
            and sold[near_top].sum() >= max(_FEWEST_ANSWERS, _SOLD_OF_INTERESTED * interest * seen)
            and _share_best_at(top, bottom, policy, sample) >= _WORRYING_SHARE
        ):
            return (
                f"the price range looks wrong: {seen:,} of the last {count:,} views were near its top, "
                f"{_money(high, currency)}, and most interested visitors still bought; raise it"
            )
        refused = int((views - sold)[near_bottom].sum())
        if refused and count >= _VIEWS_WITH_NO_SALE and not sold.any():
            return _too_dear_or_no_interest(
                f"none of the last {count:,} views sold, even near", low, currency
            )
        if (
            refused >= _WORRYING_SHARE * count
            and _share_best_at(bottom, top, policy, sample) >= _WORRYING_SHARE
        ):
            return _too_dear_or_no_interest(
                f"{refused:,} of the last {count:,} views were refused near", low, currency
            )
        return None

    def _window(self, interest: float) -> Matrix:
        """The outcomes to judge, newest first."""
        most = int(_WINDOW / max(interest, _WINDOW / _LONGEST_WINDOW))
        rows = _as_matrix(itertools.islice(reversed(self.recent), most))
        return rows[: max(_WINDOW, int(np.searchsorted(rows[:, 2].cumsum(), most)) + 1)]


def _if_all_are_interested(
    window: Matrix,
    price_range: tuple[float, float],
    bottom: float,
    top: float,
    fewest_views: int,
    currency: str | None,
) -> str | None:
    prices, sold, views = window.T
    count = int(views.sum())
    sold_at_top = int(sold[prices >= top - _NEAR * min(top, top - bottom)].sum())
    refused = int((views - sold)[prices <= bottom + _NEAR * min(bottom, top - bottom)].sum())
    if max(sold_at_top, refused) < _WORRYING_SHARE * count:
        return None
    if sold_at_top < refused:
        if count < fewest_views:
            return None
        return _too_dear_or_no_interest(
            f"{refused:,} of the last {count:,} items were refused at", price_range[0], currency
        )
    return (
        f"the price range looks wrong: {sold_at_top:,} of the last {count:,} items sold at its top, "
        f"{_money(price_range[1], currency)}; raise it"
    )


def _too_dear_or_no_interest(finding: str, low: float, currency: str | None) -> str:
    return (
        f"the price range looks wrong, or few visitors are buying at any price: {finding} its bottom, "
        f"{_money(low, currency)}; if they would pay less, lower it"
    )


def _money(amount: float | None, currency: str | None) -> str:
    return in_currency(f"{amount:,.10g}", currency)


def _share_best_at(end: float, other_end: float, policy: Policy, sample: Matrix) -> float:
    """The share of the items that the policy expects to earn most at one `end` of the range."""
    # Closest together at that end, however wide the range is.
    prices = end * (other_end / end) ** (np.linspace(0, 1, _PRICES_COMPARED) ** 2)
    best = [prices[np.argmax(prices * policy.sale_chances(x, prices))] for x in sample]
    margin = min(_BEST_AT_END, abs(math.log(end / other_end)) / 10)
    return float(np.mean(np.abs(np.log(np.divide(best, end))) <= margin))


def _as_matrix(rows: Iterable[tuple[float, int, int]]) -> Matrix:
    return np.fromiter(itertools.chain.from_iterable(rows), np.float64).reshape(-1, 3)
