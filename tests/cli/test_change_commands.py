"""A command that removes something says what, and asks first."""

import io
import sys

import pytest

from askprice.store import Store

ITEMS = [{"length": 1 + at / 7, "wood": ["oak", "pine"][at % 2], "email": f"{at}@mail"} for at in range(12)]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ASKPRICE_DB", raising=False)
    with Store() as store:
        market = store.create("tables", ITEMS, (10, 400), policy="belief", ignore=["email"])
        market.record(market.quote(ITEMS[0], subject="ada").id, True)
        yield store


def state(store):
    return [
        (it.status().columns, it.erase(older_than=0, dry_run=True))
        for it in map(store.market, store.markets())
    ]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("delete tables", "delete market tables, with its 1 quote, 1 outcome, 0 rows of history"),
        ("erase tables --subject ada", "erase the subject, length, wood, email from 1 quote"),
        ("erase tables --ignored --always", "erase email from 1 quote and 12 items of the sample"),
        ("revise tables --drop wood", "drop wood"),
    ],
)
def test_it_refuses_with_no_terminal_and_asks_at_one(cli, store, monkeypatch, command, words):
    before = state(store)
    monkeypatch.setattr(sys, "stdin", io.StringIO("yes\n"))
    refused = cli(*command.split())
    assert (refused.code, words in refused.err, "--yes" in refused.err) == (2, True, True)
    assert f"This would {words}" in cli(*command.split(), "--dry-run", "--yes").out
    monkeypatch.setattr(sys, "stdin", Terminal("\ny\n"))
    declined = cli(*command.split())
    assert (declined.code, f"This will {words}" in declined.err, state(store)) == (2, True, before)
    assert f"Done: {words}" in cli(*command.split()).out
    assert state(store) != before


def test_what_removes_nothing_is_not_asked_about(cli, store):
    assert "email (category)" in cli("revise", "tables", "--add", "email", "--kind", "email=category").out
    assert cli("erase", "tables", "--older-than", "90d").out == "There was nothing to do.\n"
    assert "--older-than takes a time" in cli("erase", "tables", "--older-than", "90").err
    assert cli("rename", "tables", "desks").code == 0
    assert store.markets() == ["desks"]
    assert cli("delete", "desks", "--yes").code == 0
    assert store.markets() == []
