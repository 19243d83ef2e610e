"""An item's answers move its own price as Bayes' rule says, and leave the rest of the market alone."""

import functools
import math
import pickle

import numpy as np
import polars as pl
import pytest
from catalogue import RANGE, listed, sell, shop
from scipy.special import ndtr

from askprice import Pricer
from askprice.lab.lots.simulation import simulate_lots

QUALITY_SD = TASTE_SD = 0.25
# The policy, the share of visitors who are interested, the views in one answer, and whether items are listed.
MODELS = {
    "belief": ("belief", 1.0, 1, False),
    "auto": ("auto", 1.0, 1, False),
    "counts": ("auto", 0.3, 20, False),
    "list prices": ("auto", 0.3, 20, True),
}


def item(id, size=2.0):
    return {"size": size, "list": worth(size), "sku": id}


def worth(size):
    return 60.0 * math.exp(0.25 * size)


_SIZES = np.random.default_rng(1).uniform(0, 4, 300).round(2).tolist()
_QUALITIES = np.random.default_rng(2).normal(size=300)
ITEMS = [item(f"s{number}", size) for number, size in enumerate(_SIZES)]


def draw_sales(model, number, price, quality_sd, rng):
    _, interest, views, _ = MODELS[model]
    margin = math.log(worth(_SIZES[number]) / price) + quality_sd * _QUALITIES[number]
    return int(rng.binomial(views, interest * ndtr(margin / TASTE_SD))), views


def teach(pricer, model, quality_sd, answers, seed):
    """Offer the items at prices that are spread widely round their worth."""
    rng = np.random.default_rng(seed)
    for number in rng.integers(len(ITEMS), size=answers).tolist():
        price = worth(_SIZES[number]) * math.exp(rng.uniform(-0.7, 0.5))
        answer(pricer, ITEMS[number], price, *draw_sales(model, number, price, quality_sd, rng))


@functools.cache
def _trained(model, quality_sd):
    policy, _, _, is_listed = MODELS[model]
    pricer = Pricer(ITEMS, RANGE, policy=policy, item_id="sku", list_price="list" if is_listed else None)
    teach(pricer, model, quality_sd, 3000, seed=0)
    return pickle.dumps(pricer)


def trained(model, quality_sd=QUALITY_SD):
    return pickle.loads(_trained(model, quality_sd))


def answer(pricer, offered, price, sales, views=1):
    pricer.record(pricer.quote(offered).id, sold=sales, views=views, price=price)


def belief_about(pricer, offered):
    """The middle and the sd of the log of what an interested visitor would pay."""
    quote = pricer.quote(offered)
    low, high = math.log(quote.value_low), math.log(quote.value_high)
    return np.array([(low + high) / 2, (high - low) / (2 * 1.645)])


def exact_posterior(answers, interest):
    """The mean of the quality, and the sd of a visitor's log value, given (log price, sales, views)."""
    qualities = np.linspace(-8, 8, 4001) * QUALITY_SD
    density = np.exp(-0.5 * (qualities / QUALITY_SD) ** 2)
    for above, sales, views in answers:
        chances = interest * ndtr((qualities - above) / TASTE_SD)
        density *= chances**sales * (1 - chances) ** (views - sales)
    mean = np.average(qualities, weights=density)
    return mean, math.sqrt(np.average((qualities - mean) ** 2, weights=density) + TASTE_SD**2)


ANSWERS = {
    "one refusal": [(-0.2, 0, 1)],
    "seven refusals": [(-0.2, 0, 1)] * 7,
    "markdowns": [(0.2 - 0.05 * step, 0, 1) for step in range(12)],
    "mixed": [(0.2, 1, 1), (0.3, 0, 1), (0.3, 0, 1), (0.2, 1, 1), (0.4, 0, 1)],
}
COUNTS = {"none sold": [(-0.1, 0, 20)], "days": [(0.0, 1, 30), (-0.1, 2, 30), (-0.2, 3, 30)]}
CASES = [
    (model, case) for model in MODELS for case in (ANSWERS | COUNTS if MODELS[model][2] > 1 else ANSWERS)
]


@pytest.mark.parametrize(("model", "case"), CASES)
def test_an_offset_follows_the_exact_posterior(model, case):
    pricer, answers = trained(model), (ANSWERS | COUNTS)[case]
    before = belief_about(pricer, item("new"))[0]
    for above, sales, views in answers:
        answer(pricer, item("new"), math.exp(before + above), sales, views)
    (middle, sd), (exact_move, exact_sd) = (
        belief_about(pricer, item("new")),
        exact_posterior(answers, MODELS[model][1]),
    )
    assert middle - before == pytest.approx(exact_move, rel=0.2, abs=0.02)
    assert sd == pytest.approx(exact_sd, rel=0.15)
    assert belief_about(pricer, item("twin"))[0] == pytest.approx(before, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_long_run_of_refusals_is_not_taken_for_the_market(model):
    """The run reaches a refit, which moves every forecast a little. So the control has ordinary answers."""
    pricer, control = trained(model), trained(model)
    first = pricer.quote(item("dud")).price
    for _ in range(800):
        pricer.record(pricer.quote(item("dud")).id, sold=0, views=MODELS[model][2])
    teach(control, model, QUALITY_SD, 800, seed=1)
    assert pricer.quote(item("dud")).price < 0.6 * first
    for other in (item("twin"), item("small", 0.5), item("large", 3.5)):
        assert belief_about(pricer, other) == pytest.approx(belief_about(control, other), abs=0.05)
    assert pricer.status().interest == pytest.approx(control.status().interest, rel=0.05)


@pytest.mark.parametrize("model", ["belief", "counts"])
def test_offsets_shrink_away_where_items_have_no_hidden_quality(model):
    pricer = trained(model, 0.0)
    before = belief_about(pricer, item("new"))[0]
    for _ in range(3):
        answer(pricer, item("new"), worth(2.0), 0, MODELS[model][2])
    assert belief_about(pricer, item("new"))[0] == pytest.approx(before, abs=0.04)


@pytest.mark.parametrize("model", ["belief", "auto", "counts"])
def test_a_fall_of_the_whole_market_is_still_followed(model):
    """Every value is halved."""
    pricer, rng = trained(model), np.random.default_rng(1)
    before = belief_about(pricer, item("new"))[0]
    for number in rng.integers(len(ITEMS), size=600).tolist():
        quote = pricer.quote(ITEMS[number])
        pricer.record(quote.id, *draw_sales(model, number, 2 * quote.price, QUALITY_SD, rng))
    assert belief_about(pricer, item("new"))[0] < before - 0.35


@pytest.mark.parametrize("policy", ["belief", "ellipsoid"])
def test_ids_that_never_recur_change_no_price(policy):
    items, values = shop(300)
    named = [
        {**each, "sku": f"{value:.0f} kg oak {number}"}
        for number, (each, value) in enumerate(zip(items, values, strict=True))
    ]
    plain = sell(Pricer(items, RANGE, policy=policy), items, values)
    assert sell(Pricer(named, RANGE, policy=policy, item_id="sku"), named, values) == pytest.approx(
        plain, rel=1e-9
    )


def test_an_id_is_nothing_but_an_offset():
    """Common in the sample, new, or missing: all are the same until they have had answers."""
    items = [item("common 2 kg", 1.0), item("common 5 kg", 3.0)] * 50
    pricer = Pricer(items, RANGE, policy="belief", item_id="sku")
    for _ in range(10):
        answer(pricer, item(None), 100, 0)
        answer(pricer, item("other 2 kg"), 50, 1)
    assert len({pricer.quote(item(id)).price for id in ("common 2 kg", "common 5 kg", "new", None)}) == 1


@pytest.mark.parametrize("model", MODELS)
def test_explain_shows_an_items_own_offset_and_lists_no_ids(model):
    pricer = trained(model)
    for _ in range(5):
        answer(pricer, item("dud"), 80, 0, MODELS[model][2])
    gap = belief_about(pricer, item("dud"))[0] - belief_about(pricer, item("twin"))[0]
    (own,) = [effect for effect in pricer.explain(item("dud")) if effect.column == "sku"]
    assert own.label == "sku = dud (its own offset)"
    assert own.low < own.change == pytest.approx(math.expm1(gap), abs=0.01) and own.high < 0
    for effects in (pricer.explain(), pricer.explain(item("twin")), pricer.explain(item(None))):
        assert not any("sku" in effect.label for effect in effects)


@pytest.mark.parametrize("model", MODELS)
def test_a_refused_item_is_planned_lower(model):
    pricer, lot = trained(model), {"stock": 1, "views_left": 50}
    for _ in range(10):
        answer(pricer, item("dud"), 90, 0, MODELS[model][2])
    assert pricer.quote(item("dud"), **lot).price < 0.8 * pricer.quote(item("twin"), **lot).price


@pytest.mark.parametrize(("policy", "list_price"), [("belief", None), ("auto", None), ("auto", "list")])
def test_a_saved_pricer_goes_on_bit_for_bit(policy, list_price, tmp_path):
    items, values = shop(25, noise=0.3)
    items = [{**each, "sku": f"s{number}"} for number, each in enumerate(listed(items, values))]
    kept, loaded = (
        Pricer(items, RANGE, policy=policy, item_id="sku", list_price=list_price) for _ in range(2)
    )
    for _ in range(6):
        loaded.save(tmp_path / "pricer")
        loaded = Pricer.load(tmp_path / "pricer")
        assert sell(loaded, items, values) == sell(kept, items, values)


def test_a_flood_of_ids_takes_no_more_room_and_evicts_no_category(tmp_path):
    """A back-test's compiled loop stands in for quotes, to make a million of them."""
    sample = [{"maker": f"maker {number % 150}", "sku": "any"} for number in range(450)]
    pricer = Pricer(sample, RANGE, policy="belief", item_id="sku")
    engine, rng = pricer._engine, np.random.default_rng(0)
    worths = 100 * np.exp(0.4 * rng.normal(size=150))
    makers = engine.encode_batch(pl.DataFrame(sample[:150]))
    id_slot = engine.encoder.layout.dense + engine.encoder.layout.tokens - 1

    def flood(count, among):
        which = rng.choice(among, count)
        X = makers[which]
        X[:, id_slot] = rng.integers(1, 2**32, count)
        engine.policy.run(X, worths[which] * np.exp(0.2 * rng.normal(size=count)))
        pricer.save(tmp_path / "pricer")
        return (tmp_path / "pricer").stat().st_size

    def gap(first, second):
        return (belief_about(pricer, first) - belief_about(pricer, second))[0]

    flood(20_000, np.arange(150))
    best, worst = ({"maker": f"maker {number}", "sku": None} for number in (worths.argmax(), worths.argmin()))
    learned, others = gap(best, worst), np.argsort(worths)[1:-1]
    full, flooded = flood(500_000, others), flood(500_000, others)
    assert flooded < 1.01 * full < 8_000_000
    assert gap(best, worst) == pytest.approx(learned, abs=0.05) and learned > 1
    for _ in range(5):
        pricer.record(pricer.quote(best | {"sku": "last"}).id, sold=False)
    assert gap(best | {"sku": "last"}, best) < -0.05


def test_ids_pay_in_lots_whose_rows_recur():
    rows = [{**each, "worth": value} for each, value in zip(*shop(25, noise=0.4), strict=True)]
    rows = [{"grade": row["grade"], "worth": row["worth"]} for row in rows]
    season = {"value": "worth", "price_range": RANGE, "lots": 60, "stock": 5, "views": 20, "interest": 1.0}
    season["policy"] = "belief"
    with_ids, without = simulate_lots(rows, item_id=True, **season), simulate_lots(rows, **season)
    assert with_ids.best_revenue == without.best_revenue
    assert with_ids.adjusted_score > without.adjusted_score + 0.05
