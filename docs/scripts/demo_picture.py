"""Draw the README's picture: python docs/scripts/demo_picture.py"""

from pathlib import Path

from askprice.lab import simulate_shop
from askprice.lab.demo import SHOP, diamonds_path
from askprice.lab.shops.report import draw_demand, draw_scores
from askprice.reporting import charts

if __name__ == "__main__":
    result = simulate_shop(diamonds_path(), **SHOP)
    with charts.figure(11, 3.1) as drawn:
        left, right = drawn.subplots(1, 2, width_ratios=(5, 4))
        draw_scores(left, result)
        left.set_title("A simulated diamond shop, where 3 visitors in 100 would buy")
        draw_demand(right, result)
        right.set_title("Demand for one diamond")
        drawn.savefig(Path(__file__).parents[1] / "images" / "demo.png", dpi=110)
