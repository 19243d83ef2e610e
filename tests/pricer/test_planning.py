"""Planned quotes and plans, under the policies that have a demand curve."""

import functools
import subprocess
import sys

import numpy as np
import pytest
from catalogue import RANGE, shop

from askprice import AskpriceError, Pricer
from askprice.policies.common.constraints import COST, make_constraints
from askprice.pricer.planning import plan_item, planned_constraints
from askprice.reporting.charts import figure, to_svg
from askprice.reporting.plan_chart import draw_plan

ITEMS, VALUES = shop(400, noise=0.3)
RULES = make_constraints(*RANGE, units=100)
models = pytest.mark.parametrize("model", ["belief", "auto, untaught", "auto, interest model"])


@functools.cache
def engine_of(model):
    pricer = Pricer(ITEMS, RANGE, policy=model.partition(",")[0])
    rng = np.random.default_rng(0)
    for item, value in zip(ITEMS, VALUES, strict=True):
        if model == "belief":
            quote = pricer.quote(item)
            pricer.record(quote.id, sold=quote.price <= value)
        elif model == "auto, interest model":
            quote = pricer.quote(item)
            pricer.record(quote.id, sold=int(rng.binomial(3, 0.2 * (quote.price <= value))), views=3)
    return pricer._engine


def policy_and_vector(model, row=0):
    engine = engine_of(model)
    return engine.policy, engine.encode(engine.schema.read_item(ITEMS[row]))


def offer(policy, x, *stock_and_views, rules=RULES, **salvage):
    return policy.propose(x, planned_constraints(policy, x, rules, *stock_and_views, **salvage))


@models
def test_the_drawn_price_never_rises_with_stock_nor_falls_with_views(model):
    stocks, views = (1, 2, 31, 32, 33, 1000), (0.5, 1, 1.5, 2, 10, 33, 34, 100, 1e3, 1e4, 1e6)
    for row in range(12):
        policy, x = policy_and_vector(model, row)
        prices = np.array([[offer(policy, x, stock, left).price for left in views] for stock in stocks])
        assert np.diff(prices, axis=0).max() <= 0 <= np.diff(prices, axis=1).min()
        assert prices[0, -1] > prices[0, 0] or prices[0, 0] == RANGE[1]


@models
def test_ample_stock_is_priced_as_if_there_were_no_limit(model):
    for row in range(12):
        policy, x = policy_and_vector(model, row)
        assert offer(policy, x, 500, 400) == offer(policy, x, 1, 1) == policy.propose(x, RULES)


@models
def test_at_the_last_view_a_sale_gives_up_the_cost_and_the_salvage(model):
    policy, x = policy_and_vector(model)
    planned = offer(policy, x, 3, 1, rules=make_constraints(*RANGE, 8, units=100), salvage=30)
    assert planned == policy.propose(x, make_constraints(*RANGE, 38, units=100))


@models
def test_the_sellers_bounds_and_grid_hold(model):
    policy, x = policy_and_vector(model)
    rules = make_constraints(60, 92, units=1, period=5)
    assert offer(policy, x, 1, 1e6, rules=rules).price == 90
    assert offer(policy, x, 1, 50, rules=rules, salvage=500).price == 90
    assert offer(policy, x, 9, 2, rules=rules, salvage=-500).price in range(60, 91, 5)
    assert plan_item(policy, x, make_constraints(70, 70), 2, 9).prices.tolist() == [[70] * 9] * 2


@models
def test_planning_changes_nothing(model):
    (policy, x), rules = policy_and_vector(model), RULES.copy()
    before, first = engine_of(model).to_bytes(), offer(policy, x, 3, 200.5, rules=rules)
    plan_item(policy, x, rules, 3, 200.5)
    assert offer(policy, x, 3, 200.5, rules=rules) == first
    assert engine_of(model).to_bytes() == before and (rules == RULES).all()


def test_a_copy_of_planned_constraints_is_planned_too():
    policy, x = policy_and_vector("auto, interest model")
    planned = planned_constraints(policy, x, RULES, 1, 200)
    assert policy.propose(x, planned.copy()) == policy.propose(x, planned)
    assert policy.propose(x, planned) != policy.propose(x, make_constraints(*RANGE, planned[COST], units=100))


def test_the_propensity_counts_every_draw_that_the_plan_lifts():
    policy, x = policy_and_vector("auto, interest model")
    planned = planned_constraints(policy, x, RULES, 1, 12)
    offers = [policy.propose_for(x, planned, subject) for subject in range(2000)]
    lowest = min(offers)
    share = np.mean([each.price == lowest.price for each in offers])
    assert 0.1 < share < 0.99 and policy.draw_probability(lowest) == pytest.approx(share, abs=0.035)


@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
def test_a_plan_stays_near_past_prices_until_there_is_evidence():
    pricer = Pricer(ITEMS, RANGE)
    past = [{**item, "asked": 100, "sold": row % 3 == 0} for row, item in enumerate(ITEMS[:60])]
    pricer.learn(past, price="asked", sold="sold")
    policy, x = pricer._engine.policy, pricer._engine.encode(pricer._engine.schema.read_item(ITEMS[0]))
    price = offer(policy, x, 1, 1e5).price
    assert 100 < price < 125 and price == plan_item(policy, x, RULES, 1, 1e5).prices[0, 0]


@models
@pytest.mark.parametrize(("stock", "views"), [(1, 0.3), (10, 80.5), (10**6, 10**7)])
def test_a_plan_marks_down_and_its_figures_agree(model, stock, views):
    policy, x = policy_and_vector(model)
    plan = plan_item(policy, x, RULES, stock, views)
    assert (plan.stocks[0], plan.views_left[0], plan.views_left[-1]) == (stock, max(views, 1), 1)
    assert (np.diff(plan.prices, axis=1) <= 0).all() and (np.diff(plan.prices, axis=0) >= 0).all()
    assert 0 <= plan.sell_out_probability * stock <= plan.expected_sold * (1 + 1e-9)
    assert plan.prices.min() * (1 - 1e-9) <= plan.expected_revenue / plan.expected_sold <= RANGE[1]
    assert plan.expected_sold <= stock


def test_a_plan_is_drawn_with_a_line_for_each_stock():
    plan = plan_item(*policy_and_vector("belief"), RULES, 10, 50)
    with figure() as drawn:
        draw_plan(drawn.subplots(), plan)
        picture = to_svg(drawn)
    assert all(f">{stock} left<" in picture for stock in (10, 5, 3, 1)) and "chance of selling out" in picture


def test_a_policy_with_no_demand_curve_is_refused():
    engine = Pricer(ITEMS, RANGE, policy="ellipsoid")._engine
    with pytest.raises(AskpriceError, match="use auto or belief"):
        planned_constraints(engine.policy, np.zeros(engine.policy.dim), RULES, 2, 9)


def test_the_planner_is_not_loaded_with_the_pricer():
    code = "import sys, askprice.pricer; sys.exit('askprice.pricer.planning' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
