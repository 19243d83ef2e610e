"""What shops' exports do: repeat a column's name, and fill some cells only for a product's first variant."""

import json
import shlex

import pandas as pd
import pytest
from table_helpers import meaning, saved

from askprice import AskpriceError, Pricer
from askprice.tables import Reading, open_table, table

pytestmark = pytest.mark.filterwarnings("error")

NOTES = "note,size,Note,paid,note\na,1.5,b,20,c\nd,2.5,e,30,f\n"
VARIANTS = """Handle,Title,Product Type,Size,Grams
tee,Plain tee,shirt,S,150.5
tee,,,M,
tee, ,,L,190.5
mug,Big mug,,S,300.5
mug,,,L,400.5
cap,Red cap,hat,M,80.5
"""


def test_columns_of_one_name_are_read_if_they_are_ignored(tmp_path):
    path, reading = saved(tmp_path, NOTES), Reading(ignore=["note", "paid"])
    frame = pd.DataFrame([["a", 1.5, "b", 20], ["d", 2.5, "e", 30]], columns=["note", "size", "note", "paid"])
    for source in (path, frame):
        assert meaning(source, reading) == {"size": ("number", [1.5, 2.5])}
    with pytest.raises(AskpriceError, match=r"columns 1 and 3 are both named 'Note'.*with ignore"):
        meaning(path)
    assert Pricer(path, (10, 90), policy="belief", reading=reading).learn(path, value="paid") == 2


def test_a_market_quotes_a_file_whose_ignored_name_repeats_and_loses_no_cell(cli, tmp_path):
    path, db = saved(tmp_path, NOTES), ("--db", tmp_path / "db")
    made = cli(
        "init", "m", "--items", path, "--price-range", 10, 90, "--ignore", "note", "--policy", "belief", *db
    )
    quoted = cli("quote", "m", path, "--out", tmp_path / "out.csv", *db)
    assert (made.code, quoted.code) == (0, 0)
    assert (tmp_path / "out.csv").read_text().splitlines()[1].endswith(",a,1.5,b,20,c")


@pytest.mark.parametrize("batch_bytes", [1, 2**20])
def test_cells_are_filled_down_within_a_group_only(batch_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_SCAN_BYTES", batch_bytes)
    with open_table(saved(tmp_path, VARIANTS), Reading(fill_down=["title", "Product Type"])) as filled:
        rows = filled.sample(6)
    assert rows.cells("Title") == ["Plain tee"] * 3 + ["Big mug"] * 2 + ["Red cap"]
    assert rows.cells("Product Type") == ["shirt"] * 3 + [None] * 2 + ["hat"]
    assert (rows.cells("Grams")[1], rows.lines.tolist()) == (None, [2, 3, 4, 5, 6, 7])


def test_nothing_is_above_the_first_row_and_a_column_to_fill_must_exist():
    rows = [{"rank": None, "n": 0.5}, {"rank": 7, "n": 1.5}, {"rank": None, "n": 2.5}]
    assert meaning(rows, Reading(fill_down="rank"))["rank"][1] == [None, 7, 7]
    with pytest.raises(AskpriceError, match="did you mean 'rank'"):
        meaning(rows, Reading(fill_down="rnak"))


@pytest.mark.parametrize("has_key", [True, False])
def test_inspect_suggests_the_flags_that_fill_the_cells(has_key, cli, tmp_path):
    lines = (line if has_key else line.partition(",")[2] for line in VARIANTS.splitlines())
    path = saved(tmp_path, "\n".join(lines))
    flags = shlex.split(cli("inspect", path).out.splitlines()[-1])
    assert flags == ["--fill-down", "Title", "--fill-down", "Product Type"]
    filled = json.loads(cli("inspect", path, *flags, "--json").out)
    assert ([each["missing"] for each in filled["columns"][-4:]], filled["fill_down"]) == ([0, 2, 0, 1], [])


def test_ordinary_gaps_get_no_such_advice(cli, tmp_path):
    path = saved(tmp_path, "make,model,note\nFord,Ka,dent\nFord,Puma,new\nFiat,Uno,\nKia,Rio,\nKia,Ceed,ok\n")
    assert "--fill-down" not in cli("inspect", path).out
