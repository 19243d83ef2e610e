import json

import pytest
from offer_logs import ELASTICITY, randomised_log

from askprice.store import Store

FLAGS = ("--price", "price", "--sold", "sold")
MARKUP = "<script>alert(1)</script>"


@pytest.fixture
def log(tmp_path):
    randomised_log()[0].rename({"new": MARKUP, "colour": "<b>colour"}).write_csv(tmp_path / "log.csv")
    return tmp_path / "log.csv"


def test_json_has_both_figures_and_the_report_keeps_names_as_text(cli, log, tmp_path):
    done = cli("evaluate", log, *FLAGS, "--candidate", MARKUP, "--json", "--report", tmp_path / "out.html")
    found, page = json.loads(done.out), (tmp_path / "out.html").read_text(encoding="utf-8")
    assert found["elasticity"]["low"] < ELASTICITY < found["elasticity"]["high"]
    assert (found["uplift"].keys(), found["warnings"]) == ({"estimate", "low", "high"}, [])
    assert f"{found['uplift']['estimate']:+.1%}" in page
    assert page.count("<svg") == 2
    assert "<script" not in page
    assert "<b>colour" not in page
    assert "&lt;script&gt;" in page


def test_a_market_with_too_few_sales_is_told_what_test_would_do(cli, tmp_path):
    with Store(tmp_path / "shop.db") as store:
        market = store.create("shop", [{"size": 1}, {"size": 2}], (5, 50))
        market.record(market.quote({"size": 1}).id, sold=False)
    done = cli(
        "evaluate", "--market", "shop", "--db", tmp_path / "shop.db", "--report", tmp_path / "out.html"
    )
    said = " ".join(done.out.split())
    assert done.code == 0
    assert "can't tell the price elasticity" in said
    assert "a randomised test would tell" in said


def test_bad_arguments_fail_in_one_line_and_spare_the_log(cli, log):
    before = log.read_bytes()
    for arguments in ((), (log,), (log, "--market", "shop"), (log, *FLAGS, "--report", log)):
        done = cli("evaluate", *arguments)
        assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert log.read_bytes() == before
