"""Tests of whether a log can tell a figure. Each returns the reason why not, or None."""

import numpy as np

from askprice.core.compiled import Flags, Vector
from askprice.core.interfaces import option
from askprice.lab.evaluation.design import Design, Rows
from askprice.lab.evaluation.intervals import Estimate
from askprice.lab.evaluation.offers import Offers
from askprice.lab.evaluation.price_model import PriceModel, price_drivers
from askprice.lab.evaluation.subjects import Codes
from askprice.reporting.formats import chance, counted
from askprice.tables.cells import quoted

_FEWEST_ANSWERS, _FEWEST_SUBJECTS = 50, 20
_LEAST_SPREAD, _SMALL_SPREAD = 0.01, 0.025
# The limits on `PriceModel.unexplained`: in any log, and in one that gives another reason for doubt.
_MOST_UNEXPLAINED, _SUSPECT_UNEXPLAINED = 0.5, 0.15
_CHOSEN_DEVIATION, _CHOSEN_KURTOSIS = 0.02, 6.0
_WIDEST_ELASTICITY, _WIDEST_UPLIFT = 8.0, 1.5
# Of the old prices at each end, this share is too thin to count. The distances beyond are in their sds.
_THIN_TAIL, _JUST_OUTSIDE, _FAR_OUTSIDE = 0.005, 0.1, 1.0
_MOST_JUST_OUTSIDE, _MOST_FAR_OUTSIDE = 1 / 3, 0.05
_MOST_MOVED_FAR = 0.4


def too_few_answers(offers: Offers, subjects: Codes) -> str | None:
    sales, views = offers.sold.sum(), offers.views.sum()
    if sales == views:
        return (
            "every offer sold, and only sales with no refusals say nothing of demand; "
            "add the offers that didn't sell, or a column of views"
        )
    for count, noun in ((sales, "sale"), (views - sales, "refusal")):
        if count < _FEWEST_ANSWERS:
            return (
                f"the log has {counted(count, noun)}, which is too few; it takes at least {_FEWEST_ANSWERS}"
            )
    if (count := int(np.count_nonzero(np.bincount(subjects, offers.sold)))) < _FEWEST_SUBJECTS:
        noun = "offer" if subjects.max() + 1 == len(offers) else "subject"
        return (
            f"all the sales come from {counted(count, noun)}, which is too few; it takes {_FEWEST_SUBJECTS}"
        )
    return None


def prices_varied(prices: PriceModel) -> bool:
    limit = _SUSPECT_UNEXPLAINED if prices.spread < _SMALL_SPREAD else _MOST_UNEXPLAINED
    return prices.spread >= _LEAST_SPREAD and prices.unexplained <= limit


def no_variation(offers: Offers, design: Design, prices: PriceModel) -> str | None:
    return None if prices_varied(prices) else _prices_follow_columns(offers, design)


def confounded(
    offers: Offers, design: Design, prices: PriceModel, elasticity: Estimate, suspects: list[str]
) -> str | None:
    """Where sales don't clearly fall with the price, any other sign that it wasn't random is enough.

    `suspects` are columns that the price follows exactly, but that were taken not to have set it.
    """
    if elasticity.high < 0 or offers.randomised:
        return None
    if prices.unexplained > _SUSPECT_UNEXPLAINED:
        return _prices_follow_columns(offers, design)
    if suspects:
        return f"prices didn't vary between like items: the seller chose the prices by {quoted(suspects[0])}"
    if elasticity.low > 0:
        return (
            "dearer offers sold more often than cheaper ones of like items, so it seems that "
            "the seller chose the prices by something that the log doesn't show; add it as a column"
        )
    return None


def _prices_follow_columns(offers: Offers, design: Design) -> str:
    if offers.from_ledger:
        return (
            "prices didn't vary between like items at the same time, as in a shadow run, or under a policy "
            "that draws no prices at random"
        )
    reason = "prices didn't vary between like items, or too little to tell from the items' own differences"
    if not (names := price_drivers(offers, design)):
        return f"{reason}: the seller chose the prices"
    return (
        f"{reason}: the seller chose the prices, and they follow {', '.join(map(quoted, names))}; "
        f"if a column only records a random discount or a test's arm, leave it out ({option('ignore')})"
    )


def chosen_prices(offers: Offers, prices: PriceModel, elasticity: Estimate) -> str | None:
    """A warning, if the deviations look like exceptions to a rule, or if sales ignored them."""
    if offers.randomised or offers.from_ledger:
        return None
    deviations = prices.deviations[prices.inliers]
    typical = float(np.median(np.abs(deviations)))
    if typical < _CHOSEN_DEVIATION or np.mean(deviations**4) > _CHOSEN_KURTOSIS * np.mean(deviations**2) ** 2:
        return (
            f"it seems that the seller chose the prices: half are within {chance(typical)} of what the other "
            "columns predict; unless the differences were random, whatever caused them may also have moved "
            "sales, and the intervals don't allow for that"
        )
    if elasticity.high >= 0 and elasticity.low > -1:
        return (
            "sales hardly fell as prices rose, which also happens where the seller chose the prices by "
            "something that the log doesn't show; unless they were drawn at random, don't rely on the figures"
        )
    return None


def too_wide(figure: str, found: Estimate | None) -> str | None:
    widest = _WIDEST_ELASTICITY if figure == "elasticity" else _WIDEST_UPLIFT
    if found is not None and found.high - found.low <= widest:
        return None
    return f"there are too few sales, for prices that varied this little, to say anything of the {figure}"


def outside_old_prices(
    offers: Offers, prices: PriceModel, rows: Rows, candidate: Vector
) -> tuple[str | None, Flags]:
    """Also flag those of `rows` whose new price is far from any old price of like items."""
    beyond = _beyond(offers, prices, rows, candidate)
    just, far = (_share(offers, rows, beyond > distance) for distance in (_JUST_OUTSIDE, _FAR_OUTSIDE))
    is_covered = just <= _MOST_JUST_OUTSIDE and far <= _MOST_FAR_OUTSIDE
    return None if is_covered else _outside(just, "the new prices", prices), beyond > _FAR_OUTSIDE


def askprice_outside(offers: Offers, prices: PriceModel, quoted_prices: Vector) -> str | None:
    """askprice's prices may be moved inside the old ones, but not if many must move far."""
    rows = np.flatnonzero(~np.isnan(quoted_prices))
    moved = np.abs(np.log(prices.within_covered(quoted_prices) / quoted_prices)[rows])
    if _share(offers, rows, moved > _FAR_OUTSIDE * prices.scales[rows]) <= _MOST_MOVED_FAR:
        return None
    return _outside(_share(offers, rows, moved > 0), "askprice's prices", prices)


def _beyond(offers: Offers, prices: PriceModel, rows: Rows, candidate: Vector) -> Vector:
    """How far each new price lies beyond the old prices of like items, in their standard deviations."""
    low, high = prices.covered(_THIN_TAIL)
    standard = prices.standardise(rows, candidate)
    is_new = ~np.isclose(candidate, offers.prices[rows], rtol=1e-9, atol=0)
    return np.where(is_new, np.maximum(low - standard, standard - high), 0.0)


def _share(offers: Offers, rows: Rows, flags: Flags) -> float:
    """The flagged rows' share, by views or by money, whichever is the larger."""
    views = offers.views[rows]
    return max(float(np.average(flags, weights=each)) for each in (views, views * offers.prices[rows]))


def _outside(share: float, whose: str, prices: PriceModel) -> str:
    down, up = np.expm1(np.quantile(prices.deviations, [0.05, 0.95]))
    return (
        f"{chance(share)} of {whose} lie outside the old prices of like items, most of which were from "
        f"{down:+.0%} to {up:+.0%} of the usual price"
    )
