"""A later table need not be written as the sample was."""

import pytest
from table_helpers import schema_of

from askprice import AskpriceError, AskpriceWarning
from askprice.tables import Reading, Restating, open_table

pytestmark = pytest.mark.filterwarnings("error")

TYPED = [{"size": 0.5, "day": "2024-01-31"}]
AMERICAN = [{"size": "0.5 kg", "day": "01/31/2024"}]
GERMAN = [
    {"Size": "1.250", "Day": "01/02/1970"},
    {"Size": "0,5", "Day": "13/01/1970"},
    {"Size": "-", "Day": None},
]
GERMAN_CELLS = [(1250, 31), (0.5, 12), (None, None)]


def read_later(sample, rows, reading=None):
    schema, table = schema_of(sample), open_table(rows)
    batch = Restating(table, schema, reading).apply(table.sample(table.rows))
    cells = schema.read_batch(batch).rows()
    assert cells == [schema.read_item(item) for item in batch.items()]
    return cells


def test_where_the_sample_fixed_nothing_the_later_table_decides():
    assert read_later(TYPED, GERMAN) == GERMAN_CELLS
    with pytest.raises(AskpriceError, match="--date-order 'Day=dmy'"):
        read_later(TYPED, GERMAN[:1])


def test_a_fixed_convention_holds():
    assert read_later(AMERICAN, GERMAN[:1]) == [(1.25, 1)]
    with pytest.raises(AskpriceError, match=r"row 0: 'size' is '0,5'.*--decimal 'size=,'"):
        read_later(AMERICAN, GERMAN[1:])
    with pytest.raises(AskpriceError, match=r"row 0: 'day' is '13/01/1970'.*--date-order 'day=dmy'"):
        read_later(AMERICAN, GERMAN[1:], Reading(decimal=","))


def test_a_fixed_convention_gives_way_to_a_stated_one():
    assert read_later(AMERICAN, GERMAN, Reading(decimal=",", date_order={"day": "dmy"})) == GERMAN_CELLS


def test_a_table_that_seems_to_differ_is_reported():
    sample = [{"size": "0.5", "weight": 1.5}]
    with pytest.warns(
        AskpriceWarning, match=r"'1.250' in 'size' is read as the sample was.*--decimal 'size=,'"
    ):
        assert read_later(sample, [{"size": "1.250", "weight": "2,5"}]) == [(1.25, 2.5)]
