"""Each request is told what is amiss with its own item, and a strict market refuses an unknown field."""

import difflib
import io
import json
import warnings

import pytest
from databases import listening

from askprice import AskpriceError, Pricer
from askprice.store import QuoteRequest, Store

pytestmark = pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")

SAMPLE = [
    {"carat": size / 4, "cut": cut, "box": {"width": size}, "note": "x"}
    for size in range(1, 7)
    for cut in ("Ideal", "Good")
]
OPTIONS = {"price_range": (10, 1_000), "policy": "belief", "ignore": ["note"]}
CLEAN, MISSPELT = {"carat": 0.7, "cut": "Good"}, {"carrat": 0.7, "cut": "Good"}
WARNING = "the field 'carrat' was not in the sample, so it is ignored; did you mean 'carat'?"


@pytest.fixture(scope="module")
def gems(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("gems") / "askprice.db") as store:
        yield store.create("gems", SAMPLE, **OPTIONS)


@pytest.fixture(scope="module", params=["pricer", "market"])
def seller(request, gems):
    return gems if request.param == "market" else Pricer(SAMPLE, **OPTIONS)


def history(item):
    return [item | {"box.width": 1, "paid": paid} for paid in (50, 70)]


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (MISSPELT, WARNING),
        (
            CLEAN | {"box": {"widht": 2}},
            "'box.widht' was not in the sample, so it is ignored; did you mean 'box.width'",
        ),
        (CLEAN | {"floor": 50}, "give that option beside the item"),
        ({"note": "only this"}, "none of the columns ('carat', 'cut', 'box.width')"),
        ({}, "none of the columns"),
        (CLEAN | {"carat": "ask"}, "'carat' is 'ask', not a number"),
        (CLEAN | {"carat": "140 mg"}, "'140 mg' is read as 140"),
    ],
)
def test_every_result_has_its_items_warning(seller, item, words):
    for _ in range(2):
        for result in (seller.quote(item), seller.demand(item), seller.plan(item, stock=1, views_left=2)):
            [warning] = result.warnings
            assert words in warning
        assert seller.quote(CLEAN).warnings == []


@pytest.mark.parametrize(
    "item",
    [{" CARAT": 1}, CLEAN | {"note": "hi", "extra": None}, {"carat": None}, {"cut": "New", "carat": "n/a"}],
)
def test_what_is_no_mistake_gets_no_warning(seller, item):
    assert seller.quote(item).warnings == seller.demand(item).warnings == []


def test_endless_new_names_cost_little_and_are_still_told(monkeypatch):
    pricer = Pricer(
        [{f"column {number}": size for number in range(50)} for size in (1.5, 2.5)],
        **OPTIONS | {"ignore": []},
    )
    compared, ratio = [], difflib.SequenceMatcher.real_quick_ratio
    monkeypatch.setattr(
        difflib.SequenceMatcher, "real_quick_ratio", lambda it: compared.append(1) or ratio(it)
    )
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        for round in range(3):
            compared.clear()
            told = pricer.quote({f"colunm {round} {number}": 1 for number in range(900)}).warnings
    assert (len(shown), len(told), len(compared)) == (100, 11, 50)
    assert "there are more" in told[-1]
    assert "did you mean 'column 37'" in pricer.quote({"colunm 37": 1}).warnings[0]


def test_in_a_batch_and_on_a_retry_each_request_has_its_own(gems):
    requests = [CLEAN, QuoteRequest(MISSPELT, key="once"), CLEAN, MISSPELT]
    for _ in range(2):
        assert [quote.warnings for quote in gems.quote_many(requests)] == [[], [WARNING], [], [WARNING]]
    assert gems.quote(MISSPELT, key="once").warnings == gems.preview(MISSPELT).warnings == [WARNING]


def test_every_table_is_told_of_its_own_faults_and_no_earlier_ones(gems):
    for _ in range(2):
        assert WARNING in gems.quote_table([MISSPELT], io.BytesIO()).warnings
        assert WARNING in gems.learn(history(MISSPELT), value="paid").warnings
        [warning] = gems.learn(history(CLEAN | {"carat": "2 mg"}), value="paid").warnings
        assert "'2 mg' is read as 2" in warning
    assert gems.learn(history(CLEAN), value="paid").warnings == []
    assert (
        gems.quote_table([CLEAN | {"box.width": 1, "least": 20}], io.BytesIO(), floor="least").warnings == []
    )


def test_a_clean_item_does_not_ask_whether_the_market_is_strict(gems):
    def statements(item):
        heard = []
        with listening("before_cursor_execute", lambda *call: heard.append(call[2])):
            gems.quote_many([item])
        return len(heard)

    gems.catch_up()
    assert min(map(statements, [{"Carat": 1}] * 3)) < min(map(statements, [MISSPELT] * 3))


def test_a_strict_market_refuses_and_writes_nothing(open_store, tmp_path):
    market, elsewhere = open_store().create("gems", SAMPLE, **OPTIONS), open_store().market("gems")
    earlier = market.quote(MISSPELT, key="before")
    for _ in range(5):  # Until it no longer reads the ledger before each quote.
        market.quote(CLEAN)
    assert elsewhere.configure(strict=True)["strict"] is True
    for call, field in [
        (lambda: market.quote(MISSPELT, key="after"), "carrat"),
        (lambda: market.quote({"carat": {"net": 1}}), "carat.net"),
        (lambda: market.quote_many([CLEAN, MISSPELT]), "1.carrat"),
        (lambda: market.preview(MISSPELT), "carrat"),
        (lambda: market.demand(MISSPELT), "carrat"),
        (lambda: market.plan(MISSPELT, stock=1, views_left=2), "carrat"),
        (lambda: market.quote_table([MISSPELT], tmp_path / "quotes.csv"), "carrat"),
        (lambda: market.learn(history(MISSPELT), value="paid"), "carrat"),
    ]:
        with pytest.raises(AskpriceError, match=r"is strict; did you mean 'carat'\?") as refused:
            call()
        assert refused.value.field == field
    assert (market.status().quotes, market.status().history) == (6, 0)
    assert not (tmp_path / "quotes.csv").exists()

    retried = market.quote(MISSPELT, key="before")
    assert (retried, retried.warnings) == (earlier, [WARNING])
    assert market.quote({"CARAT": 1, "note": "hi", "extra": None}).warnings == []
    assert market.learn(history(CLEAN), value="paid").learned == 2
    assert market.quote_table([CLEAN | {"box.width": 1, "Unnamed: 0": 0}], io.BytesIO()).warnings == []
    market.record(earlier.id, sold=True)
    market.rebuild()
    assert market.configure(floor=20)["strict"] is True
    with pytest.raises(AskpriceError, match="True or False"):
        market.configure(strict="no")
    elsewhere.configure(strict=None)
    assert market.quote(MISSPELT).warnings == [WARNING]


def test_the_commands_set_strict_and_show_warnings(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ASKPRICE_DB", raising=False)
    (tmp_path / "items.csv").write_text("carat\n0.5\n1.5\n")
    assert "--price-range LOW HIGH" in cli("init", "gems", "--items", "items.csv").err
    made = cli(
        *[
            "init",
            "gems",
            "--items",
            "items.csv",
            "--price-range",
            "10",
            "900",
            "--policy",
            "belief",
            "--strict",
        ]
    )
    assert "an unknown field is refused" in made.out
    plan = [
        "plan",
        "gems",
        "--item",
        "carat=1",
        "--item",
        "carrat=1",
        "--stock",
        "1",
        "--views-left",
        "2",
        "--json",
    ]
    refused = cli(*plan)
    assert (refused.code, "did you mean 'carat'" in refused.err) == (2, True)
    assert cli("configure", "gems", "--no-strict").code == 0
    assert json.loads(cli(*plan).out)["warnings"] == [WARNING]
