from decimal import Decimal

import pytest
from catalogue import RANGE, sell, share, shop
from hypothesis import given
from hypothesis import strategies as st

from askprice import AskpriceError, AskpriceWarning, Pricer

ITEMS, VALUES = shop()


class Fixed:
    """Always asks for `price`, so that only the rules move it."""

    def __init__(self, price):
        self.price = price

    def offer(self, x):
        return self.price

    def update(self, x, price, sold):
        self.heard = price, sold


def shown(asked, price_range=RANGE, quote=None, **settings):
    return (
        Pricer(ITEMS[:5], price_range, policy=Fixed(asked), **settings).quote(ITEMS[0], **quote or {}).price
    )


@pytest.mark.parametrize(
    ("asked", "settings", "expected"),
    [
        (12.349, {}, 12.34),
        (20.29, {}, 20.29),
        (-5, {}, 10),
        (1e9, {}, 1000),
        (12.34, {"tick": 0.25}, 12.25),
        (99, {"tick": 50}, 50),
        (1, {"tick": 7}, 14),
        (12.5, {"endings": [0.99]}, 11.99),
        (12.99, {"endings": 0.99}, 12.99),
        (12.5, {"endings": [0.99, 0.49]}, 12.49),
        (10.5, {"endings": [0.99]}, 10.99),
        (257, {"endings": [9]}, 249),
        (257, {"endings": [95]}, 195),
        (257, {"endings": [9.99]}, 249.99),
        (50, {"floor": 60}, 60),
        (50, {"cap": 40}, 40),
        (50, {"cost": 70}, 70),
        (0.0012345, {"price_range": (0.0001, 0.01)}, 0.00123),
        (0.567, {"price_range": (0.1, 5)}, 0.56),
        (0, {"price_range": (0, 100)}, 0.01),
    ],
)
def test_prices_round_down_inside_the_range(asked, settings, expected):
    assert shown(asked, **settings) == expected


@pytest.mark.parametrize(
    ("quote", "expected"),
    [
        ({"floor": 2000}, 2000),
        ({"cap": 5}, 5),
        ({"floor": 33.333, "cap": 33.333}, 33.333),
        ({"floor": 60.001}, 60.01),
    ],
)
def test_a_quotes_own_limits_are_the_strongest_rule(quote, expected):
    assert shown(50, quote=quote) == expected


@pytest.mark.parametrize(
    ("bound", "rounding", "expected"),
    [
        ({"floor": 2309.45}, {"tick": 5}, 2310),
        ({"floor": 2309.45}, {"endings": [0.99]}, 2309.99),
        ({"floor": 2309.456}, {}, 2309.46),
        ({"floor": 2309.45, "cap": 2309.7}, {"tick": 5}, 2309.7),
        ({"cap": 7.45}, {"tick": 5}, 5),
        ({"cap": 7.45}, {"endings": [0.99]}, 6.99),
        ({"cap": 7.45, "floor": 6}, {"tick": 5}, 7.45),
        ({"cap": 3}, {"tick": 5}, 3),
    ],
)
def test_a_bound_outside_the_range_is_rounded_if_there_is_room(bound, rounding, expected):
    assert shown(5000, (10, 2000), quote=bound, **rounding) == expected
    assert shown(5000, (10, 2000), **bound, **rounding) == expected


@pytest.mark.parametrize(
    ("quote", "settings", "expected"),
    [
        ({"cost": 5000}, {}, 1000),
        ({"cost": 70, "cap": 65}, {}, 65),
        ({}, {"cost": 5000}, 1000),
        ({"cost": 5000}, {"endings": [0.99]}, 999.99),
    ],
)
def test_a_quote_at_a_loss_is_made_aloud(quote, settings, expected):
    with pytest.warns(AskpriceWarning, match="at a loss"):
        assert shown(50, quote=quote, **settings) == expected


def test_a_quotes_cap_beats_the_pricers_floor():
    assert shown(50, quote={"cap": 30}, floor=40) == 30


@pytest.mark.slow
@given(st.floats(10, 1000), st.sampled_from(["0.01", "0.05", "0.1", "0.25", "1", "2.5", "10"]))
def test_rounding_agrees_with_decimal_arithmetic(asked, tick):
    assert shown(asked, tick=float(tick)) == float(Decimal(repr(asked)) // Decimal(tick) * Decimal(tick))


def test_the_policy_hears_the_price_really_shown():
    policy = Fixed(50.5)
    pricer = Pricer(ITEMS, RANGE, policy=policy, endings=[0.99])
    pricer.record(pricer.quote(ITEMS[0], floor=70).id, sold=False)
    assert policy.heard == (70.99, False)


@pytest.mark.parametrize("policy", ["auto", "belief", "ellipsoid"])
def test_every_quote_is_inside_an_odd_range(policy):
    values = [value**2 / 2 for value in VALUES]
    prices = sell(Pricer(ITEMS, (185, 23_959), policy=policy), ITEMS, values)
    assert min(prices) >= 185
    assert max(prices) <= 23_959


@pytest.mark.slow
def test_a_cost_trades_sales_for_profit():
    items, values = shop(3000, noise=0.3)
    pricer = Pricer(items, RANGE)
    sell(pricer, items, values)
    item = {"size": 5, "grade": "good", "boxed": False}
    plain, costly = pricer.quote(item), pricer.quote(item, cost=60)
    assert costly.price > 1.1 * plain.price
    demand = pricer.demand(item, cost=60)
    assert (costly.price - 60) * costly.sale_probability >= 0.97 * demand.expected_profits.max()
    assert plain.price * plain.sale_probability >= 0.97 * demand.expected_revenues.max()


def test_changing_the_range_keeps_what_was_learned():
    pricer = Pricer(ITEMS, RANGE)
    sell(pricer, ITEMS, VALUES)
    before, reasons = pricer.quote(ITEMS[0]), pricer.explain()
    pricer.configure(price_range=(1, 50_000), endings=[0.99])
    after = pricer.quote(ITEMS[0])
    assert after.price == pytest.approx(before.price, abs=1)
    assert round(after.price % 1, 2) == 0.99
    assert pricer.explain() == reasons
    with pytest.raises(AskpriceError, match="policy can't be changed"):
        pricer.configure(policy="belief")
    with pytest.raises(AskpriceError, match="from low to high"):
        pricer.configure(price_range=(9, 1))
    assert pricer.quote(ITEMS[0]).price == after.price


def test_the_linear_scale_learns_too():
    prices = sell(Pricer(ITEMS, (10, 400), scale="linear"), ITEMS, VALUES)
    assert share(prices[300:], VALUES[300:]) > 0.75


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"price_range": (100, 1)}, "price_range"),
        ({"price_range": (5, 5)}, "price_range"),
        ({"price_range": (-1, 5)}, "price_range"),
        ({"price_range": (1, float("inf"))}, "price_range"),
        ({"price_range": ("a", "b")}, "price_range"),
        ({"price_range": 7}, "price_range"),
        ({"tick": 0}, "tick"),
        ({"tick": 5000}, "tick"),
        ({"tick": 1, "endings": [0.99]}, "tick"),
        ({"endings": ".99"}, "endings"),
        ({"floor": 9, "cap": 8}, "floor"),
        ({"cost": -1}, "cost"),
        ({"scale": "cubic"}, "scale"),
        ({"reading": {"decimal": ","}}, "reading"),
        ({"seed": 1.5}, "seed"),
        ({"policy": "elipsoid"}, "policy"),
        ({"max_open_quotes": 0}, "max_open_quotes"),
    ],
)
def test_bad_settings_name_their_field(settings, field):
    with pytest.raises(AskpriceError) as caught:
        Pricer(ITEMS, **{"price_range": RANGE, **settings})
    assert caught.value.field == field


@pytest.mark.parametrize(
    "rules", [{"floor": 9, "cap": 8}, {"cap": float("nan")}, {"floor": "low"}, {"cap": 0}]
)
def test_bad_limits_on_a_quote_change_nothing(rules):
    pricer = Pricer(ITEMS, RANGE)
    with pytest.raises(AskpriceError):
        pricer.quote(ITEMS[0], **rules)
    assert pricer.status().quotes == 0
