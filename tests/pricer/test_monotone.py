import datetime

import numpy as np
import pytest
from catalogue import RANGE, listed, sell, share, shop

from askprice import AskpriceError, Pricer
from askprice.lab import replay

ITEMS, VALUES = shop(300, noise=0.2)
SIZES = [-5.0, 0.0, *np.linspace(0.5, 10, 14).tolist(), 30.0, 1e9]


def along(seller, item, column="size", values=SIZES, **options):
    return [seller.quote({**item, column: value}, **options).price for value in values]


def rises(prices):
    return prices == sorted(prices)


@pytest.mark.parametrize("subject", [None, "ann"])
@pytest.mark.parametrize("settings", [{}, {"endings": [0.99], "cap": 150, "cost": 40}, {"policy": "belief"}])
def test_the_rule_holds_even_against_the_evidence(settings, subject):
    pricer = Pricer(ITEMS, RANGE, **settings)
    sell(pricer, ITEMS[:150], VALUES[:150])
    assert not any(rises(along(pricer, item, subject=subject)[::-1]) for item in ITEMS[:3])
    for direction, order in [("down", -1), ("up", 1)]:
        pricer.configure(monotone={"Size": direction})
        assert all(rises(along(pricer, item, subject=subject)[::order]) for item in ITEMS[:5])


def test_several_columns_of_every_ordered_kind_hold_at_once(make_seller):
    items = listed(ITEMS, VALUES)
    seller = make_seller(
        items, list_price="list", max_change=0.3, monotone={"size": "up", "boxed": "up", "made": "down"}
    )
    sell(seller, items[:60], VALUES[:60])
    getattr(seller, "catch_up", lambda: None)()
    days = [datetime.date(2019, 1, 1) + datetime.timedelta(days=200 * step) for step in range(10)]
    for item in [*items[:2], {"list": 90}]:
        assert rises(along(seller, item, subject=7))
        assert rises(along(seller, item, "boxed", [False, True], subject=7))
        assert rises(along(seller, item, "made", days[::-1], subject=7))
        assert 0.7 * item["list"] <= seller.quote(item).price <= 1.3 * item["list"]


def test_a_true_rule_costs_little_even_on_columns_that_go_together():
    rng = np.random.default_rng(0)
    items = [{**item, "weight": item["size"] ** 2 * rng.lognormal(0, 0.05)} for item in ITEMS]
    free, ruled = (
        share(sell(Pricer(items, RANGE, monotone=rule), items, VALUES), VALUES)
        for rule in (None, {"size": "up", "weight": "up"})
    )
    assert ruled > free - 0.03


def test_a_replay_obeys_the_rule_as_a_pricer_does():
    rows = [{**item, "worth": value} for item, value in zip(ITEMS[:80], VALUES, strict=False)]
    settings = {"price_range": RANGE, "monotone": {"size": "down"}}
    sold = sell(Pricer(ITEMS[:80], **settings), ITEMS[:80], VALUES[:80])
    assert replay(rows, value="worth", shuffle=None, **settings).share == pytest.approx(
        share(sold, VALUES[:80])
    )


def test_the_stated_chance_is_that_of_the_price_quoted():
    pricer = Pricer(ITEMS, RANGE, monotone={"size": "down"})
    sell(pricer, ITEMS[:60], VALUES[:60])
    quote, curve = pricer.quote(ITEMS[0]), pricer.demand(ITEMS[0])
    assert quote.sale_probability == curve.sale_probabilities[curve.prices == quote.price]
    assert quote.propensity is None


@pytest.mark.parametrize(
    ("rule", "way_out"),
    [
        ({"sise": "up"}, "choose from size, boxed, made"),
        ({"grade": "up"}, "choose from size"),
        ({"size": "rising"}, "'up' or 'down'"),
        (["size"], "'up' or 'down'"),
        ({"size": "up", "SIZE": "down"}, "twice"),
        ({"list": "up"}, "use max_change"),
    ],
)
def test_a_bad_rule_is_refused_at_the_start_and_later(make_seller, rule, way_out):
    items = listed(ITEMS, VALUES)[:40]
    with pytest.raises(AskpriceError, match=way_out):
        make_seller(items, list_price="list", monotone=rule)
    seller = make_seller(items, list_price="list")
    with pytest.raises(AskpriceError, match=way_out):
        seller.configure(monotone=rule)
    assert seller.quote(items[0]).price == items[0]["list"]
