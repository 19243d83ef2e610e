"""What is no table, or is past a limit, is refused in one line that says why."""

import gzip
import io
import json
import subprocess
import sys
import zipfile

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from table_helpers import saved, schema_of

from askprice import AskpriceError
from askprice.tables import Reading, open_table

MANY_NAMES = [f"c{index}" for index in range(2001)]


def sheet_with_a_cell_at(row, column):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["price", 5])
        sheet.write(row, column, "stray")
    return content.getvalue()


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, member in members.items():
            packed.writestr(name, member)
    return content.getvalue()


def nested(depth):
    return '{"a":' * depth + "1" + "}" * depth


FAULTS = {
    "nothing": (b"", "is empty"),
    "blank lines": ("\n \n,,\n", "is empty"),
    "a header alone": ("a,b\n", "has no rows"),
    "an empty list": ("[]", "has no rows"),
    "no header": ("x,1\ny,2\n", r"line 1 holds values.*--header-line.*Reading\(header_line="),
    "two columns of one name": ("Price,a, price\n1,2,3\n", "line 1: columns 1 and 3 are both named 'price'"),
    "two fields of one name": ('[{"a": 1},\n{"a": 1, "a": 2}]', "line 2: two fields are named 'a'"),
    "two fields in two cases": ('{"a": 1, "A": 2}', "line 1: two fields are named 'a'"),
    "a long row": ("a,price\nx,5\ny,1,200\nz,7\n", "line 3 has 3 cells, but the header has 2"),
    "only long rows": ("a,price\nx,1,100\ny,1,200\n", "line 2 has 3 cells, but the header has 2"),
    "a short row": ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 cells, but the header has 3"),
    "a file cut short": ("a,b,c\nx,2,3\nLand Rov", "line 3 has 1 cell,"),
    "a late ragged row": ("a,b\n" + "x,1\n" * 900 + "y\n" + "x,1\n" * 900, "line 902 has 1 cell,"),
    "an open quote": ('a,b\nx,1\n"y,2\nz,3\n', "line 3: a quote opens a cell and never closes"),
    "a quote that swallows rows": ('a,b\n"x,1\ny,2\n17" z,3\n', "line 2: a quote opens"),
    "an image": (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "is not a table"),
    "zeros": (bytes(5000), "is not a table"),
    "a web page": ("<!DOCTYPE html><p>a,b</p>", "is not a table"),
    "a document": (archive({"[Content_Types].xml": "<a/>", "word/document.xml": "<a/>"}), "is not a table"),
    "several files": (archive({"a.csv": "a\n1", "b.csv": "b\n2"}), "archive of 2 files"),
    "half a workbook": (sheet_with_a_cell_at(2, 0)[:2000], "damaged"),
    "half a gzip": (gzip.compress(b"a,b\n1,2\n" * 99)[:-9], "cut short"),
    "half a Parquet file": (b"PAR1" + bytes(50), "not a whole Parquet file"),
    "half a JSON list": ('[{"a": 1},\n{"a": 2}', "line 2: the JSON list is cut short"),
    "broken JSON": ('{"a": 1}\n{"a": oops}\n', "line 2: this is not valid JSON"),
    "JSON that is no row": ('{"a": 1}\n7\n', "line 2: a row must be an object"),
    "half of UTF-16": ("a,b\n1,2\n".encode("utf-16")[:-1], "--encoding"),
    "too many columns": (
        ",".join(MANY_NAMES) + "\n" + "1," * 2000 + "1",
        "2,001 columns, and the limit is 2,000",
    ),
    "too many fields over all rows": (json.dumps([{name: 1} for name in MANY_NAMES]), "limit is 2,000"),
    "a long cell": ("a,b\n1," + "x" * 100_001, "line 2: 'b' is longer than the limit of 100,000"),
    "a very long cell": ("a,b\n1," + "x" * 200_000, "line 2: a cell is longer than the limit of 100,000"),
    "a long JSON cell": (json.dumps([{"b": "x" * 100_001}]), "line 1: 'b' has 100,001 characters"),
    "a long number": ('[{"a": ' + "9" * 5000 + "}]", "too many digits"),
    "deep objects": (nested(17), "limit of 16 levels"),
    "very deep lists": ("[" * 100_000, "limit of 16 levels"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_file_and_place(fault, tmp_path):
    content, cause = FAULTS[fault]
    with pytest.raises(AskpriceError, match=cause) as refusal:
        open_table(saved(tmp_path, content, "stock"))
    assert "stock" in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_table_at_the_limits_is_read(tmp_path):
    wide = open_table(saved(tmp_path, ",".join(MANY_NAMES[1:]) + "\n" + "1," * 1999 + "é" * 100_000))
    assert (len(wide.columns), wide.sample(1).cells("c2000")) == (2000, ["é" * 100_000])
    assert open_table(saved(tmp_path, nested(16))).columns == (".".join("a" * 16),)


def test_frames_and_items_have_the_same_limits():
    loop = []
    loop.append(loop)
    with pytest.raises(AskpriceError, match="limit is 2,000"):
        open_table(pl.DataFrame(dict.fromkeys(MANY_NAMES, (1,))))
    with pytest.raises(AskpriceError, match="row 0: 'a' is longer than the limit"):
        open_table(pl.DataFrame({"a": ["x" * 100_001]}))
    for item in ({"a": "x" * 100_001}, {"a": loop}, {"b": json.loads(nested(16))}, dict.fromkeys(MANY_NAMES)):
        with pytest.raises(AskpriceError, match="limit"):
            schema_of([{"a": "x"}]).read_item(item)


UNDER_A_CAP = """
import resource, sys
from askprice import AskpriceError
from askprice.tables import open_table
open_table([{"a": 1}])
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 400 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        open_table(path)
    except AskpriceError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_tables_far_past_the_limits_are_refused_under_a_cap_on_memory(tmp_path):
    megabyte = gzip.compress(b"0" * 2**20)
    bombs = {
        "500 times its size": megabyte * 2000,
        "a row is longer than the limit": megabyte * 60,
        "limit is 2,000": "a," * 1_500_000 + "\n" + "1," * 1_500_000,
        "one JSON value is longer": gzip.compress(b'[{"a":"') + megabyte * 60,
        "limit of 20,000,000 cells": sheet_with_a_cell_at(1_048_575, 16_383),
    }
    paths = [saved(tmp_path, content, f"bomb{index}") for index, content in enumerate(bombs.values())]
    child = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    for cause, line in zip(bombs, child.stdout.splitlines(), strict=True):
        assert cause in line


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("no such file.csv", "can't read no such file.csv: No such file"),
        (".", "can't read"),
        ([], "has no rows"),
        (pd.DataFrame({"a": []}), "has no rows"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "both named 'a'"),
        ([[1, 2]], "row 0: a row must be an object"),
        ({"a": 1}, "put a single item in a list"),
        ({"a": [1], "b": []}, "differ in length"),
        (None, "must be a data frame, a list of dicts or a file's path"),
    ],
)
def test_other_sources_that_are_no_table(source, cause):
    with pytest.raises(AskpriceError, match=cause):
        open_table(source)


def test_a_column_is_found_in_any_case_or_the_nearest_is_named():
    table = open_table([{"Sale Price": 1, "carat": 2}])
    assert table.find(" sale  PRICE") == "Sale Price"
    for name, advice in {
        "carrat": "did you mean 'carat'",
        "price": "did you mean 'Sale Price'",
        "x": "its columns are",
    }.items():
        with pytest.raises(AskpriceError, match=f"no column '{name}'; {advice}"):
            table.find(name)


@pytest.mark.parametrize(
    "override",
    [
        {"format": "doc"},
        {"encoding": "klingon"},
        {"encoding": "base64"},
        {"delimiter": ";;"},
        {"header_line": -1},
        {"decimal": {"a": ";"}},
        {"date_order": "ydm"},
        {"kinds": {"a": "colour"}},
        {"kinds": ["a"]},
    ],
)
def test_an_override_that_means_nothing_is_refused(override):
    with pytest.raises(AskpriceError) as refusal:
        Reading(**override)
    assert [refusal.value.field] == list(override)
