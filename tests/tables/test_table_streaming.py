"""Large tables: the same rows, in the same order, whether they are held in memory or on disk."""

import csv
import gzip
import io
import json
import subprocess
import sys
from collections import Counter

import numpy as np
import polars as pl
import pytest
from table_helpers import amounts_of, as_csv, meaning, saved

from askprice import AskpriceError, AskpriceWarning
from askprice.tables import open_table, spool, table
from askprice.tables.formats import delimited, json_rows, parquet, records

ROWS = [{"n": f"row {row}", "price": str(row)} for row in range(3000)]


@pytest.fixture
def little_memory(monkeypatch):
    """Make a few thousand rows behave as millions do."""
    monkeypatch.setattr(spool, "MEMORY_BYTES", 20_000)
    monkeypatch.setattr(table, "_BUCKET_BYTES", 30_000)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 6_000)
    monkeypatch.setattr(json_rows, "MEBIBYTE", 1_000)
    monkeypatch.setattr(records, "CELLS_A_CHUNK", 700)
    monkeypatch.setattr(parquet, "CELLS_A_CHUNK", 700)


def order(source, size, seed):
    with open_table(source) as opened:
        batches = list(opened.batches(size, shuffle=seed))
    assert [len(batch) for batch in batches[:-1]] == [size] * (len(batches) - 1)
    rows = np.concatenate([batch.rows for batch in batches]).tolist()
    assert [item for batch in batches for item in batch.items()] == [ROWS[row] for row in rows]
    return rows


def test_a_shuffle_depends_only_on_its_seed_and_the_count_of_rows(little_memory, tmp_path):
    pl.DataFrame(ROWS).write_parquet(tmp_path / "rows.parquet", row_group_size=450)
    expected = np.argsort(np.random.PCG64(5).random_raw(len(ROWS))).tolist()
    sources = [
        (pl.DataFrame(ROWS), 1000),
        (tmp_path / "rows.parquet", 77),
        (saved(tmp_path, gzip.compress(as_csv(ROWS).encode()), "rows.gz"), 256),
        (saved(tmp_path, json.dumps(ROWS, indent=1), "rows.json"), 5000),
    ]
    for source, size in sources:
        assert order(source, size, 5) == expected
        assert order(source, size, None) == list(range(len(ROWS)))
    assert order(ROWS, 500, 6) != expected


def test_a_sample_is_spread_over_the_table_and_the_same_from_any_source(little_memory, tmp_path):
    sample = open_table(saved(tmp_path, as_csv(ROWS))).sample(300)
    assert (
        sample.items()
        == [ROWS[row] for row in sample.rows]
        == open_table(pl.DataFrame(ROWS)).sample(300).items()
    )
    assert all(70 < count < 130 for count in Counter(sample.rows // 1000).values())


def test_a_borrowed_table_stays_open_for_its_owner(little_memory):
    with open_table(ROWS) as owned:
        with open_table(owned) as borrowed:
            assert borrowed.rows == len(ROWS)
        assert len(owned.sample(5)) == 5


def test_fields_and_types_that_first_appear_late_hold_for_every_row(little_memory):
    rows = [{"x": 1.234, "y": 2}] * 2000 + [{"x": "2,5", "Y": 2.5, "late": "yes"}]
    assert meaning(rows) == {
        "x": ("number", [1.234] * 2000 + [2.5]),
        "y": ("number", [2] * 2000 + [2.5]),
        "late": ("boolean", [None] * 2000 + [1]),
    }


def test_the_last_of_many_rows_can_settle_a_convention(tmp_path):
    text = "price;day;n\n" + "1.234;01/02/1970;5\n" * 30_000 + "2,5;01/31/1970;none yet\n"
    path = saved(tmp_path, text)
    with pytest.warns(AskpriceWarning, match="line 30002: 'n' is 'none yet'"):
        found = meaning(path)
    assert (amounts_of(path)[0], found["price"][1][0], found["day"][1][0]) == (1234, 1234, 1)


def test_a_legacy_byte_is_found_after_megabytes_of_ascii(tmp_path):
    path = saved(tmp_path, b"a,b\n" + (b"x" * 500 + b",1\n") * 5000 + "café,2\n".encode("cp1252"))
    with pytest.warns(AskpriceWarning, match="cp1252"), open_table(path) as opened:
        assert opened.sample(opened.rows).cells("a")[-1] == "café"


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_long_files_are_read_as_the_csv_module_wrote_them(quoting, little_memory, tmp_path):
    rng = np.random.default_rng(quoting)
    common = ["", "x", "1,5", 'a "b"', '"', "é;\t", "NA", "#", "\\", "\ufeffx"]
    rows = [[str(row), *rng.choice(common, 2).tolist()] for row in range(6000)]
    text, expected = io.StringIO(), []
    writer = csv.writer(text, quoting=quoting)
    writer.writerow(["a", "b", "c"])
    line = 2
    for row in rows:
        oddity = rng.integers(4000)
        if oddity < 2:
            writer.writerow([["a", "b", "c"], ["", "", ""]][oddity])
            line += 1
        elif oddity < 4:
            row[1] = "two,\nlines,"
        writer.writerow(row)
        expected.append((line, tuple(cell or None for cell in row)))
        line += 1 + row[1].count("\n")
    with pytest.warns(AskpriceWarning, match="a total"):
        batch = open_table(saved(tmp_path, text.getvalue() + "Total,,5\n")).sample(len(rows) + 1)
    assert list(zip(batch.lines, batch.frame.rows(), strict=True)) == expected


def test_a_full_temporary_folder_is_reported(little_memory, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(AskpriceError, match="TMPDIR"):
        open_table(ROWS)


def test_a_small_csv_file_needs_no_disk_and_no_heavy_library(tmp_path):
    script = f"""
import sys, tempfile
tempfile.tempdir = {str(tmp_path / "gone")!r}
from askprice.tables import Reading
assert not {{"polars", "numpy"}} & set(sys.modules)
from askprice.tables import Schema, open_table
Schema.infer(open_table("-"))
assert not {{"charset_normalizer", "python_calamine", "narwhals", "pandas", "xlsxwriter"}} & set(sys.modules)
"""
    child = subprocess.run([sys.executable, "-c", script], input="a,b\nx,1\n", capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
