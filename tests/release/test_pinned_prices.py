"""Every policy still gives the prices, chances and intervals that were pinned."""

import numpy as np
import pytest
from pinned_prices import PINS, RUNS, arithmetic


@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
@pytest.mark.parametrize("name", RUNS)
def test_results_match_the_pin(name):
    with np.load(PINS) as pins:
        pinned, same_arithmetic = pins[name], np.array_equal(pins[f"{name}: arithmetic"], arithmetic())
    if same_arithmetic:
        np.testing.assert_array_equal(RUNS[name](), pinned)
    else:
        # Last bits differ, and after a refit or two they can tip a price over to the next tick.
        np.testing.assert_allclose(RUNS[name](), pinned, rtol=1e-3, atol=1e-6)
