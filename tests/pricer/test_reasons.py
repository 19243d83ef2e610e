"""An item's price as a sum in money, the market's main effects, and how both are shown."""

import copy
import pickle
import re
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from askprice import AskpriceError, Pricer
from askprice.errors import NotFoundError
from askprice.pricer.explain import Effect

WOODS = {"oak": 2.0, "pine": 1.0}
OAK, PINE = {"wood": "oak", "size": 3, "colour": "red"}, {"wood": "pine", "size": 1, "colour": "red"}
ITEMS = [
    {"wood": wood, "size": size, "colour": colour}
    for wood in WOODS
    for size in (1, 2, 3)
    for colour in ("red", "blue")
] * 4


def taught(items, value, rounds=500, **settings):
    pricer, rng = Pricer(items, **settings), np.random.default_rng(0)
    for row in rng.integers(len(items), size=rounds).tolist():
        quote = pricer.quote(items[row])
        pricer.record(quote.id, bool(quote.price <= value(items[row]) * rng.lognormal(0, 0.05)))
    return pricer


def worth(item):
    return 50 * WOODS[item["wood"]] * 1.2 ** item["size"]


@pytest.fixture(scope="module")
def learned():
    return taught(ITEMS, worth, price_range=(20, 500), policy="belief", currency="$")


@pytest.fixture
def pricer(learned):
    return copy.deepcopy(learned)


def amounts(explanation):
    return {reason.column or reason.kind: reason.amount for reason in explanation.reasons}


def printed_sum(explanation):
    """The sum of the figures as a reader sees them."""
    figures = [line.rsplit("  ", 1)[1] for line in str(explanation).splitlines() if line.startswith("  ")]
    return float(sum(Decimal(re.sub(r"[^-0-9.]", "", figure)) for figure in figures))


def test_the_price_is_divided_as_the_true_factors_divide_it(pricer):
    explanation = pricer.explain(OAK)
    found, price = amounts(explanation), pricer.quote(OAK).price
    assert explanation.price == price == printed_sum(explanation)
    assert [reason.label for reason in explanation.reasons[:3]] == [
        "a typical item",
        "wood is oak",
        "size is 3 (average: 2)",
    ]
    typical = np.exp(np.mean([np.log(pricer.quote(item).price) for item in ITEMS]))
    assert found["start"] == pytest.approx(typical, abs=1)
    assert found["wood"] / found["size"] == pytest.approx(np.log(2**0.5) / np.log(1.2), rel=0.15)
    assert abs(found.get("colour", 0)) + abs(found.get("other", 0)) < 0.03 * price


def test_on_the_linear_scale_a_column_adds_its_own_amount():
    pricer = taught(
        ITEMS, lambda item: 200 + 40 * (item["wood"] == "oak"), price_range=(100, 400), scale="linear"
    )
    assert amounts(pricer.explain(OAK))["wood"] == pytest.approx(20, abs=6)


@pytest.mark.parametrize(
    ("settings", "options", "item", "kind", "label"),
    [
        ({}, {"floor": 90}, PINE, "floor", "kept to the floor, $90"),
        ({"floor": 70}, {"floor": 90}, PINE, "floor", "kept to the floor, $90"),
        ({"cap": 100}, {"floor": 60}, OAK, "cap", "kept to the cap, $100"),
        (
            {"price_range": (20, 80), "cap": 120},
            {},
            OAK,
            "price_range",
            "kept to the top of the price range, $80",
        ),
        ({"tick": 50}, {}, OAK, "rounding", "rounded"),
        ({}, {"cost": 150}, OAK, "cost", "a sale costs you $150"),
        ({}, {"stock": 1, "views_left": 50}, OAK, "stock", "1 left, with 50 views to come"),
        ({"monotone": {"size": "down"}}, {}, OAK, "monotone", "kept in order by size"),
    ],
)
def test_a_rule_that_moves_the_price_has_a_line_of_its_own(pricer, settings, options, item, kind, label):
    before = pricer.explain(item).price
    pricer.configure(**settings)
    explanation = pricer.explain(item, **options)
    assert explanation.price == pricer.quote(item, **options).price == printed_sum(explanation)
    (line,) = [reason for reason in explanation.reasons if reason.kind == kind]
    assert line.label == label
    assert line.amount == pytest.approx(explanation.price - before, abs=1.5)


def test_a_rule_that_leaves_the_price_alone_is_not_named(pricer):
    pricer.configure(floor=30, cap=400)
    assert not {"floor", "cap", "price_range"} & set(amounts(pricer.explain(OAK, floor=40)))


def test_a_bound_that_stops_only_the_draw_is_named():
    pricer = Pricer([{"sku": "a", "size": 1}, {"sku": "b", "size": 2}], (10, 1000), item_id="sku")
    item = {"sku": "a", "size": 1}
    pricer.configure(max_step=0.01)
    drawn = pricer.explain(item)
    assert drawn.reasons[-1].kind == "exploring"
    undrawn = round(drawn.price - drawn.reasons[-1].amount, 2)
    pricer.quote(item, floor=undrawn, cap=undrawn)
    assert re.match("trying a .* price, to learn; kept to 1% ", pricer.explain(item).reasons[-1].label)


def test_with_list_prices_the_sum_starts_there_and_names_what_the_list_gets_wrong():
    items = [item | {"list": 100 * 1.2 ** item["size"], "sku": f"n{row}"} for row, item in enumerate(ITEMS)]
    pricer = taught(items, lambda item: 2 * worth(item), 800, list_price="list", item_id="sku")
    oak = OAK | {"list": 172.8, "sku": "new"}
    found = amounts(pricer.explain(oak))
    assert found["start"] == 172.8 and found["level"] > 0
    assert found["wood"] > 5 * abs(found.get("size", 0))

    pricer.configure(max_change=0.1)
    assert "kept to 10% above the list price" in str(pricer.explain(oak))
    pricer.quote(oak, floor=160, cap=160)
    pricer.configure(max_step=0.05)
    stepped = pricer.explain(oak)
    assert "kept to 5% above its last price, 160" in str(stepped)
    assert stepped.price == pricer.quote(oak).price == printed_sum(stepped)

    pricer.configure(paused=True, max_step=None)
    quote = pricer.quote(oak)
    for paused in (pricer.explain(oak), pricer.explain(id=quote.id)):
        assert (paused.price, printed_sum(paused), paused.reasons[-1].kind) == (172.8, 172.8, "holdout")
        assert paused.reasons[-1].amount == pytest.approx(172.8 - quote.suggested)


def test_an_open_quote_keeps_its_price_while_the_model_moves_on(pricer):
    quote = pricer.quote(OAK)
    for _ in range(20):
        pricer.record(answered := pricer.quote(OAK).id, sold=False)
    explanation = pricer.explain(id=quote.id)
    assert explanation.price == quote.price == printed_sum(explanation)
    assert amounts(explanation)["since"] == pytest.approx(quote.price - pricer.explain(OAK).price, abs=1)
    assert "today's model" in str(explanation)
    with pytest.raises(NotFoundError, match="explain the item"):
        pricer.explain(id=answered)
    with pytest.raises(AskpriceError, match="not both"):
        pricer.explain(OAK, id=quote.id)
    with pytest.raises(AskpriceError, match="give the item too"):
        pricer.explain(cost=5)


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ({"price_range": (500, 90_000), "currency": "JPY"}, r"[\d,]+ JPY"),
        ({"price_range": (0.0001, 0.01)}, r"0\.00\d+"),
        ({"price_range": (0, 40), "scale": "linear", "policy": "ellipsoid", "currency": "€"}, r"€[\d.]+"),
    ],
)
def test_the_figures_add_up_at_any_size(settings, start):
    explanation = Pricer(ITEMS, **settings).explain(OAK)
    assert re.search(rf"a typical item +{start}$", str(explanation), re.MULTILINE)
    assert printed_sum(explanation) == explanation.price


def test_the_market_prints_a_few_lines_and_none_about_filler_words():
    rng = np.random.default_rng(0)
    items = [
        {
            "engine": f"{rng.integers(100, 400)}HP {rng.choice(['turbo', 'plain'])} Engine Fuel",
            **{f"idle{number}": str(rng.choice(list("pqrstu"))) * 2 for number in range(4)},
        }
        for _ in range(200)
    ]
    pricer = taught(items, lambda item: int(item["engine"][:3]), price_range=(50, 800), policy="belief")
    effects = pricer.explain()
    assert len(effects) > 20 and not re.search('"(engine|fuel)"', " ".join(each.label for each in effects))
    assert re.fullmatch(r"engine from \d+ hp to \d+ hp", effects.main[0].label)
    assert all(each in effects and each.low * each.high > 0 for each in effects.main)
    assert pricer.explain(brief=True) == effects.main
    assert len(repr(effects).splitlines()) == 1 + len(effects.main) <= 9
    assert "first guesses" in repr(Pricer(ITEMS, (20, 500)).explain())


def test_an_explanation_is_a_list_that_shows_as_html_and_converts_to_a_frame(pricer):
    explanation = pricer.explain(OAK)
    assert isinstance(explanation, list)
    assert [Effect(**row) for row in explanation.to_frame().to_dicts()] == explanation
    assert pl.DataFrame(explanation.reasons)["amount"].sum() == pytest.approx(explanation.price)
    assert pricer.explain(OAK, brief=True).to_frame().schema == explanation.to_frame().schema
    assert repr(pickle.loads(pickle.dumps(explanation))) == repr(explanation)
    odd = Pricer([{"<b>": "<i>"}, {"<b>": "plain"}], (1, 10)).explain()._repr_html_()
    assert "&lt;b&gt; = &lt;i&gt;" in odd and "<i>" not in odd
