"""Numbers, however a country or a trade writes them."""

import decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_helpers import amounts_of, column_of, meaning, prices, saved, schema_of

from askprice import AskpriceError, AskpriceWarning
from askprice.tables import Reading

pytestmark = pytest.mark.filterwarnings("error")

NAMES_THE_WAY_OUT = r"--decimal 'price=.'.*Reading\(decimal=\{'price': "


@pytest.mark.parametrize(
    ("text", "number"),
    {
        "$10,300 ": 10_300,
        "US$ 1,234.50": 1234.5,
        "$1,234.50 USD": 1234.5,
        "EUR 1.234,50": 1234.5,
        "1\u202f234,50\xa0€": 1234.5,
        "R$ 1.234.567": 1_234_567,
        "CHF 1’234.50": 1234.5,
        "Fr. 12.–": 12,
        "12,- Kč": 12,
        "1 299 zł": 1299,
        "kr.500": 500,
        "₹12,34,567.50": 1_234_567.5,
        "Rs. 500/-": 500,
        "￥１２，３４５": 12_345,
        "350万円": 3_500_000,
        "١٢٬٣٤٥٫٥": 12_345.5,
        "\u200f120 ₪": 120,
        "$.50": 0.5,
        "-$5": -5,
        "$-5": -5,
        "−5.5": -5.5,
        "($1,200.00)": -1200,
        "5.25-": -5.25,
        "+7": 7,
        "'42": 42,
        '="42"': 42,
        "1.5E+3": 1500,
        "1,5e3": 1500,
        "90%": 90,
        "12,5 %": 12.5,
        "%18": 18,
        "$1.1k": 1100,
        "£1.5m": 1_500_000,
        "2,5 Mio. €": 2_500_000,
        "4.5 lakh": 450_000,
        "85 m²": 85,
        "1 200 sq. ft.": 1200,
        "$120/night": 120,
        "6,5 l/100km": 6.5,
    }.items(),
)
def test_a_number_is_read_through_its_signs(text, number):
    assert amounts_of(prices(text)) == [number]
    assert column_of([text]) == ("number", [number])


@pytest.mark.parametrize(
    "text",
    [
        "on request",
        "100-200",
        "100 to 200",
        "from $50",
        "2 for $5",
        "1.2.3",
        "12,34,5",
        "1 2",
        "2024-01-31",
        "A4",
        "10²",
        "1½",
        "3/4",
        "0x1F",
        "--5",
        "$5 €",
        "€5",
        "5 days",
        "inf",
        "1e999",
        "N/A",
        "",
        None,
        True,
    ],
)
def test_what_is_not_one_amount_is_never_read_as_one(text):
    assert amounts_of(prices(*["$7.50"] * 30, text)) == [7.5] * 30 + [None]


def test_zero_and_less_are_read_so_that_callers_can_skip_them():
    assert amounts_of(prices("0", "-3", 0.0)) == [0, -3, 0]


def test_a_strict_reading_takes_empty_cells_but_no_words():
    assert amounts_of(prices("5", "", "n/a"), strict=True) == [5, None, None]
    with pytest.raises(AskpriceError, match="row 1: 'price' is 'five', not an amount"):
        amounts_of(prices("5", "five"), strict=True)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("price\n1.234\n2.5\n", [1.234, 2.5]),
        ("price\n1.234\n0.125\n", [1.234, 0.125]),
        ("price\n1.234\n2,5\n", [1234, 2.5]),
        ("price\n1.234\n1.000.000\n", [1234, 10**6]),
        ("price;a\n1.200;x\n950;y\n", [1200, 950]),
        ("price;a\n1.234;0,5\n", [1234]),
        ("price;a\n1,234;0,5\n", [1.234]),
        ("price;a\n1,234;0.5\n", [1234]),
        ('price,a\n"51,000 mi.","$10,300"\n', [51_000]),
    ],
)
def test_a_column_has_one_convention_from_its_cells_or_its_table(text, numbers, tmp_path):
    assert amounts_of(saved(tmp_path, text)) == numbers


@pytest.mark.parametrize(
    ("text", "number"),
    [("price,a\n1.234,x\n", 1.234), ('price,a\n"1,234",x\n', 1234), ("price,a\n1.234 €,x\n", 1234)],
)
def test_a_likely_reading_is_taken_aloud(text, number, tmp_path):
    with pytest.warns(AskpriceWarning, match="line 2: .* ambiguous.*" + NAMES_THE_WAY_OUT):
        assert amounts_of(saved(tmp_path, text)) == [number]


@pytest.mark.parametrize("cell", ["1.234", "1,234", "$1.234", "12.500"])
def test_a_toss_up_is_refused_until_the_user_settles_it(cell, tmp_path):
    path = saved(tmp_path, f"price;a\n{cell};x\n")
    for read in (amounts_of, meaning):
        with pytest.raises(AskpriceError, match="line 2: .* ambiguous.*" + NAMES_THE_WAY_OUT):
            read(path)
    (point,), (comma,) = (
        amounts_of(path, Reading(decimal={"PRICE": "."})),
        amounts_of(path, Reading(decimal=",")),
    )
    assert point / comma == pytest.approx(1000 if "," in cell else 0.001)


def test_one_slip_does_not_change_the_convention_of_a_column():
    assert amounts_of(prices(*["$10,300"] * 50, "$10,30")) == [10_300] * 50 + [None]
    with pytest.warns(AskpriceWarning, match="read as 10300"):
        assert amounts_of(prices(*["10,300"] * 50, "10,30")) == [10_300] * 50 + [None]
    assert amounts_of(prices(*["950000"] * 50, "1.2m", "5 days"))[-2:] == [1_200_000, None]


def test_mixed_marks_and_currencies_are_refused_unless_they_are_slips():
    with pytest.raises(AskpriceError, match="row 2: 'price' mixes decimal marks.*" + NAMES_THE_WAY_OUT):
        amounts_of(prices("1.5", "2.5", "3,5"))
    with pytest.raises(AskpriceError, match="row 2: 'price' mixes currencies or units, and '€3'"):
        amounts_of(prices("$1", "2 USD", "€3"))
    with pytest.raises(AskpriceError, match="mixes currencies or units"):
        amounts_of(prices("$10/night", "$70/week"))
    assert amounts_of(prices(*["1.5"] * 30, "3,5"))[-2:] == [1.5, None]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["2 kg", "3 kgs", "500 g", "4"], [2, 3, 0.5, 4]),
        (["512 GB", "256GB", "1 TB"], [512, 256, 1000]),
        (["1 bed", "2 beds"], [1, 2]),
        (["500k", "1.2m", "1.5M", "900"], [500_000, 1_200_000, 1_500_000, 900]),
        ([0.25, 0.5, "75%"], [0.25, 0.5, 0.75]),
    ],
)
def test_units_are_brought_to_the_columns_own(cells, numbers):
    assert column_of(cells) == ("number", pytest.approx(numbers))


@pytest.mark.parametrize(
    ("sample", "cell", "number"),
    [
        ([0.3, 0.7], "0,9", 0.9),
        ([0.3, 0.7], "90%", 0.9),
        ([0.3, 1.7], "1,234", 1.234),
        ([0.3, 1.7], "1.234", 1.234),
        ([1, 2], "1.125", 1.125),
        ([800, 64_000], "51,000", 51_000),
        ([800, 64_000], "51.000", 51_000),
        (["0,5"], "1.234", 1234),
        (["0,5"], 1.234, 1.234),
        (["5 km"], "500 m", 0.5),
    ],
)
def test_a_later_cell_is_read_as_the_sample_suggests(sample, cell, number):
    assert schema_of(prices(*sample)).read_item({"price": cell}) == (pytest.approx(number),)


def test_a_unit_that_the_sample_lacked_is_dropped_aloud_and_once():
    schema = schema_of(prices(800, 64_000))
    with pytest.warns(AskpriceWarning, match="no unit in the sample, so '51,000 mi.' is read as 51000"):
        assert schema.read_item({"price": "51,000 mi."}) == (51_000,)
    assert schema.read_item({"price": "9 mi."}) == (9,)


@pytest.mark.parametrize(("sample", "cell"), [("0.5", "0,5"), ("$5", "€5"), ("5 km", "5 kg")])
def test_a_later_cell_in_another_convention_is_refused(sample, cell):
    with pytest.raises(AskpriceError, match="not a number as this column has them"):
        schema_of(prices(sample)).read_item({"price": cell})


MARKS = [("", "."), (",", "."), (" ", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ","), ("\u202f", ",")]
DRESS = ["{}", " {} ", "${}", "{} €", "EUR {}", "{}CHF", "R$ {}", "{} kr.", "{}%", "{} km", "{} sq ft"]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(st.integers(-(10**14), 10**14), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from(MARKS),
    st.sampled_from(DRESS),
)
def test_numbers_survive_every_convention(integers, places, marks, dress):
    numbers = [decimal.Decimal(integer).scaleb(-places) for integer in integers]
    local = str.maketrans({",": marks[0], ".": marks[1]})
    texts = [dress.format(f"{abs(number):,f}".translate(local)) for number in numbers]
    rows = prices(*("-" * (number < 0) + text for number, text in zip(numbers, texts, strict=True)))
    expected = list(map(float, numbers))
    assert amounts_of(rows, Reading(decimal=marks[1])) == expected
    # One cell that shows the mark must be enough, with no help from the user.
    assert amounts_of([*rows, *prices(dress.format(f"0{marks[1]}5"))]) == [*expected, 0.5]


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_a_typed_number_survives_any_convention_exactly(number, mark):
    assert amounts_of(prices(number, "text"), Reading(decimal=mark)) == [number, None]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["256GB SSD", "1TB SSD", "512GB SSD"], [256, 1000, 512]),
        (["2 kg bag", "500 g bag", "3 kg bags"], [2, 0.5, 3]),
        (["2 years old", "6 months old", "3 years old"], [2, 0.5, 3]),
        (["1200 sqft", "150 sq. yards", "900 sqft"], [1200, 1350, 900]),
        (["1200 square feet", "150 yd²", "900 sq ft", "1 Guntha"], [1200, 1350, 900, 1089]),
        (["80 m²", "0.5 km²", "75 square metres", "60 кв. м"], [80, 500_000, 75, 60]),
        (["2 cu ft", "1 cubic yard", "3 ft³"], [2, 27, 3]),
        (["500 г", "2 кг", "250 gm"], [500, 2000, 250]),
        (["2 gal", "2 quarts", "3 gallons"], [2, 0.5, 3]),
        (["17.3″", "15.6”", "14''", '13.3"', "2′"], [17.3, 15.6, 14, 13.3, 24]),
        (["4.5 ★", "3★", "★4.8", "4 stars", "5 ⭐\ufe0f", "3.5 out of 5 stars"], [4.5, 3, 4.8, 4, 5, 3.5]),
        (["48000", "51000 mi.", "62000", "9000 mi.", "30000"], [48_000, 51_000, 62_000, 9000, 30_000]),
    ],
)
def test_a_unit_converts_in_any_spelling_and_whatever_follows_it(cells, numbers):
    assert column_of(cells) == ("number", pytest.approx(numbers))


@pytest.mark.parametrize(
    ("bare", "odd"),
    [
        (["9000", "12000", "7400"], ["2.5Acres"]),
        (["500", "750"], ["2 kg"]),
        (["9000"], ["2.5Acres"]),
        ([str(area) for area in range(900, 9000, 500)], ["2 acres", "1.5 acres", "3 ha"]),
    ],
)
def test_odd_cells_do_not_set_a_columns_unit(bare, odd):
    with pytest.warns(AskpriceWarning, match=f"'{odd[0]}', not a number.*missing"):
        assert column_of(bare + odd) == ("number", [*map(float, bare), *[None] * len(odd)])
