"""Random valid tables, what each must be read as, and the same table in every format."""

import csv
import datetime
import gzip
import io
import json
import zipfile

import pandas as pd
import polars as pl
import xlsxwriter

EPOCH = datetime.date(1970, 1, 1)
NAMES = ["brand", "Größe", "list price", "note, short", 'the "best"', "重量", "a;b", "made"]
# Each is as it reads once folded, but for the line break, which reads as a space.
LABELS = ["oak", "citroën", "red, matt", 'a "b" c', "x;y", "p|q", "two\nlines", "back\\slash", "东京", "it's"]


def random_cell(rng, kind):
    """A cell as Python holds it, and what it must be read as."""
    if kind == "number":
        # Never three decimal places, since 1.234 could be a thousand and more.
        digits = 10 * rng.randrange(10 ** rng.randint(0, 8)) + rng.randint(1, 9)
        number = rng.choice([-1, 1]) * digits / 10 ** rng.choice([1, 2, 4])
        return number, number
    if kind == "date":
        days = rng.randint(-3_000, 30_000)
        return EPOCH + datetime.timedelta(days), days
    if kind == "boolean":
        return (truth := rng.random() < 0.5), float(truth)
    return (label := rng.choice(LABELS)), label.replace("\n", " ")


def random_table(rng, count=None):
    """Rows of typed cells, and the `meaning` that they must have. The first row and column have no gaps."""
    count = count or rng.choice([1, 2, 5, 30, 300])  # The longest takes the CSV reader's fast path.
    kinds = ["number", *rng.choices(["number", "date", "boolean", "category"], k=rng.randint(1, 5))]
    columns, expected = {}, {}
    for position, (name, kind) in enumerate(zip(rng.sample(NAMES, len(kinds)), kinds, strict=True)):
        # One line break keeps a whole file off that path, so a column has only two labels.
        pool = [random_cell(rng, kind) for _ in range(2 if kind == "category" else count)]
        pairs = [
            (None, None) if position and row and rng.random() < 0.1 else rng.choice(pool)
            for row in range(count)
        ]
        columns[name], expected[name] = [cell for cell, _ in pairs], (kind, [read for _, read in pairs])
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)], expected


def grid(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def delimited(rows, rng):
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(grid(rows))
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def as_json(value, rng, indent=None):
    return json.dumps(value, default=str, ensure_ascii=rng.random() < 0.5, indent=indent).encode()


def json_document(rows, rng):
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return as_json(rng.choice([rows, {"data": rows}, columns, grid(rows)]), rng, rng.choice([None, 2]))


def json_lines(rows, rng):
    return b"".join(as_json(row, rng) + b"\n" for row in rows)


def workbook(rows, rng):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy", "in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2024, 1, 1)})
        sheet, top, left = book.add_worksheet(), rng.randrange(3), rng.randrange(3)
        for index, cells in enumerate(grid(rows)):
            sheet.write_row(top + index, left, cells)
    return content.getvalue()


def parquet(rows, rng):
    content = io.BytesIO()
    pl.DataFrame(rows).write_parquet(content, compression=rng.choice(["uncompressed", "snappy", "zstd"]))
    return content.getvalue()


def zipped(rows, rng):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo("table.csv"), delimited(rows, rng), zipfile.ZIP_DEFLATED)
    return content.getvalue()


# By a file's ending, what makes its bytes.
FILES = {
    "csv": delimited,
    "json": json_document,
    "jsonl": json_lines,
    "xlsx": workbook,
    "parquet": parquet,
    "csv.gz": lambda rows, rng: gzip.compress(delimited(rows, rng), mtime=0),
    "zip": zipped,
}
IN_MEMORY = {"dicts": list, "polars": pl.DataFrame, "pandas": pd.DataFrame}
