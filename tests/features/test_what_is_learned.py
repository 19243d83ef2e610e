"""Each market's values depend on one thing. A pricer earns near 0.9 of them only if it can see that thing."""

import datetime

import numpy as np
import pytest
from made_up_items import RANGE, fit, late_share, noisy, trade

from askprice import Pricer

SEES_IT = 0.8


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def sized(rng, count=900):
    sizes = rng.uniform(1, 5, count).round(2)
    return [{"size": size} for size in sizes.tolist()], noisy(20 * np.exp(0.5 * sizes))


def test_a_curve(rng):
    items, _ = sized(rng, 1500)
    assert (
        late_share(items, noisy([200 * np.exp(-0.3 * (item["size"] - 3) ** 2) for item in items])) > SEES_IT
    )


def test_a_power_of_a_skewed_number(rng):
    weights = rng.lognormal(0, 1.5, 900)
    assert late_share([{"weight": weight} for weight in weights], noisy(100 * weights**0.4)) > SEES_IT


def test_an_interaction(rng):
    size, age = rng.uniform(-1, 1, (2, 3000))
    items = [{"length": a, "width": a + rng.normal(0, 0.1), "age": b} for a, b in zip(size, age, strict=True)]
    assert late_share(items, noisy(100 * np.exp(0.8 * size * age))) > SEES_IT


def test_a_number_inside_text(rng):
    powers = rng.integers(80, 500, 900)
    items = [{"engine": f"{rng.choice(['Turbo', 'Hybrid'])} {power}.0HP petrol engine"} for power in powers]
    assert late_share(items, noisy(powers * 0.8)) > SEES_IT


def test_a_word_inside_text(rng):
    woods = rng.choice(["oak", "pine"], 1500)
    items = [{"title": f"table by maker{rng.integers(5000)}x in solid {wood}"} for wood in woods]
    assert late_share(items, noisy(np.where(woods == "oak", 200, 80))) > SEES_IT


@pytest.mark.parametrize("what", ["season", "weekend", "trend"])
def test_dates(rng, what):
    days = rng.integers(0, 3 * 365, 2000)
    dates = [datetime.date(2021, 1, 4) + datetime.timedelta(int(day)) for day in days]
    effect = {
        "season": 0.5 * np.sin(days / 365 * 2 * np.pi),
        "weekend": 0.6 * (days % 7 > 4),
        "trend": days / 800,
    }
    assert late_share([{"night": date} for date in dates], noisy(70 * np.exp(effect[what]))) > SEES_IT


def test_places_are_found_by_their_numbers_and_not_their_names(rng):
    points = rng.uniform(-1, 1, (3000, 2))
    hot_spots = sum(np.exp(-((points - centre) ** 2).sum(axis=1) / 0.3) for centre in (-0.5, 0.5))
    items = [{"p": round(-0.1 + 0.2 * x, 5), "q": round(51.5 + 0.1 * y, 5)} for x, y in points]
    assert late_share(items, noisy(60 * np.exp(hot_spots))) > SEES_IT + 0.03


def test_measurements_are_not_taken_for_places(rng):
    def dense(centre, decimals):
        return fit([{"p": p, "q": q} for p, q in rng.normal(centre, 1, (300, 2)).round(decimals)])[
            1
        ].layout.dense

    assert dense(50, 2) == dense(0, 5) == dense(500, 5) < dense(50, 5)


def test_rare_categories_are_pooled_and_then_told_apart(rng):
    makers = rng.integers(0, 150, 6000)
    worth = np.exp(rng.normal(0, 0.4, 150))
    assert late_share([{"maker": f"m{maker}x"} for maker in makers], noisy(100 * worth[makers])) > SEES_IT


@pytest.mark.parametrize("known", [["oak", "ash"], ["oak"], [None]])
def test_a_category_that_the_sample_lacked_is_learned_as_it_recurs(rng, known):
    sample = [{"wood": wood} for wood in known] * 30
    woods = rng.choice(["oak", "teak", "balsa"], 1200)
    values = noisy([{"oak": 100, "teak": 220, "balsa": 50}[wood] for wood in woods])
    assert late_share([{"wood": wood} for wood in woods], values, sample) > SEES_IT


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_a_tiny_sample_is_enough(rng, rows):
    items, values = sized(rng)
    assert late_share(items, values, items[:rows]) > (SEES_IT if rows > 1 else 0.7)


def test_a_gap_that_the_sample_lacked_gets_a_worth_of_its_own(rng):
    sample, values = sized(rng)
    is_gap = rng.random(len(sample)) < 0.4
    items = [{} if gap else item for gap, item in zip(is_gap, sample, strict=True)]
    assert late_share(items, np.where(is_gap, noisy(np.full(len(items), 200)), values), sample) > SEES_IT


@pytest.mark.parametrize("wild", [1e10, -1e10, 1e200])
@pytest.mark.parametrize("in_sample", [True, False])
def test_a_wild_number_costs_next_to_nothing(rng, wild, in_sample):
    items, values = sized(rng)
    spoiled = [{"size": wild} if row in (0, 50, 400) else item for row, item in enumerate(items)]
    assert late_share(spoiled, values, spoiled if in_sample else items) > late_share(items, values) - 0.03


@pytest.mark.parametrize("policy", ["auto", "belief", "ellipsoid"])
def test_a_wild_number_gets_a_quote_inside_the_range(rng, policy):
    items, values = sized(rng, 50)
    prices = trade(Pricer(items, price_range=RANGE, policy=policy), [{"size": 1e200}, *items[1:]], values)
    assert ((prices >= RANGE[0]) & (prices <= RANGE[1])).all()


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_a_column_plays_no_part(rng, unit):
    items, _ = sized(rng, 200)
    (_, plain, cells), (_, scaled, scaled_cells) = (
        fit(items),
        fit([{"size": unit * x["size"]} for x in items]),
    )
    np.testing.assert_allclose(
        abs(scaled.encode_batch(scaled_cells)), abs(plain.encode_batch(cells)), atol=1e-9
    )


def test_constant_empty_and_duplicated_columns_cost_next_to_nothing(rng):
    items, values = sized(rng)
    padded = [
        {
            **item,
            "copy": item["size"],
            "near": item["size"] + rng.normal(0, 1e-9),
            "one": 1,
            "shop": "a",
            "none": None,
        }
        for item in items
    ]
    assert late_share(padded, values) > late_share(items, values) - 0.02


@pytest.mark.parametrize("left_out", [["length"], ["length", "width"], ["finish"]])
def test_a_field_that_the_sample_always_had_can_be_left_out(left_out):
    rng = np.random.default_rng(0)
    sizes = rng.normal(size=2000)
    # The rare finish is the cheap one, and a missing finish must not be taken for it.
    finishes = rng.choice(["matt", "gloss", "cracked"], 2000, p=[0.496, 0.496, 0.008])
    items = [
        {name: 10 + size + rng.normal(0, 0.05) for name in ("length", "width", "height")}
        | {"finish": str(finish)}
        for size, finish in zip(sizes, finishes, strict=True)
    ]
    values = np.exp(5 + 0.6 * sizes - (finishes == "cracked") + rng.normal(0, 0.05, 2000))
    pricer = Pricer(items, (10, 2000), policy="belief")
    pricer.learn([{**item, "paid": value} for item, value in zip(items, values, strict=True)], value="paid")
    for item in [item for item in items if item["finish"] != "cracked"][:20]:
        whole = pricer.quote(item)
        partial = pricer.quote({name: cell for name, cell in item.items() if name not in left_out})
        middles = [np.sqrt(quote.value_low * quote.value_high) for quote in (partial, whole)]
        assert middles[0] == pytest.approx(middles[1], rel=0.12)
