"""Small tables, and short ways to read them."""

import csv
import io
import math

import numpy as np

from askprice.tables import Amounts, Schema, open_table

HEADER = ["brand", "engine", "mileage", "listed", "warranty", "price"]


def cars(rows=30):
    """A clean table of typed cells. Some of its days are past the 12th, and some mileages under 1,000."""
    rng = np.random.default_rng(7)
    return [
        {
            "brand": ["Citroën", "Ford", "Land Rover"][rng.integers(3)],
            "engine": [1.2, 1.6, 2.0, 3.25][rng.integers(4)],
            "mileage": int(rng.integers(100, 190_000)),
            "listed": f"2023-{rng.integers(1, 13):02}-{rng.integers(1, 29):02}",
            "warranty": bool(rng.integers(2)),
            "price": round(float(rng.uniform(900, 30_000)), 2),
        }
        for _ in range(rows)
    ]


def as_csv(rows, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), **{"lineterminator": "\n", **dialect})
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def meaning(source, reading=None):
    """Each feature's kind and cells. On the way, check that batches and single items agree."""
    with open_table(source, reading) as table:
        schema = Schema.infer(table, reading)
        batch = table.sample(table.rows)
        frame = schema.read_batch(batch)
        assert frame.rows() == [schema.read_item(item) for item in batch.items()]
    return {column.name: (column.kind, frame[column.name].to_list()) for column in schema.columns}


def column_of(cells, reading=None):
    """The kind and the meaning of a lone column."""
    return meaning([{"x": cell, "other": "a"} for cell in cells], reading).get("x", ("id", None))


def amounts_of(source, reading=None, strict=False):
    with open_table(source, reading) as table:
        numbers = Amounts(table, "price", reading).read(table.sample(table.rows), strict)
    return [None if math.isnan(number) else number for number in numbers]


def prices(*cells):
    return [{"price": cell} for cell in cells]


def schema_of(rows, reading=None, exclude=()):
    with open_table(rows, reading) as table:
        return Schema.infer(table, reading, exclude)
