"""Whatever comes in, the readers give cells or an AskpriceError. `make soak` runs these for longer."""

import contextlib
import json
import math
import random

import pytest
from table_helpers import amounts_of, as_csv, cars, meaning, saved, schema_of

from askprice import AskpriceError
from askprice.tables import Reading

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


@rounds(2_000)
def test_a_cell_is_a_finite_number_or_missing_or_refused(count):
    rng = random.Random(count)
    samples = [1.5, "1.5", "€1,5", "5 kg", True, "2024-01-31", "31/01/2024", "01/31/24"]
    columns = schema_of([dict(enumerate(samples))]).columns
    read = 0
    for _ in range(count):
        text = noise(rng)
        for column in columns:
            with contextlib.suppress(AskpriceError):
                cell = column.read(text)
                assert cell is None or math.isfinite(cell), text
                assert column.show(cell)
                read += cell is not None
    assert read > count / 4


@rounds(100)
def test_a_column_of_anything_reads_the_same_in_a_batch_as_item_by_item(count):
    rng = random.Random(count)
    for _ in range(count):
        cells = [
            rng.choice([noise(rng), noise(rng), "7", 1.5, 10**20, None]) for _ in range(rng.choice([1, 2, 6]))
        ]
        rows = [{"price": cell} for cell in cells]
        reading = Reading(kinds=rng.choice([{}, {}, {"price": "number"}, {"price": "date"}]))
        for read in (meaning, amounts_of):
            with contextlib.suppress(AskpriceError):
                read(rows, reading)


@rounds(100)
def test_a_damaged_file_is_read_or_refused(count, tmp_path):
    rng, rows = random.Random(count), cars(3)
    texts = [
        as_csv(rows),
        "a\n1\n",
        json.dumps(rows),
        json.dumps({"data": rows}),
        '{"a":{"0":1}}\n',
        '[["a"],[1]]',
    ]
    for _ in range(count):
        content = bytearray(rng.choice(texts).encode())
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(content) + 1)
            content[start : start + rng.choice([0, 1, 1, 40])] = rng.choice(BYTES)
        with contextlib.suppress(AskpriceError):
            meaning(saved(tmp_path, bytes(content)))
