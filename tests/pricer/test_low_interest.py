"""Few visitors buying is told apart from prices that are too high."""

import pytest
from catalogue import RANGE, sell_by_the_day, shop

from askprice import Pricer

ITEMS, VALUES = shop(600)


def shop_after(factor, interest, views):
    """A pricer that has had 60,000 visitors in counts, or 18,000 one at a time."""
    pricer, repeats = Pricer(ITEMS, RANGE), 30 if views == 1 else 1
    sell_by_the_day(pricer, ITEMS * repeats, [value * factor for value in VALUES] * repeats, interest, views)
    return pricer


@pytest.mark.slow
@pytest.mark.parametrize("views", [1, 100])
def test_a_shop_where_few_buy_is_told_its_interest_and_not_to_change_its_range(views):
    pricer = shop_after(1, 0.03, views)
    status, curve = pricer.status(), pricer.demand(ITEMS[0])
    assert status.warning is None
    assert 0.02 < status.interest < 0.05
    assert curve.sale_probabilities.max() <= curve.interest < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("views", [1, 100])
def test_a_top_that_is_too_low_is_noticed_though_few_buy(views):
    assert "raise it" in shop_after(100, 0.03, views).status().warning


@pytest.mark.slow
@pytest.mark.parametrize("views", [1, 100])
def test_when_nothing_sells_at_the_bottom_both_causes_are_named(views):
    warning = shop_after(0.001, 0.03, views).status().warning
    assert "few visitors are buying" in warning and "lower it" in warning


def test_effects_on_interest_are_marked_and_come_last():
    effects = shop_after(1, lambda item: 0.12 if item["boxed"] else 0.03, 100).explain()
    on_interest = [effect for effect in effects if effect.on == "interest"]
    assert effects[-len(on_interest) :] == on_interest
    assert all(
        str(effect).startswith("interest: ") and effect.low * effect.high > 0 for effect in on_interest
    )
    assert on_interest[0].column == "boxed" and on_interest[0].change > 0.5
    assert effects[0].column == "size" and effects[0].on == "value"
