"""A stored quote is explained at its own price, under the rules of its time."""

import json

import pytest

from askprice import Pricer
from askprice.errors import NotFoundError

ITEMS = [{"sku": f"n{row}", "size": row % 5, "list": 100.0} for row in range(20)]
ITEM = ITEMS[3]
SETTINGS = {"list_price": "list", "item_id": "sku", "currency": "£"}


def labels(explanation):
    return [reason.label for reason in explanation.reasons]


def test_a_quote_has_the_rules_the_options_and_the_last_price_of_its_time(store, clock):
    market = store.create("shop", ITEMS, floor=120, **SETTINGS)
    assert market.explain(ITEM).reasons == Pricer(ITEMS, floor=120, **SETTINGS).explain(ITEM).reasons
    floored = market.quote(ITEM)
    clock.now += 60
    market.configure(floor=None, max_step=0.1)
    stepped, capped = market.quote(ITEM), market.quote(ITEM, cap=70)
    clock.now += 60
    market.configure(paused=True, max_step=None)
    paused = market.quote(ITEM, floor=130)
    clock.now += 60
    market.configure(paused=False, floor=300)
    for quote, lines in (
        (floored, ["kept to the floor, £120"]),
        (stepped, ["kept to 10% below its last price, £120"]),
        (capped, ["kept to the cap, £70"]),
        (paused, ["kept to the floor, £130", "askprice is paused, so it gets the list price"]),
    ):
        explanation = market.explain(id=quote.id)
        assert (explanation.quote, labels(explanation)) == (quote, ["its list price", *lines])
        assert sum(reason.amount for reason in explanation.reasons) == quote.price
    assert market.quote(ITEM).price == 300
    with pytest.raises(NotFoundError):
        market.explain(id="q0")


def test_the_command_gives_the_same_reasons(store, database, cli):
    market = store.create("shop", ITEMS, **SETTINGS)
    quote = market.quote(ITEM, floor=125)

    def explain(*arguments):
        return cli("explain", "shop", "--db", database.location, *arguments).out

    assert explain("--id", quote.id) == f"{market.explain(id=quote.id)}\n"
    assert explain("--item", "list=100", "--floor", 125).splitlines() == [
        "The price is £125.",
        "  its list price           £100",
        "  kept to the floor, £125  +£25",
    ]
    whole = json.loads(explain("--id", quote.id, "--json", "--reasons"))
    assert (whole["price"], [each["amount"] for each in whole["reasons"]]) == (125, [100, 25])
    assert whole["effects"] == json.loads(explain("--id", quote.id, "--json")) != []
    assert explain("--all").splitlines() == list(map(str, market.explain()))
