import contextlib

import pytest

from askprice import Pricer
from askprice.store import Store


@pytest.fixture(params=["pricer", "market"])
def make_seller(request, tmp_path):
    """Makes a `Pricer`, or a `Market`, from a pricer's arguments."""
    with contextlib.ExitStack() as stack:

        def make_market(*arguments, **settings):
            store = stack.enter_context(Store(tmp_path / "askprice.db"))
            return store.create(f"shop-{len(store.markets())}", *arguments, **settings)

        yield Pricer if request.param == "pricer" else make_market
