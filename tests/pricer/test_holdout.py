"""Holdouts and the uplift, which are the same in a pricer and in a market."""

import math

import numpy as np
import pytest
from catalogue import RANGE, chance_of_sale, listed, shop

from askprice import AskpriceError, AskpriceWarning, Pricer
from askprice.lab import replay
from askprice.pricer.trial.uplift import sales_needed

ITEMS, VALUES = shop(200)
LISTED = listed(ITEMS, VALUES, level=0.8)
ITEM = {**LISTED[0], "list": 100.0}


def held_out(seller, count=400):
    return {subject for subject in range(count) if seller.quote(ITEM, subject=subject).holdout}


def answer(seller, subjects, own, listed, views=100, **options):
    """Each subject's views bring `own` sales at askprice's price, or `listed` at the list price."""
    quotes = [seller.quote(ITEM, subject=subject, floor=120, cap=120, **options) for subject in subjects]
    for quote in quotes:
        seller.record(quote.id, listed if quote.holdout else own, views)
    return quotes


def is_paused(seller):
    status = seller.status()
    return status.paused if isinstance(seller, Pricer) else status.settings["paused"]


def test_subjects_keep_their_arm_and_a_new_share_moves_the_fewest(make_seller):
    seller = make_seller(LISTED, list_price="list", holdout=0.2)
    fifth = held_out(seller)
    assert 55 < len(fifth) < 105
    assert held_out(Pricer(LISTED[:50], list_price="list", holdout=0.2)) == fifth
    assert all(seller.quote(LISTED[1], subject=str(subject)).holdout for subject in fifth)
    seller.configure(holdout=0.5)
    half = held_out(seller)
    assert fifth < half
    assert 165 < len(half) < 235


def test_arms_are_the_same_in_every_release():
    assert sorted(held_out(Pricer(LISTED, list_price="list", holdout=0.5), 20)) == [1, 2, 3, 4, 7, 9, 12, 13]


def test_with_no_subject_each_quote_is_drawn(make_seller):
    seller = make_seller(LISTED, list_price="list", holdout=0.3)
    assert 70 < sum(seller.quote(ITEM).holdout for _ in range(400)) < 170


def test_a_shadow_run_shows_the_list_price_whatever_the_rules_and_still_learns(make_seller):
    seller = make_seller(LISTED, (10, 90), list_price="list", holdout=1, endings=[0.99])
    quote = seller.quote(ITEM, cap=80)
    assert (quote.price, quote.holdout, quote.suggested, quote.propensity) == (100, True, 79.99, 1)
    before = seller.demand(ITEM).interest
    seller.record(quote.id, sold=90, views=100)
    assert seller.demand(ITEM).interest > 2 * before
    assert seller.uplift() is None
    assert seller.status().verdict.startswith("Shadow run")


def test_a_long_shadow_run_gives_no_reason_to_cut_prices():
    rng, pricer = np.random.default_rng(0), Pricer(LISTED, list_price="list", holdout=1)
    for row in rng.integers(len(LISTED), size=6_000).tolist():
        quote = pricer.quote(LISTED[row])
        pricer.record(quote.id, rng.binomial(10, chance_of_sale(quote.price, VALUES[row], 0.05)), 10)
    quotes = [pricer.quote(item) for item in LISTED]
    assert np.median([quote.suggested / quote.price for quote in quotes]) == pytest.approx(1, abs=0.1)


def test_a_subject_keeps_its_price_and_subjects_differ(make_seller):
    seller = make_seller(LISTED, list_price="list", holdout=0.1)
    answer(seller, range(5), 3, 3)
    first = [seller.quote(ITEM, subject=subject) for subject in range(30)]
    assert [seller.quote(ITEM, subject=subject).price for subject in range(30)] == [
        each.price for each in first
    ]
    assert len({each.price for each in first}) > 15
    assert all(each.suggested == each.price for each in first if not each.holdout)


@pytest.mark.parametrize(("cost", "gain", "measure"), [(None, 0.2, "revenue"), (60, 0.5, "profit")])
def test_the_uplift_is_the_ratio_per_view(make_seller, cost, gain, measure):
    seller = make_seller(LISTED, list_price="list", holdout=0.4)
    answer(seller, range(20), 10, 10, cost=cost)
    assert seller.uplift() is None
    assert seller.status().verdict.startswith("Too early to tell")
    answer(seller, range(20, 150), 10, 10, cost=cost)
    uplift = seller.uplift()
    assert (uplift.estimate, uplift.measure) == (pytest.approx(gain), measure)
    assert 0 < uplift.low < gain < uplift.high
    assert (uplift.views + uplift.holdout_views, uplift.sales + uplift.holdout_sales) == (15_000, 1_500)
    assert seller.status().uplift == uplift
    assert seller.status().verdict.startswith("askprice earns more")


def test_a_good_season_with_a_smaller_holdout_is_no_gain():
    pricer = Pricer(LISTED, list_price="list", holdout=0.9)
    answer(pricer, range(1_000), 5, 6)
    pricer.configure(holdout=0.1)
    answer(pricer, range(1_000, 2_000), 25, 30)
    assert pricer.uplift().low < 0 < pricer.uplift().high
    assert abs(pricer.uplift().estimate) < 0.1


def test_a_subject_who_returns_adds_little_certainty():
    def width(visits):
        pricer = Pricer(LISTED, list_price="list", holdout=0.5, policy="belief")
        for subject in list(range(200)) * visits:
            pricer.record(pricer.quote(ITEM, subject=subject, floor=120, cap=120).id, subject % 2 == 0)
        return pricer.uplift().high - pricer.uplift().low

    assert width(10) == pytest.approx(width(1))


@pytest.mark.parametrize(("price", "views", "per_subject"), [(80, 5, -0.2), (120, 40, 0.2)])
def test_a_gain_per_view_that_is_a_loss_per_subject_is_no_verdict_nor_the_reverse(price, views, per_subject):
    pricer = Pricer(LISTED, list_price="list", holdout=0.5, fallback=True)
    for subject in range(1_000):
        quote = pricer.quote(ITEM, subject=subject, floor=price, cap=price)
        pricer.record(quote.id, 1, 15 if quote.holdout else views)
    status = pricer.status()
    assert status.uplift.low * status.uplift.high > 0 > status.uplift.estimate * per_subject
    assert status.uplift.per_subject == pytest.approx(per_subject, abs=0.1)
    assert (status.verdict.startswith("No clear difference"), status.paused) == (True, False)


def test_sales_heard_before_refusals_are_no_gain(make_seller):
    seller = make_seller(LISTED, list_price="list", holdout=0.5, policy="belief")
    quotes = [seller.quote(ITEM, subject=subject, floor=200, cap=200) for subject in range(500)]
    for every, holdout in [(2, True), (4, False)]:
        for quote in [each for each in quotes if each.holdout == holdout][::every]:
            seller.record(quote.id, sold=True)
    assert seller.uplift().estimate == pytest.approx(0, abs=0.02)


@pytest.mark.slow
def test_looking_often_raises_few_false_alarms():
    alarms = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        pricer = Pricer(
            [{"list": 1}], list_price="list", holdout=0.2, max_change=0, policy="belief", seed=seed
        )
        looks, prices = [], np.exp(4 + 1.5 * rng.normal(size=500)).round(2).tolist()
        for visit, subject in enumerate(rng.integers(500, size=1_500).tolist()):
            pricer.record(pricer.quote({"list": prices[subject]}, subject=subject).id, subject % 3 == 0)
            looks += [pricer.uplift()] if visit % 100 == 99 else []
        assert looks[-1] is not None
        alarms += any(each and not each.low < 0 < each.high for each in looks)
    assert alarms <= 1


def test_a_correction_changes_the_uplift(make_seller):
    seller = make_seller(LISTED, list_price="list", holdout=0.5)
    for quote in answer(seller, range(100), 10, 10):
        if not quote.holdout:
            seller.correct(quote.id, 5, 100, price=110)
    assert seller.uplift().estimate == pytest.approx(-0.45)


@pytest.mark.filterwarnings("ignore:askprice is surely")
def test_a_sure_loss_falls_back_until_a_new_experiment_begins(make_seller):
    seller = make_seller(LISTED, list_price="list", holdout=0.5, fallback=True)
    answer(seller, range(100), 0, 10)
    assert (seller.uplift().estimate, is_paused(seller)) == (-1, True)
    assert len(held_out(seller, 50)) == 50
    assert seller.status().verdict.startswith("Paused: the test showed a sure loss")
    with pytest.raises(AskpriceError, match="name a new experiment"):
        seller.configure(paused=False)
    seller.configure(paused=False, experiment="second try")
    assert (seller.uplift(), is_paused(seller)) == (None, False)
    assert len(held_out(seller, 50)) < 40


def test_a_pricer_warns_as_it_falls_back_and_only_if_asked_to():
    pricer = Pricer(LISTED, list_price="list", holdout=0.5)
    answer(pricer, range(100), 0, 10)
    assert pricer.status().verdict.startswith("askprice earns less")
    pricer.configure(experiment="again", fallback=True)
    with pytest.warns(AskpriceWarning, match="fallen back"):
        answer(pricer, range(100), 0, 10)
    assert len(held_out(pricer, 50)) == 50


def test_a_pause_binds_at_once_and_is_no_part_of_the_test(make_seller):
    seller = make_seller(LISTED, list_price="list", holdout=0.5)
    answer(seller, range(100), 10, 10)
    before, arms = seller.uplift(), held_out(Pricer(LISTED, list_price="list", holdout=0.5), 50)
    seller.configure(paused=True)
    assert all(quote.price == 100 for quote in answer(seller, range(20), 90, 90))
    assert seller.uplift() == before
    seller.configure(paused=False)
    assert held_out(seller, 50) == arms


def test_a_test_goes_on_after_saving(tmp_path):
    pricer = Pricer(LISTED, list_price="list", holdout=0.5)
    answered, waiting = answer(pricer, range(100), 7, 9)[0], pricer.quote(ITEM, subject="late")
    pricer.save(tmp_path / "p")
    loaded = Pricer.load(tmp_path / "p")
    for each in (pricer, loaded):
        each.record(waiting.id, 50, 100)
        each.correct(answered.id, 0, 100)
    assert loaded.uplift() == pricer.uplift()
    assert loaded.quote(ITEM, subject="next") == pricer.quote(ITEM, subject="next")


def test_the_sales_needed_tell_the_gain_with_room_to_spare():
    sales, rng = sales_needed(0.05, 0.5, [100.0]), np.random.default_rng(0)
    pricer = Pricer([{"list": 100}], list_price="list", holdout=0.5, max_change=0)
    for subject in range(1_000):
        pricer.record(pricer.quote({"list": 100}, subject=subject).id, rng.poisson(sales / 1_000), 10_000)
    assert 0.03 < math.log((1 + pricer.uplift().high) / (1 + pricer.uplift().low)) / 2 < 0.045
    assert sales_needed(0.05, 0.1, [100.0]) > 2.5 * sales < sales_needed(0.05, 0.5, [1, 1, 100])
    assert sales_needed(0.05, 0.5, [100.0], rate=0.5) == pytest.approx(sales / 2, rel=0.05)


@pytest.mark.parametrize(
    ("settings", "way_out"),
    [
        ({"holdout": 0.1, "price_range": RANGE}, "holdout needs list prices"),
        ({"paused": True, "price_range": RANGE}, "paused needs list prices"),
        ({"list_price": "list", "holdout": 10}, "from 0 to 1"),
        ({"list_price": "list", "holdout": True}, "finite number"),
        ({"list_price": "list", "fallback": True}, "needs a holdout"),
        ({"list_price": "list", "paused": "no"}, "True or False"),
        ({"list_price": "list", "holdout": 0.1, "policy": "exp4"}, "use auto"),
        ({"list_price": "list", "experiment": "a\0"}, "printable text"),
    ],
)
def test_settings_that_contradict_are_refused(make_seller, settings, way_out):
    with pytest.raises(AskpriceError, match=way_out):
        make_seller(LISTED, **settings)


@pytest.mark.parametrize("subject", ["", " ", "a\0", "\ud800", "x" * 256, 1.5, True, ["a"]])
def test_a_bad_subject_is_refused(make_seller, subject):
    seller = make_seller(ITEMS, RANGE, policy="belief")
    with pytest.raises(AskpriceError) as raised:
        seller.quote(ITEMS[0], subject=subject)
    assert (raised.value.field, seller.status().quotes) == ("subject", 0)


def test_a_simulation_refuses_a_holdout():
    rows = [{**item, "worth": value} for item, value in zip(LISTED, VALUES, strict=True)]
    with pytest.raises(AskpriceError, match="leave it out of a simulation"):
        replay(rows, value="worth", list_price="list", holdout=0.1)
