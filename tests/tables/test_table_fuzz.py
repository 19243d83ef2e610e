"""Valid input is read exactly. Anything else is read without harm to the rest, or raises an AskpriceError.

Each test fails if the readers refuse everything. `make soak` runs them for longer.
"""

import contextlib
import datetime
import json
import math
import random

import pytest
from random_tables import EPOCH, FILES, IN_MEMORY, random_table
from table_helpers import amounts_of, as_csv, cars, meaning, saved, schema_of

from askprice import AskpriceError
from askprice.tables import Reading, open_table

pytestmark = pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")

PIECES = [
    *"0123456789" * 3,
    *".,.,  -/:+()%'\"e$€kM_·²½٣５−\xa0\0\n\ud800İ年月日万",
    *["000", "12", "31", "2024", "9999", "0000", "e308", "inf", "nan", "USD", "kg", "Jan", "T", "pm", "Z"],
    *["2024-02-29", "01/02/03", "23:59:60", "1,234", "9999-12-31", "9" * 320, "9" * 5000, "true"],
]
BYTES = [
    b",",
    b";",
    b"\t",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"\\",
    b"[",
    b"]",
    b"{",
    b"}",
    b":",
    b"null",
    b"#",
]
BYTES += [b"Total", b"sep=", b"\\ud800", b"1e999", b"[]", b"{}", b" ", b""]


def rounds(quick):
    return pytest.mark.parametrize("count", [quick, pytest.param(200 * quick, marks=pytest.mark.soak)])


def noise(rng):
    return "".join(rng.choices(PIECES, k=rng.choice([1, 2, 3, 4, 6, 10])))


def unless_refused(read, *arguments):
    with contextlib.suppress(AskpriceError):
        return read(*arguments)
    return None


def damage(content, rng, start, end):
    """Replace a short stretch of `content[start:end]` by bytes that mean something to a reader."""
    first = rng.randrange(start, end + 1)
    return content[:first] + rng.choice(BYTES) + content[min(end, first + rng.choice([0, 1, 1, 40])) :]


def valid_cells(rng):
    """A cell in each of eight conventions, and what it must be read as."""
    number, truth = rng.randrange(10**7) / 100, rng.random() < 0.5
    days = rng.randrange(18_000)
    date = EPOCH + datetime.timedelta(days)
    return [
        (number, number),
        (f"{number:,.2f}", number),
        (f"€{number:.2f}".replace(".", ","), number),
        (f"{number} kg", number),
        (rng.choice(["yes", "TRUE"] if truth else ["no", "False"]), float(truth)),
        *((f"{date:{notation}}", days) for notation in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y")),
    ]


@rounds(2_000)
def test_a_valid_cell_is_read_and_any_other_is_finite_or_missing_or_refused(count):
    rng = random.Random(count)
    samples = [1.5, "1.5", "€1,5", "5 kg", True, "2024-01-31", "31/01/2024", "01/31/24"]
    columns = schema_of([dict(enumerate(samples))]).columns
    read = 0
    for _ in range(count):
        text = noise(rng)
        for column, (valid, expected) in zip(columns, valid_cells(rng), strict=True):
            assert column.read(valid) == expected, valid
            cell = unless_refused(column.read, text)
            assert cell is None or math.isfinite(cell), text
            assert column.show(cell)
            read += cell is not None
    assert read > count / 4


@rounds(100)
def test_a_column_of_anything_reads_the_same_in_a_batch_as_item_by_item(count):
    rng, read = random.Random(count), 0
    valid = {"7": 7, 1.5: 1.5, 10**20: 1e20, None: None}
    for _ in range(count):
        cells = [rng.choice([noise(rng), noise(rng), *valid]) for _ in range(rng.choice([1, 2, 6]))]
        rows = [{"price": cell, "row": 0.5} for cell in cells]
        reading = Reading(kinds=rng.choice([{}, {}, {"price": "number"}, {"price": "date"}]))
        read += unless_refused(meaning, rows, reading) is not None  # It compares the two ways.
        amounts = unless_refused(amounts_of, rows, reading)
        if set(cells) <= set(valid):
            assert amounts == [valid[cell] for cell in cells]
        elif amounts is not None:  # Whatever stands beside a valid amount, it doesn't change it.
            assert all(
                valid[cell] == each for cell, each in zip(cells, amounts, strict=True) if cell in valid
            ), cells
    assert read > count / 2


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", [*FILES, *IN_MEMORY])
@rounds(40)
def test_a_valid_table_is_read_exactly(count, format, tmp_path):
    rng = random.Random(f"{format} {count}")
    for _ in range(count // 10 if format == "parquet" else count):  # Each Parquet file starts a process.
        rows, expected = random_table(rng)
        if format in FILES:
            source = saved(tmp_path, FILES[format](rows, rng), f"table.{format}")
        else:
            source = IN_MEMORY[format](rows)
        assert meaning(source) == expected


def raw_rows(path):
    with open_table(path) as table:
        return table.sample(table.rows).items()


@pytest.mark.parametrize("format", ["csv", "jsonl"])
@rounds(100)
def test_damage_to_one_line_leaves_the_other_rows_as_they_were(count, format, tmp_path):
    rng, rows, read = random.Random(count), cars(12), 0
    text = as_csv(rows) if format == "csv" else "".join(json.dumps(row) + "\n" for row in rows)
    lines = text.encode("ascii", "ignore").splitlines(keepends=True)  # So that no guess of encoding matters.
    intact = raw_rows(saved(tmp_path, b"".join(lines), f"table.{format}"))
    assert [str(row["price"]) for row in intact] == [str(row["price"]) for row in rows]
    for _ in range(count):
        before, after = (row := rng.randrange(1, len(rows) - 1)), len(rows) - row - 1
        start, end = len(b"".join(lines[: -after - 1])), len(b"".join(lines[:-after])) - 1
        content = damage(b"".join(lines), rng, start, end)
        found = unless_refused(raw_rows, saved(tmp_path, content, f"table.{format}"))
        if found is not None:
            read += 1
            others = [{name: str(row[name]) for name in rows[0]} for row in found[:before] + found[-after:]]
            assert others == [
                {name: str(cell) for name, cell in row.items()} for row in intact[:before] + intact[-after:]
            ], content
    assert read > count / 5


@pytest.mark.parametrize("format", ["xlsx", "csv.gz", "zip"])
@rounds(60)
def test_a_damaged_file_that_has_a_checksum_is_read_exactly_or_refused(count, format, tmp_path):
    rng = random.Random(count)
    rows, expected = random_table(rng, 5)
    intact, name = FILES[format](rows, rng), f"table.{format}"
    assert meaning(saved(tmp_path, intact, name)) == expected
    for _ in range(count):
        content = bytearray(intact)
        content[rng.randrange(4, len(content))] ^= 1 << rng.randrange(8)  # The first four name the format.
        assert unless_refused(meaning, saved(tmp_path, bytes(content), name)) in (None, expected)


@rounds(100)
def test_a_text_file_damaged_anywhere_is_read_or_refused(count, tmp_path):
    rng, rows, read = random.Random(count), cars(3), 0
    ones = ["a\n1\n", '{"a":{"0":1}}\n', '[["a"],[1]]']
    tables = [as_csv(rows), json.dumps(rows), json.dumps({"data": rows})]
    assert [meaning(saved(tmp_path, text))["price"][1] for text in tables] == [
        [row["price"] for row in rows]
    ] * 3
    for _ in range(count):
        content = rng.choice(tables + ones).encode()
        for _ in range(rng.randint(1, 4)):
            content = damage(content, rng, 0, len(content))
        read += unless_refused(meaning, saved(tmp_path, content)) is not None
    assert read > count / 10
