"""A rule is declared once, and the commands and the dashboard follow."""

import dataclasses
import inspect

import pytest

from askprice.cli.market.selling import quote
from askprice.cli.options import LIVE_FLAGS, MODEL_FLAGS, RULE_FLAGS
from askprice.core.records import REQUEST_OPTIONS
from askprice.pricer import Settings
from askprice.pricer.settings import CHANGEABLE
from askprice.reporting import rules

UNSET = Settings((10, 2_000)).state() | {"silence": None}


def test_every_setting_and_every_option_of_a_request_has_a_flag():
    assert {*RULE_FLAGS, *LIVE_FLAGS} == set(CHANGEABLE)
    assert {*CHANGEABLE, *MODEL_FLAGS} == {field.name for field in dataclasses.fields(Settings)}
    assert set(REQUEST_OPTIONS) <= set(inspect.signature(quote).parameters)


def test_only_the_rules_in_force_are_described():
    assert rules.describe_rules(UNSET) == [("price range", "10 to 2,000"), ("silence", "not a refusal")]
    assert dict(rules.describe_rules(UNSET | {"endings": [0.5, 0.99], "cost": 0.0, "silence": 129_600})) == {
        "price range": "10 to 2,000",
        "endings": "0.50, 0.99",
        "cost": "0",
        "silence": "a refusal after 36 hours",
    }


@pytest.mark.parametrize(
    ("value", "words"),
    [(0.125, "0.125"), ("list", "list"), (True, "yes"), ({"miles": "down"}, "miles down"), (False, None)],
)
def test_a_rule_with_no_wording_of_its_own_is_described(monkeypatch, value, words):
    monkeypatch.setattr(rules, "MARKET_RULES", (*rules.MARKET_RULES, "new_rule"))
    assert dict(rules.describe_rules(UNSET | {"new_rule": value})).get("new rule") == words
    assert "new rule" not in dict(rules.describe_rules(UNSET))
