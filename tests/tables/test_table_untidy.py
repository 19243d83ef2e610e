"""What listings, reports and programs hand over: local money, totals, stray words and rows of any class."""

import collections
import dataclasses
import enum
import json
import sqlite3
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter
from table_helpers import amounts_of, column_of, meaning, prices, saved, schema_of

from askprice import AskpriceError, AskpriceWarning
from askprice.tables import Restating, open_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "amounts",
    [
        {"50p": 0.5, "£1.20": 1.2, "99p": 0.99},
        {"99¢": 0.99, "$1.20": 1.2, "5 cents": 0.05},
        {"₹ 45 L": 4_500_000, "₹ 1.2 Cr": 12_000_000, "Rs 4.5 Lakh*": 450_000},
        {"R$ 900 mil": 900_000, "R$ 1,5 mi": 1_500_000, "R$ 800": 800},
        {"Rp 900 rb": 900_000, "Rp 1,5 jt": 1_500_000, "Rp 2 M": 2 * 10**9},
        {"2,5 triệu": 2_500_000, "3 tỷ": 3 * 10**9},
        {"1億2000万円": 120_000_000, "3500万円": 35_000_000, "1.5億円": 150_000_000, "980円(税込)": 980},
        {"5千万円": 50_000_000, "3百万円": 3_000_000, "2千円": 2000},
        {"1만 2000원": 12_000, "3억 5,000만원": 350_000_000},
        {"€ 350.000 k.k.": 350_000, "€ 1.425.000 v.o.n.": 1_425_000},
        {"$5,000 OBO": 5000, "$100 b/o": 100, "$3,500 (firm)": 3500, "$3 each": 3, "$2k obo": 2000},
        {"12€50": 12.5, "1 200 € 99": 1200.99, "800 € VB": 800},
        {"1 299:-": 1299},
    ],
    ids=lambda amounts: next(iter(amounts)),
)
def test_money_is_read_as_its_listings_mean_it(amounts):
    assert amounts_of(prices(*amounts)) == list(amounts.values())


def test_unknown_letters_after_only_some_amounts_are_reported():
    assert amounts_of(prices("$5 net", "$6 net")) == [5, 6]
    with pytest.warns(AskpriceWarning, match=r"row 0: the letters after the amount in '\$5 grand'"):
        amounts_of(prices("$5 grand", "$6 grand", "$900"))


@pytest.mark.parametrize("sizes", [["10M", "8W", "9M", "7W"], ["4K", "8K", "1080p"]])
def test_a_letter_among_other_codes_multiplies_nothing(sizes):
    assert column_of(sizes) == ("category", [size.lower() for size in sizes])


@pytest.mark.parametrize("label", ["Subtotal", "Sub-total chairs", "Chairs Total", "Total chairs", "Total"])
@pytest.mark.parametrize("rows", [2, 6000])
def test_subtotals_are_no_items(label, rows, tmp_path):
    group = f"Chairs,oak,10\nChairs,ash,20\n{label},,30\n"
    plain = ("Tables," + "elm" * 100 + ",5\n") * rows  # Long enough for the quick reader to take over.
    path = saved(tmp_path, "group,wood,price\n" + plain + group + group + "Stools,oak,5\n" * 30)
    with pytest.warns(AskpriceWarning, match=f"line {rows + 4} looks like one of 2 totals"):
        assert amounts_of(path) == [5] * rows + [10, 20, 10, 20] + [5] * 30


def test_an_item_with_total_in_its_name_is_kept(tmp_path):
    text = "name,kind,ml,price\nColgate,gel,75,2\nColgate Total,gel,,3\nTotal,oil,,4\nTotal Care,,5,5\n"
    assert amounts_of(saved(tmp_path, text)) == [2, 3, 4, 5]


@pytest.mark.parametrize("label", [None, "All stock"])
def test_a_last_amount_that_sums_the_others_is_no_value(label):
    rows = [{"name": "a", "price": 0.1 * row} for row in range(1, 41)]
    with pytest.warns(AskpriceWarning, match="row 40: 'price' is the sum of all the rows above"):
        assert amounts_of([*rows, {"name": label, "price": 82}])[-2:] == [4, None]
    assert amounts_of([*rows, {"name": label, "price": 83}])[-1] == 83
    assert amounts_of(prices(10, 20, 30)) == [10, 20, 30]


CLEAN = [{"km": 1500.5, "day": "2024-01-31"}]


@pytest.mark.parametrize("field", ["km", "day"])
def test_a_word_for_no_figure_is_missing_even_after_a_clean_sample(field):
    for word in ("N/A", "unknown", "Not specified", "TBC", "k.A."):
        assert schema_of(CLEAN).read_item({field: word}) == (None, None)
    for word in ("ask", "Call for details", "On request", "auf Anfrage"):
        with pytest.warns(AskpriceWarning, match=f"'{field}' is '{word}'.*count as missing"):
            assert schema_of(CLEAN).read_item({field: word}) == (None, None)


def read_later(rows):
    schema, table = schema_of(CLEAN), open_table(rows)
    batch = Restating(table, schema).apply(table.sample(table.rows))
    cells = schema.read_batch(batch).rows()
    assert cells == [schema.read_item(item) for item in batch.items()]
    return cells


@pytest.mark.parametrize("field", ["km", "day"])
def test_a_rare_word_does_not_stop_a_long_later_table(field):
    with pytest.warns(AskpriceWarning, match=f"row 20: '{field}' is 'broken'"):
        cells = read_later([*CLEAN * 20, {field: "broken"}])
    assert cells == [(1500.5, 19_753)] * 20 + [(None, None)]
    for rows, cell in ((5, "broken"), (20, "1.2.3"), (20, "inf")):
        with pytest.raises(AskpriceError, match=f"row {rows}: '{field}' is"):
            read_later([*CLEAN * rows, {field: cell}])


def test_a_date_may_have_its_year_after_its_time():
    assert column_of(["Fri Jan  2 12:00:00 1970", "Sat Jan 3 06:00:00 UTC 1970"]) == ("date", [1.5, 2.25])


class Colour(enum.Enum):
    FIRST = "Red"


@dataclasses.dataclass
class Chair:
    colour: Colour
    legs: int


def test_a_row_may_be_of_any_ordinary_class():
    pydantic = pytest.importorskip("pydantic")
    database = sqlite3.connect(":memory:")
    database.row_factory = sqlite3.Row
    rows = [
        Chair(Colour.FIRST, 4),
        pydantic.create_model("Chair", colour=(Colour, ...), legs=(int, ...))(colour="Red", legs=4),
        database.execute("select 'Red' as colour, 4 as legs").fetchone(),
        pd.Series({"colour": "red", "legs": 4}),
    ]
    database.close()
    for source in (rows, dict(enumerate(rows)).values(), collections.deque(rows)):
        assert meaning(source) == {"colour": ("category", ["red"] * 4), "legs": ("number", [4] * 4)}
    assert list(map(schema_of(rows).read_item, rows)) == [("red", 4)] * 4


def test_numbers_that_pandas_holds_as_categories_are_categories():
    frame = pd.DataFrame(
        {
            "shop": pd.Categorical([10, 200, None]),
            "stars": pd.Categorical([3, 5, 4], ordered=True),
            "weight": pd.Categorical(["2 kg", "3 kg", "2 kg"]),
        }
    )
    assert meaning(frame) == {
        "shop": ("category", ["10", "200", None]),
        "stars": ("number", [3, 5, 4]),
        "weight": ("number", [2, 3, 2]),
    }


def test_a_second_table_under_a_short_list_does_not_replace_it(tmp_path):
    path = saved(tmp_path, "name,price\nstool,5\nchair,7\n\nshipping,cost\npost,1\n")
    assert amounts_of(path)[:3] == [5, 7, None]


def test_a_column_that_lost_its_heading_is_no_index(tmp_path):
    assert list(meaning(saved(tmp_path, ",size,,price\n0,3,4,10\n1,5,4,20\n"))) == [
        "size",
        "column 3",
        "price",
    ]


@pytest.mark.parametrize(
    "document",
    [
        {"status": "ok", "data": {"products": prices(5, 7)}},
        {"response": {"count": 2, "result": {"items": prices(5, 7)}}},
        {"SKU-1": {"price": 5}, "SKU-2": {"price": 7}},
    ],
)
def test_rows_are_found_inside_the_answer_of_an_api(document, tmp_path):
    assert amounts_of(saved(tmp_path, json.dumps(document), "shop.json")) == [5, 7]


@pytest.mark.parametrize("corner", [0, 2])
def test_a_cell_merged_down_holds_for_each_of_its_rows(corner, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "shop.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([["group", "price"], [None, 5], [None, 7], [None, 9]]):
            sheet.write_row(corner + row, corner, cells)
        sheet.merge_range(corner + 1, corner, corner + 2, corner, "Chairs")
    assert meaning(tmp_path / "shop.xlsx")["group"] == ("category", ["chairs", "chairs", None])


@pytest.mark.parametrize("place", [45, 136], ids=["panic", "abort"])
def test_a_parquet_file_that_brings_polars_down_is_refused_quietly(place, tmp_path, capfd):
    content = bytearray(Path(__file__).with_name("forty_rows.parquet").read_bytes())
    content[place] = 0x7F
    with pytest.raises(AskpriceError, match="not a whole Parquet file"):
        open_table(saved(tmp_path, bytes(content)))
    assert capfd.readouterr().err == ""
