"""What is written can be read back, and no text becomes a formula."""

import csv
import io
import zipfile

import polars as pl
import pytest
from table_helpers import cars, meaning, saved

from askprice import AskpriceError
from askprice.tables import format_of, write_table

RISKY = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =A1", "\t=A1", "{=A1}", "<b>bold</b>", "https://example.com"]


def written(frames, format):
    stream = io.BytesIO()
    write_table(stream, frames, format)
    return stream.getvalue()


@pytest.mark.parametrize("name", ["a.csv", "a.TSV", "a.xlsx", "a.parquet", "a.json", "a.jsonl", "-"])
def test_a_table_written_in_pieces_reads_back_the_same(name, tmp_path):
    frame = pl.DataFrame(cars()).with_columns(note=pl.Series([*RISKY, None] * 3))
    content = written(iter([frame[:0], frame[:7], frame[7:]]), format_of(name))
    assert meaning(saved(tmp_path, content)) == meaning(frame)


def test_csv_marks_formulas_as_text_and_leaves_numbers_alone():
    frame = pl.DataFrame({"=name": [*RISKY, "-5.5"], "number": [-1.5] * 10})
    header, *rows = csv.reader(io.StringIO(written([frame], "csv").decode()))
    assert header == ["'=name", "number"]
    assert [text for text, _ in rows] == ["'" + text for text in RISKY[:6]] + RISKY[6:] + ["-5.5"]
    assert {number for _, number in rows} == {"-1.5"}


def test_a_workbook_gets_no_formula_and_no_link():
    with zipfile.ZipFile(io.BytesIO(written([pl.DataFrame({"=name": RISKY})], "xlsx"))) as book:
        sheet = book.read("xl/worksheets/sheet1.xml").decode()
    assert "=1+1" in sheet
    assert not any(tag in sheet for tag in ("<f>", "<f ", "<hyperlink", "<b>"))


def test_what_cannot_be_written_is_refused():
    with pytest.raises(AskpriceError, match=r"end it in \.csv"):
        format_of("prices.pdf")
    with pytest.raises(AskpriceError, match="can't write 'pdf'"):
        written([], "pdf")
    with pytest.raises(AskpriceError, match="row 2 has a cell too long for a sheet"):
        written([pl.DataFrame({"a": ["x" * 40_000]})], "xlsx")
