"""A pricer and a market take the same reports in the same way."""

import itertools

import pytest
from catalogue import RANGE, shop

from askprice import Pricer
from askprice.errors import ConflictError
from askprice.store import Store

ITEMS, _ = shop(30)


@pytest.fixture(params=["pricer", "market"])
def seller(request, tmp_path):
    if request.param == "pricer":
        yield Pricer(ITEMS, RANGE, policy="belief")
    else:
        with Store(tmp_path / "askprice.db") as store:
            yield store.create("shop", ITEMS, RANGE, policy="belief")


def test_the_first_outcome_stands_and_a_repeat_counts_once(seller):
    sales = []
    for item, (first, second) in zip(ITEMS, itertools.product([True, False], repeat=2), strict=False):
        quote = seller.quote(item)
        seller.record(quote.id, first)
        sales += [quote.price] * first
        if first == second:
            seller.record(quote.id, second)
            continue
        was, now = ("sold", "unsold") if first else ("unsold", "sold")
        with pytest.raises(ConflictError, match=f"already recorded as {was}, so it can't be {now}") as raised:
            seller.record(quote.id, second)
        assert raised.value.field == "sold"
    status = seller.status()
    assert (status.quotes, status.open, status.outcomes, status.sold) == (4, 0, 4, 2)
    assert status.revenue == pytest.approx(sum(sales))
