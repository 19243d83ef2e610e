"""Write a small pricer file of the current format for each policy. Run it once, when the format changes.

PYTHONPATH=tests python tests/pricer/make_released_files.py
"""

import json

from catalogue import sell
from test_pricer_files import ITEMS, RELEASED, VALUES, any_pricer

from askprice.policies.registry import POLICIES
from askprice.pricer.archive import FORMAT_VERSION

if __name__ == "__main__":
    RELEASED.mkdir(exist_ok=True)
    expected = {}
    for policy in POLICIES:
        pricer = any_pricer(policy)
        rows = len(ITEMS) if policy == "auto" else 60  # Enough for auto to have refitted.
        sell(pricer, ITEMS[:rows], VALUES[:rows])
        waiting = pricer.quote(ITEMS[0])
        pricer.save(RELEASED / f"format-{FORMAT_VERSION}-{policy}.askprice")
        status = pricer.status()
        prices = [pricer.quote(item).price for item in ITEMS[:10]]
        expected[policy] = {"open": waiting.id, "status": status, "prices": prices}
    (RELEASED / f"format-{FORMAT_VERSION}.json").write_text(json.dumps(expected) + "\n")
