import pytest

from askprice.features import text


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("300.0hp 3.7l v6", {"#hp": 300, "#l": 3.7, "v#": 6}),
        ("★4.82 · 3 bedrooms · 1 bed", {"★#": 4.82, "#bedroom": 3, "#bed": 1}),
        ("6-speed, 1,250 kg, 1,6 tdi", {"#speed": 6, "#kg": 1250, "#tdi": 1.6}),
        ('27" screen, 80% new', {'#"': 27, "#%": 80}),
        ("10+ years", {"#year": 10}),
        ("rioja, 2015", {"year": 2015}),
        ("2 doors, 4 doors", {"#door": 2}),
        ("18-24", {"rank": 18}),
        ("9" * 400 + " kg", {}),
        ("no numbers", {}),
    ],
)
def test_quantities(label, expected):
    assert text.quantities(label) == expected


def test_grades_are_in_order():
    for grades in (["a+", "a", "a-", "b+", "b", "g"], ["a1", "a5", "b1", "b2"]):
        places = [text.quantities(grade)["grade"] for grade in grades]
        assert places == sorted(set(places))
