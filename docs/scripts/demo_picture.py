"""Draw the README's picture: python docs/scripts/demo_picture.py"""

from pathlib import Path

from askprice.lab import replay
from askprice.lab.backtest.replay_report import draw_learning_curves, draw_offers
from askprice.lab.demo import PAPERS_OPTIONS, PRICE_RANGE, SHUFFLE_SEED, VALUE_COLUMN, diamonds_path
from askprice.reporting import charts

if __name__ == "__main__":
    market = {"value": VALUE_COLUMN, "price_range": PRICE_RANGE, "shuffle": SHUFFLE_SEED}
    default = replay(diamonds_path(), **market)
    paper = replay(diamonds_path(), policy="ellipsoid", policy_options=PAPERS_OPTIONS, **market)
    with charts.figure(10, 3.1) as drawn:
        left, right = drawn.subplots(1, 2, width_ratios=(5, 3))
        draw_learning_curves(left, {"askprice": default, "the paper's rule": paper})
        left.set_title("53,940 diamonds, hearing only sold or not sold")
        draw_offers(right, default.sample)
        right.set_title("Offers against values")
        drawn.savefig(Path(__file__).parents[1] / "images" / "demo.png", dpi=110)
