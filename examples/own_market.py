"""A market of your own: nature shows a rare kind of item whenever the seller has had a run of sales."""

import numpy as np

from askprice.lab import AdaptiveMarket, simulate


class Ambush(AdaptiveMarket):
    def next_item(self, history):
        item = np.zeros(self.dim)
        if len(history.sold) >= 20 and history.sold[-20:].all():
            item[self.rng.integers(2, self.dim)] = 1.0
        else:
            item[:2] = self.rng.dirichlet([1, 1])  # Take all chance from self.rng, so that runs repeat.
        return item


for name, market in [("ambush", Ambush), ("halfnormal", "halfnormal")]:
    result = simulate("ellipsoid", market, dim=5, rounds=2_000, runs=4)
    print(f"{name}: regret {result.regret:.0f} of {result.best_revenue:.0f}")
