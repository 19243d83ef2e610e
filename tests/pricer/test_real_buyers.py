"""The default policy in shops whose demand is known, and where most visitors buy at no price."""

import collections
import math

import numpy as np
import polars as pl
import pytest
from catalogue import RANGE, chance_of_sale, listed, sell_by_the_day, shop

from askprice import AskpriceWarning, Pricer
from askprice.lab import simulate_shop
from askprice.policies.auto.interest import sample

pytestmark = pytest.mark.slow

ITEMS, VALUES = shop(400, noise=0.0)
TABLE = pl.DataFrame(ITEMS).with_columns(worth=pl.Series(VALUES))
BEST_MULTIPLE = 0.754  # Of an item's value, under the usual taste.


def simulated(**arguments):
    return simulate_shop(TABLE, value="worth", **{"price_range": RANGE, "visitors": 30_000} | arguments)


def visit(pricer, count, interest=0.1, factor=1.0, seed=0, items=ITEMS):
    """Send visitors one at a time, and return the prices."""
    rng, prices = np.random.default_rng(seed), []
    for row in rng.integers(len(items), size=count):
        quote = pricer.quote(items[row])
        pricer.record(
            quote.id, sold=rng.random() < chance_of_sale(quote.price, factor * VALUES[row], interest)
        )
        prices.append(quote.price)
    return prices


def median_multiple(pricer):
    return np.median([pricer.quote(item).price / value for item, value in zip(ITEMS, VALUES, strict=True)])


@pytest.mark.parametrize("taste", ["lognormal", "exponential", "log-logistic"])
def test_it_ends_near_the_best_prices_whatever_the_taste(taste):
    results = [simulated(interest=0.2, taste=taste, seed=seed) for seed in range(3)]
    assert min(result.final_score for result in results) > 0.93
    assert np.mean([result.score - result.best_fixed_score for result in results]) > 0.05


@pytest.mark.parametrize("seed", [1, 9, 10])
def test_two_kinds_of_buyer_are_not_taken_for_one_wide_kind(seed):
    """With these seeds, refits that only improve on the last one end below 0.8."""
    assert simulated(interest=0.2, taste="two-kinds", seed=seed).final_score > 0.86


def test_it_learns_how_interest_differs_between_items():
    results = [simulated(interest_by=("grade", 0.04, 0.3), seed=seed) for seed in range(3)]
    for result in results:
        learned = np.array([result.engine.demand(cells).interest for cells in result.cells.rows()])
        assert np.median(np.abs(np.log(learned / result.shop.interest))) < 0.15
    assert np.mean([result.final_score for result in results]) > 0.92


def test_the_demand_curve_shows_both_kinds_of_buyer():
    result = simulated(interest=0.5, taste="two-kinds")
    curve = result.engine.demand(result.cells.row(0))
    # Only the dearer 40% buy anywhere from 0.7 to 1.1 times the value.
    chances = np.interp(VALUES[0] * np.array([0.75, 1.05, 2.6]), curve.prices, curve.sale_probabilities)
    assert chances == pytest.approx([0.2, 0.2, 0], abs=0.035)


def test_the_stated_chances_of_a_sale_come_true():
    pricer = Pricer(ITEMS, RANGE)
    quotes, sales = zip(*sell_by_the_day(pricer, ITEMS * 4, VALUES * 4, interest=0.05)[400:], strict=True)
    chances, rates = np.array([quote.sale_probability for quote in quotes]), np.array(sales) / 100
    for part in np.array_split(np.argsort(chances), 3):
        assert rates[part].mean() == pytest.approx(chances[part].mean(), rel=0.1)


@pytest.mark.parametrize("factor", [0.6, 1.6])
def test_it_follows_a_jump_in_values(factor):
    pricer = Pricer(ITEMS, RANGE)
    visit(pricer, 8000, interest=0.3)
    visit(pricer, 8000, interest=0.3, factor=factor, seed=1)
    assert median_multiple(pricer) == pytest.approx(BEST_MULTIPLE * factor, rel=0.2)


def test_a_fall_in_interest_is_not_taken_for_prices_being_too_high():
    pricer = Pricer(ITEMS, RANGE)
    visit(pricer, 8000, interest=0.3)
    visit(pricer, 12_000, interest=0.1, seed=1)
    assert median_multiple(pricer) == pytest.approx(BEST_MULTIPLE, rel=0.2)
    assert pricer.status().interest == pytest.approx(0.1, rel=0.3)


def test_list_prices_that_are_right_lose_little():
    scores = [simulated(interest=0.05, list_level=1, max_change=0.35, seed=seed).score for seed in range(4)]
    assert np.mean(scores) > 0.95


@pytest.mark.parametrize("interest", [0.1, 1])
def test_a_price_is_drawn_as_often_as_its_propensity_says(interest):
    pricer = Pricer(ITEMS, RANGE, tick=10 if interest < 1 else 2)
    visit(pricer, 600, interest)
    # Items that differ by too little to matter get draws of their own.
    quotes = [pricer.quote(ITEMS[0] | {"size": 5 + 1e-9 * step}) for step in range(4000)]
    drawn = collections.Counter(quote.price for quote in quotes)
    assert len(drawn) > 1
    for price, propensity in {quote.price: quote.propensity for quote in quotes}.items():
        assert drawn[price] == pytest.approx(4000 * propensity, abs=4 * math.sqrt(4000 * propensity) + 1)


def test_the_seed_and_the_answers_fix_the_draws():
    first, again, other = (visit(Pricer(ITEMS, RANGE, seed=seed), 500) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("has_list", [False, True])
def test_saving_and_loading_at_any_time_changes_no_price(has_list, tmp_path, monkeypatch):
    # So that refusals are thinned, and the sample wraps round.
    monkeypatch.setattr(sample, "_KEPT_IN_FULL", 500)
    monkeypatch.setattr(sample, "_MAX_CAPACITY", 1200)
    items, settings = (listed(ITEMS, VALUES), {"list_price": "list"}) if has_list else (ITEMS, {})
    steady, reloaded = (Pricer(items, RANGE, **settings) for _ in range(2))
    for seed, count in enumerate([3] * 25 + [173] * 30):
        assert visit(reloaded, count, seed=seed, items=items) == visit(steady, count, seed=seed, items=items)
        reloaded.save(tmp_path / "pricer")
        reloaded = Pricer.load(tmp_path / "pricer")
    assert reloaded.status().interest < 0.2


def test_what_is_kept_stops_growing(monkeypatch, tmp_path):
    monkeypatch.setattr(sample, "_MAX_CAPACITY", 1200)
    sizes = [len(simulated(interest=0.1, visitors=count).engine.to_bytes()) for count in (10_000, 40_000)]
    assert sizes[1] < 1.1 * sizes[0]


def test_after_steady_past_prices_it_moves_as_its_own_offers_give_evidence():
    rng, pricer = np.random.default_rng(0), Pricer(ITEMS, RANGE)
    past = [
        item | {"asked": round(0.4 * value, 2), "won": rng.random() < 0.3}
        for item, value in zip(ITEMS * 3, VALUES * 3, strict=True)
    ]
    with pytest.warns(AskpriceWarning, match="barely varied"):
        pricer.learn(past, price="asked", sold="won")
    assert median_multiple(pricer) == pytest.approx(0.4, rel=0.1)
    visit(pricer, 6000, interest=0.3)
    assert median_multiple(pricer) == pytest.approx(BEST_MULTIPLE, rel=0.2)


def test_a_log_of_random_prices_teaches_the_elasticity_and_bounds_the_quotes():
    """Demand falls so little over the log's prices that a higher one would always earn more."""
    rng, pricer = np.random.default_rng(0), Pricer(ITEMS, RANGE)
    asked = np.exp(rng.uniform(math.log(40), math.log(80), 20_000))
    won = rng.random(asked.size) < 0.15 * (asked / 57) ** -0.4
    pricer.learn(
        pl.DataFrame(ITEMS * 50).with_columns(asked=pl.Series(asked), won=pl.Series(won)),
        price="asked",
        sold="won",
    )
    curves = [pricer.demand(item) for item in ITEMS[:50]]
    low, high = np.mean(
        [np.interp([45, 72], each.prices, each.sale_probabilities) for each in curves], axis=0
    )
    assert math.log(high / low) / math.log(72 / 45) == pytest.approx(-0.4, abs=0.2)
    assert all(57 < pricer.quote(item).price < 90 for item in ITEMS[:50])


def values_as_history(factor, items=ITEMS):
    tastes = np.exp(0.3 * np.random.default_rng(0).normal(size=3 * len(items)))
    rows = zip(items * 3, VALUES * 3, tastes, strict=True)
    return [item | {"paid": factor * value * taste} for item, value, taste in rows]


@pytest.mark.parametrize("taught_by", ["answers", "values"])
def test_the_first_count_keeps_what_was_learned_before(taught_by):
    pricer = Pricer(ITEMS, RANGE)
    if taught_by == "answers":
        visit(pricer, 4000, interest=1)
    else:
        pricer.learn(values_as_history(1), value="paid")
    pricer.record(pricer.quote(ITEMS[0]).id, sold=8, views=10)
    multiples = [pricer.quote(item).price / value for item, value in zip(ITEMS, VALUES, strict=True)]
    assert np.quantile(multiples, [0.1, 0.5, 0.9]) == pytest.approx([BEST_MULTIPLE] * 3, rel=0.25)
    assert pricer.status().interest > 0.7


def test_known_values_correct_list_prices_and_say_nothing_of_interest():
    items = listed(ITEMS, VALUES, level=BEST_MULTIPLE)
    pricer = Pricer(items, list_price="list")
    interest = pricer.status().interest
    pricer.learn(values_as_history(1.5, items), value="paid")
    assert np.median([pricer.quote(item).price / item["list"] for item in items]) == pytest.approx(
        1.5, rel=0.1
    )
    assert pricer.status().interest == pytest.approx(interest, rel=0.02)


def test_a_few_refusals_are_no_reason_to_lower_the_range():
    pricer = Pricer(ITEMS, RANGE)
    visit(pricer, 150, interest=0)
    assert pricer.status().warning is None
    visit(pricer, 100, interest=0)
    assert "or few visitors are buying" in pricer.status().warning
