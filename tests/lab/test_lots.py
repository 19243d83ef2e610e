"""Seasons of lots are scored against the best plan, and planning pays in them."""

import numpy as np
import pytest
from catalogue import RANGE, shop

from askprice import AskpriceError
from askprice.lab.lots.optimum import best_revenues
from askprice.lab.lots.season import Season
from askprice.lab.lots.simulation import simulate_lots
from askprice.lab.shops.shop import Shop
from askprice.lab.shops.tastes import Exponential, Lognormal

ROWS = [{**item, "worth": value} for item, value in zip(*shop(200), strict=True)]


def test_the_best_plan_follows_the_recursion_for_exponential_tastes():
    """The best price is the unit's worth plus 1, so a view adds interest * exp(-1 - worth)."""
    revenues = best_revenues(Exponential(), 0.3, 4, 50)
    gains = 0.3 * np.exp(-1 - np.diff(revenues[:-1], axis=1))
    assert np.diff(revenues, axis=0)[:, 1:] == pytest.approx(gains, rel=1e-5)


def test_both_scores_of_a_fixed_price_agree_with_its_formula():
    season = Season(Shop(np.array([50.0]), np.array([0.2]), Lognormal()), (1,), 10)
    earnings = []
    for lot in season.lots(3000, seed=0):
        asked = np.append(lot.values[:-1] >= 50, True).argmax() + 1
        earnings.append(season.earnings(lot, np.full(asked, 50.0)))
    revenue, best, regret = np.mean(earnings, axis=0)
    expected = 50 * (1 - 0.9**10)
    assert revenue == pytest.approx(expected, rel=0.03)
    assert best - regret == pytest.approx(expected, rel=0.005)


@pytest.mark.slow
def test_planning_earns_more_and_never_oversells():
    season = {
        "value": "worth",
        "price_range": RANGE,
        "lots": 120,
        "stock": (1, 3),
        "views": 50,
        "interest": 0.4,
    }
    planned, plain = simulate_lots(ROWS, **season), simulate_lots(ROWS, plan=False, **season)
    assert planned.best_revenue == plain.best_revenue
    assert planned.adjusted_score > max(0.85, plain.adjusted_score + 0.1)
    assert planned.sold <= planned.units and planned.visitors <= 120 * 50
    assert "worth" not in [column.name for column in planned.engine.schema.columns]


@pytest.mark.parametrize(
    "bad", [{"stock": 0}, {"stock": ()}, {"views": 0}, {"lots": 1.5}, {"cost": 3}, {"policy": "ellipsoid"}]
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(AskpriceError) as caught:
        simulate_lots(ROWS, value="worth", price_range=RANGE, **bad)
    assert [caught.value.field] == list(bad)
