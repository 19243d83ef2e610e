"""Whatever fields the items came with, the file that askprice writes can be recorded."""

import polars as pl
import pytest
from little_shop import ITEM, make_market

from askprice import AskpriceWarning
from askprice.store import Store
from askprice.store.results import Recorded
from askprice.store.sheets import item_fields

pytestmark = pytest.mark.filterwarnings("ignore:.*(unknown|not one of|ignored)")

CROWDS = {
    "many fields": [{f"f{quote}_{number}": number for number in range(900)} for quote in range(3)],
    "very many fields": [{f"f{quote}_{number}": number for number in range(1_500)} for quote in range(3)],
    "long names": [{f"{quote}_{number}{'n' * 9_000}": 1 for number in range(200)} for quote in range(3)],
    "a long row": [{f"f{number}": '"' * 30_000 for number in range(70)}],
    "a cell that is escaped": [{"f": "=" * 100_000}],
}


@pytest.fixture
def market(tmp_path):
    with Store(tmp_path / "shop.db") as store:
        yield make_market(store)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crowd", "format"),
    [
        *(("many fields", format) for format in ("csv", "xlsx", "jsonl")),
        ("very many fields", "csv"),
        ("long names", "json"),
        ("a long row", "tsv"),
        ("a cell that is escaped", "csv"),
    ],
)
def test_unknown_fields_give_way_to_the_markets_own(market, tmp_path, crowd, format):
    made = market.quote_many([*CROWDS[crowd], ITEM])
    market.record(made[-1].id, True)
    path = tmp_path / f"quotes.{format}"
    with pytest.warns(AskpriceWarning, match="left out"):
        market.export(path)
    assert market.record_table(path) == Recorded(0, 1, len(made) - 1)
    if format == "csv":
        assert pl.read_csv(path, columns=list(ITEM)).row(-1, named=True) == ITEM


def test_a_workbook_keeps_within_the_cells_that_can_be_read(market, tmp_path, monkeypatch):
    monkeypatch.setattr(item_fields, "MAX_SHEET_CELLS", 90)
    market.quote_many([{f"f{number}": number for number in range(9)}, ITEM])
    with pytest.warns(AskpriceWarning, match="only 4 of the items' fields"):
        market.export(tmp_path / "quotes.xlsx")
    market.quote(ITEM)
    with pytest.warns(AskpriceWarning) as caught:
        market.export(tmp_path / "quotes.xlsx")
    assert "only 2 of" in str(caught[-2].message)
    assert "can't be recorded" in str(caught[-1].message)


@pytest.mark.slow
def test_a_quoted_table_leaves_room_for_the_answers(market, tmp_path):
    with pytest.warns(AskpriceWarning, match="left out"):
        market.quote_table(
            [ITEM | {f"f{number}": number for number in range(1_998)}], tmp_path / "quotes.csv"
        )
    header, row = (tmp_path / "quotes.csv").read_text().splitlines()
    (tmp_path / "quotes.csv").write_text(f"{header},sold,views\n{row},1,1\n")
    assert market.record_table(tmp_path / "quotes.csv") == Recorded(1, 0)
