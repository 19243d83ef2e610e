import contextlib

import pytest
from little_shop import Clock, make_market

from askprice.store import Store


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def open_store(database, clock):
    """Each call is like one more process on the test's database."""
    with contextlib.ExitStack() as stores:
        yield lambda: stores.enter_context(Store(database.location, clock=clock))


@pytest.fixture
def store(open_store):
    return open_store()


@pytest.fixture
def market(store):
    return make_market(store)
