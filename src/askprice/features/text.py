"""The words and quantities inside a piece of text."""

import re

# Titles and specifications say what matters first, and this bounds the cost of a long description.
_READ_CHARACTERS = 400

_NUMBER = r"(?<![\d.,])(\d{1,3}(?:,\d{3}){1,4}(?!\d)|\d{1,12}(?:[.,]\d{1,6})?)(?!\d)"
_BEFORE_UNIT = re.compile(_NUMBER + r"[ -]?([^\W\d_]+|[%\"])")
_AFTER_MARK = re.compile(r"(?<!\w)([^\W\d_]{1,3}|[^\w\s.,/(-])" + _NUMBER + r"(?!\w)")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+")
_WORD = re.compile(r"\w+(?:[./]\w+)*")


def words(text: str) -> list[str]:
    """Each word once, in order."""
    return list(dict.fromkeys(_WORD.findall(text[:_READ_CHARACTERS])))


def quantities(text: str) -> dict[str, float]:
    """The first number of each unit: "3.7l v6, 2 doors" gives {"#l": 3.7, "#door": 2, "v#": 6}."""
    text = text[:_READ_CHARACTERS]
    found: dict[str, float] = {}
    for number, unit in _BEFORE_UNIT.findall(text):
        found.setdefault("#" + _singular(unit), _read(number))
    for mark, number in _AFTER_MARK.findall(text):
        found.setdefault(mark + "#", _read(number))
    return found


def _singular(unit: str) -> str:
    return unit.removesuffix("s") if len(unit) > 2 else unit


def _read(number: str) -> float:
    return float(number.replace(",", "" if _GROUPED.fullmatch(number) else "."))
