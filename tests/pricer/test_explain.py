import numpy as np
import pytest

from askprice import AskpriceError, Pricer
from askprice.policies.common.base import Offer
from askprice.pricer.explain.effects import Effect

FINISHES = {"Matt": 1.0, "Gloss": 1.5}


class FixedPrice:
    def offer(self, x):
        return Offer(100.0)

    def update(self, x, price, sold):
        pass


def market(count=3000, linear=False, **settings):
    """The larger size doubles the value, and gloss adds half. Weight follows size; colour is idle."""
    rng = np.random.default_rng(0)
    items = [
        {
            "size": 1 + 2 * (row % 2),
            "finish": ["Matt", "Gloss"][row // 2 % 2],
            "colour": str(rng.choice(["red", "blue", "green"])),
            "weight": 10 + 20 * (row % 2),
            "shop": "north",
        }
        for row in rng.permutation(count).tolist()
    ]
    pricer = Pricer(items, price_range=(20, 500), scale="linear" if linear else "log", **settings)
    for item in items:
        if linear:
            value = 100 + 30 * item["size"] + rng.normal(0, 5)
        else:
            value = 50 * 2 ** (item["size"] / 2) * FINISHES[item["finish"]] * rng.lognormal(0, 0.05)
        quote = pricer.quote(item)
        pricer.record(quote.id, sold=bool(quote.price <= value))
    return pricer


@pytest.fixture(scope="module", params=["belief", "auto"])
def pricer(request):
    return market(policy=request.param)


def by_label(effects):
    return {effect.label: effect for effect in effects}


def test_the_market_is_explained_in_the_users_terms_weightiest_first(pricer):
    effects = pricer.explain()
    assert [effect.label for effect in effects[:3]] == [
        "size from 1 to 3 (with weight)",
        "finish = Gloss",
        "finish = Matt",
    ]
    assert {effect.column for effect in effects[3:]} == {"colour"}
    size, gloss, matt = effects[:3]
    assert size.change == pytest.approx(1.0, abs=0.06)
    assert (1 + gloss.change) / (1 + matt.change) == pytest.approx(1.5, abs=0.04)
    assert gloss.change == pytest.approx(1.5**0.5 - 1, abs=0.05)
    assert all(abs(effect.change) < 0.02 for effect in effects[3:])


def test_intervals_hold_the_estimate_and_are_narrow_even_for_duplicated_columns(pricer):
    for effect in pricer.explain():
        assert effect.low < effect.change < effect.high < effect.low + 0.12


def test_intervals_are_wide_before_anything_is_learned():
    effect = by_label(market(40, policy="belief").explain())["finish = Gloss"]
    assert effect.high - effect.low > 0.08


def test_an_item_is_set_beside_the_market(pricer):
    effects = by_label(pricer.explain({"size": 3, "weight": 30, "finish": "matt", "shop": "north"}))
    assert list(effects) == ["size = 3 (with weight)", "finish = Matt", "colour is missing"]
    assert effects["size = 3 (with weight)"].change == pytest.approx(2**0.5 - 1, abs=0.08)
    assert effects["finish = Matt"].change == pytest.approx(1.5**-0.5 - 1, abs=0.04)


def test_explaining_changes_no_price(pricer):
    item = {"size": 1, "weight": 10, "finish": "Gloss"}
    before = pricer.quote(item).price
    pricer.explain(), pricer.explain(item)
    assert pricer.quote(item).price == before


def test_on_the_linear_scale_effects_are_money():
    size = market(linear=True, policy="belief").explain()[0]
    assert not size.relative
    assert size.change == pytest.approx(60, abs=4)


def test_numbers_and_words_inside_text_are_explained():
    rng = np.random.default_rng(0)
    rooms, views = rng.choice([1, 2, 2, 2, 3, 4, 4, 4, 5], 1500), rng.choice(["sea", "yard"], 1500)
    items = [
        {"title": f"{n} rooms, {view} view, no{rng.integers(999)}x"}
        for n, view in zip(rooms, views, strict=True)
    ]
    pricer = Pricer(items, price_range=(20, 500), policy="belief")
    for item, value in zip(items, 40 * 1.2**rooms * np.where(views == "sea", 1.5, 1), strict=True):
        quote = pricer.quote(item)
        pricer.record(quote.id, sold=bool(quote.price <= value * rng.lognormal(0, 0.05)))
    effects = by_label(pricer.explain())
    assert effects["title from 2 room to 4 room"].change == pytest.approx(0.44, abs=0.15)
    assert effects['title has "sea"'].change == pytest.approx(0.5, abs=0.15)


def test_one_item_leaves_nothing_to_compare():
    pricer = Pricer([{"kind": "mug", "size": 2}], price_range=(1, 100))
    assert pricer.explain() == pricer.explain({"kind": "mug", "size": 2}) == []


def test_the_papers_rule_is_explained_and_a_policy_with_no_estimate_says_so():
    assert market(600, policy="ellipsoid").explain()[0].column == "size"
    with pytest.raises(AskpriceError, match="no estimate to explain"):
        market(20, policy=FixedPrice).explain()


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ((0.07, 0.06, 0.08, True), "+7%, ± 1%"),
        ((-0.004, -0.006, -0.002, True), "-0.4%, ± 0.2%"),
        ((1250.0, 1200.0, 1300.0, False), "+1,250, ± 50.00"),
        ((-0.0004, -0.00042, -0.00038, False), "-0.0004, ± 0.00002"),
    ],
)
def test_an_effect_reads_plainly(figures, shown):
    assert str(Effect("cut", "cut = Ideal", *figures)) == f"cut = Ideal: {shown}"
