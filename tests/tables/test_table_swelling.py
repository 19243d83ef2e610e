"""A small file that stands for a huge table is refused at a stated limit, whatever its format."""

import gzip
import io
import json
import lzma
import zipfile

import polars as pl
import pytest
import xlsxwriter
from table_helpers import saved

from askprice import AskpriceError
from askprice.tables import limits, open_table
from askprice.tables.formats import isolation
from askprice.tables.limits import MEBIBYTE, Allowance

LONG = "word " * 6_000


def open_document(*rows):
    """Each row is how often it repeats, and its cells, each with how often that repeats."""
    cell = '<table:table-cell table:number-columns-repeated="{}" {}</table:table-cell>'
    text = 'office:value-type="string"><text:p>{}</text:p>'
    table = "".join(
        f'<table:table-row table:number-rows-repeated="{times}">'
        + "".join(cell.format(count, text.format(word) if word else ">") for count, word in cells)
        + "</table:table-row>"
        for times, cells in [(1, [(1, "item"), (1, "price")]), *rows]
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Stock">{table}</table:table>')
    return content.getvalue()


def sharing_sheet(rows, columns=1, merged=False):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["price", *(f"note {column}" for column in range(columns))])
        for row in range(1, rows + 1):
            sheet.write_row(row, 0, [5] if merged else [5, *[LONG] * columns])
        if merged:
            sheet.merge_range(1, 1, rows, 1, LONG)
    return content.getvalue()


def repeating_parquet(rows, cell):
    content = io.BytesIO()
    pl.select(note=pl.repeat(cell, rows)).write_parquet(content)
    return content.getvalue()


def refusal(path):
    with pytest.raises(AskpriceError) as refused:
        open_table(path)
    assert path.name in str(refused.value)
    assert "\n" not in str(refused.value)
    return str(refused.value)


AT_THE_REAL_LIMITS = {
    "far.ods": (
        lambda: open_document((20, [(2, "a")]), (10**6, [(1, "")]), (1, [(90, ""), (1, "stray")])),
        "limit of 20,000,000 cells",
    ),
    "long row.xlsx": (lambda: sharing_sheet(1, columns=140), "row 2 is longer than the limit of 4,000,000"),
    "equal rows.parquet": (lambda: repeating_parquet(2_000_001, True), "limit of 2,000,000 rows"),
    "equal rows.gz": (lambda: gzip.compress(b"1\n" * 2_000_001), "limit of 2,000,000 rows"),
    "blank rows.xz": (lambda: lzma.compress(b",\r" * 2_000_001, preset=0), "limit of 2,000,000 rows"),
    "one line.json.gz": (lambda: gzip.compress(b"[" + b"{}," * 2_000_001), "limit of 2,000,000 rows"),
    "wide.gz": (lambda: gzip.compress(b"," * MEBIBYTE) * 20, "limit of 20,000,000 cells"),
    "names.json": (
        lambda: json.dumps({"k" * 99_000: dict.fromkeys(map(str, range(2000)), 1), "b": 1}),
        "names pass the limit of 4,000,000 characters",
    ),
}


@pytest.mark.parametrize("name", AT_THE_REAL_LIMITS)
def test_a_file_that_swells_is_refused(name, tmp_path):
    make, cause = AT_THE_REAL_LIMITS[name]
    assert cause in refusal(saved(tmp_path, make(), name))


# Each stands for 400 rows with 12 MB of text, or for 40,000 cells.
AT_LOWERED_LIMITS = {
    "shared.parquet": (lambda: repeating_parquet(400, LONG), "bytes of text"),
    "shared.xlsx": (lambda: sharing_sheet(400), "bytes of text"),
    "merged.xlsx": (lambda: sharing_sheet(400, merged=True), "bytes of text"),
    "repeated.ods": (lambda: open_document((400, [(1, LONG), (1, "5")])), "bytes of text"),
    "sparse.jsonl": (lambda: json.dumps(dict.fromkeys(map(str, range(100)), 1)) + "\n{}" * 399, "cells"),
    "short rows.csv": (lambda: "price" + "," * 99 + "\n5" * 400, "cells"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", AT_LOWERED_LIMITS)
def test_what_is_stored_once_counts_wherever_it_stands(name, tmp_path, monkeypatch):
    make, what = AT_LOWERED_LIMITS[name]
    path, most = saved(tmp_path, make(), name), 39_000 if what == "cells" else 11_000_000
    with open_table(path) as table:
        assert table.rows == 400
    monkeypatch.setitem(limits.CONTENTS, what, Allowance(most, 1))
    assert f"limit of {most:,} {what}" in refusal(path)


def test_a_larger_file_may_hold_more(monkeypatch, tmp_path):
    monkeypatch.setitem(limits.CONTENTS, "rows", limits.CONTENTS["rows"]._replace(least=10))
    varied = "price\n" + "".join(f"{row * 7919 % 1009}\n" for row in range(5000))
    assert open_table(saved(tmp_path, gzip.compress(varied.encode()))).rows == 5000
    assert "rows for a file of its size" in refusal(saved(tmp_path, gzip.compress(b"price" + b"\n5" * 5000)))


def test_a_reader_is_stopped_at_its_limit_on_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(isolation, "READER_BYTES", Allowance(60 * MEBIBYTE, 1))
    assert open_table(saved(tmp_path, sharing_sheet(10))).rows == 10
    assert "limit of 60 MiB" in refusal(saved(tmp_path, sharing_sheet(5000)))


def test_a_reader_is_stopped_at_its_limit_on_time(monkeypatch, tmp_path):
    monkeypatch.setattr(isolation, "READER_SECONDS", Allowance(0, 0))
    assert "MiB and 0 seconds" in refusal(saved(tmp_path, repeating_parquet(10, 1)))


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_of_another_method_is_unpacked_a_little_at_a_time(method, tmp_path, monkeypatch):
    text = "price\n" + "".join(f"{row * 7919 % 100_003}\n" for row in range(20_000))
    with zipfile.ZipFile(path := tmp_path / "rows.zip", "w", method) as archive:
        archive.writestr("rows.csv", text)
    sizes, read = [], zipfile.ZipExtFile._read2

    def measured(member, size):
        sizes.append(len(packed := read(member, size)))
        return packed

    monkeypatch.setattr(zipfile.ZipExtFile, "_read2", measured)
    assert open_table(path).sample(20_000).cells("price") == text.split()[1:]
    assert max(sizes) <= 4096 < sum(sizes)
