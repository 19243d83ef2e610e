"""Dates, in any order and notation."""

import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_helpers import column_of, meaning, schema_of

from askprice import AskpriceError, AskpriceWarning
from askprice.tables import Reading

pytestmark = pytest.mark.filterwarnings("error")

EPOCH = datetime.date(1970, 1, 1)
LAST_OF_JANUARY = (datetime.date(2024, 1, 31) - EPOCH).days
SECOND_OF_JANUARY = LAST_OF_JANUARY - 29
FIRST_OF_FEBRUARY = LAST_OF_JANUARY + 1


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31",
        "2024/1/31",
        "2024.01.31",
        "20240131",
        20240131,
        "31012024",
        "31/01/2024",
        "1/31/24",
        "31.1.2024",
        "31-Jan-24",
        "January 31st, 2024",
        "Wed, 31 Jan 2024",
        "31. Januar 2024",
        "31 janv. 2024",
        "31 de enero de 2024",
        "2024年1月31日",
        "2024. 1. 31.",
        "2024-01-31T00:00:00.000Z",
        "1/31/2024 12:00 AM",
    ],
)
def test_a_date_is_read_in_any_notation(cell):
    assert column_of([cell]) == ("date", [LAST_OF_JANUARY])


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 18:00",
        "2024-01-31T18:00:00-05:00",
        "31/01/2024 6:00 pm",
        "20240131T180000",
        20240131180000,
        datetime.datetime(2024, 1, 31, 18, tzinfo=datetime.timezone(datetime.timedelta(hours=9))),
    ],
)
def test_the_time_of_day_is_that_on_the_wall(cell):
    assert column_of([cell]) == ("date", [LAST_OF_JANUARY + 0.75])


def test_a_spreadsheets_count_of_days_is_a_date():
    days = [LAST_OF_JANUARY + 7 * week for week in range(8)]
    serials = [45_322 + 7 * week for week in range(8)]
    with pytest.warns(AskpriceWarning, match="spreadsheet's dates.*--kind 'x=number'"):
        assert column_of(serials) == ("date", days)
    assert column_of(serials[:1], Reading(kinds={"x": "date"})) == ("date", days[:1])
    assert column_of(["2024-01-31", "2024-01-31", 45_322]) == ("date", days[:1] * 3)


def test_one_telling_cell_or_column_settles_the_order():
    assert column_of(["01/02/2024", "31/01/2024"])[1] == [FIRST_OF_FEBRUARY, LAST_OF_JANUARY]
    assert column_of(["01/02/2024", "01/31/2024"])[1] == [SECOND_OF_JANUARY, LAST_OF_JANUARY]
    assert column_of(["01.02.2024"])[1] == [FIRST_OF_FEBRUARY]
    assert meaning([{"x": "01/02/2024", "y": "01/31/2024"}])["x"][1] == [SECOND_OF_JANUARY]


def test_an_order_that_cannot_be_told_is_refused_until_the_user_settles_it():
    cells = ["2024-01-31", "01/02/2024"]
    with pytest.raises(
        AskpriceError, match=r"row 1: .*told apart.*--date-order 'x=dmy'.*Reading\(date_order="
    ):
        column_of(cells)
    assert column_of(cells, Reading(date_order={"X": "dmy"}))[1] == [LAST_OF_JANUARY, FIRST_OF_FEBRUARY]
    assert column_of(cells, Reading(date_order="mdy"))[1] == [LAST_OF_JANUARY, SECOND_OF_JANUARY]
    with pytest.raises(AskpriceError, match="mixes orders of day and month"):
        column_of(["31/01/2024", "30/01/2024", "01/31/2024", "01/30/2024"])


def test_a_later_date_is_never_guessed():
    iso, day_first = schema_of([{"x": "2024-01-31"}]), schema_of([{"x": "31/01/2024"}])
    assert (
        iso.read_item({"x": "01/31/2024"}) == day_first.read_item({"x": "2024-01-31"}) == (LAST_OF_JANUARY,)
    )
    assert day_first.read_item({"x": "01/02/2024"}) == (FIRST_OF_FEBRUARY,)
    for schema, cell in ((iso, "01/02/2024"), (iso, "2024-02-30"), (day_first, "01/31/2024")):
        with pytest.raises(AskpriceError, match=f"'x' is '{cell}', not a date"):
            schema.read_item({"x": cell})


NOTATIONS = {
    "ymd": ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%y-%m-%d", "%Y-%m-%dT00:00:00Z"],
    "dmy": ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%y", "%d%m%Y", "%d %b %Y", "%d-%b-%y", "%A, %d %B %Y"],
    "mdy": ["%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y 00:00", "%m%d%Y", "%B %d, %Y"],
}


@settings(max_examples=150)
@given(
    st.lists(st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)), min_size=1, max_size=4),
    st.sampled_from([(order, notation) for order in NOTATIONS for notation in NOTATIONS[order]]),
)
def test_dates_survive_every_notation(dates, convention):
    order, notation = convention
    # This day fits no other order, so it must be enough, with no help from the user.
    dates = [*dates, datetime.date(1999, 12, 31)]
    cells, days = [date.strftime(notation) for date in dates], [(date - EPOCH).days for date in dates]
    assert column_of(cells[:-1], Reading(date_order={"x": order})) == ("date", days[:-1])
    assert column_of(cells) == ("date", days)
    column = schema_of([{"x": cells[-1]}]).columns[0]
    assert [column.show(day) for day in days] == [date.isoformat() for date in dates]
