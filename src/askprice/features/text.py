"""The words and quantities inside a label. Labels arrive in lower case."""

import re
import zlib
from collections.abc import Container

# Titles and specifications say first what matters, and this bounds the cost of a long description.
_READ_CHARACTERS = 400

_NUMBER = r"(?<![\d.,])(\d{1,3}(?:,\d{3}){1,4}|\d{1,12}(?:[.,]\d{1,6})?)(?!\d)"
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+")
_BEFORE_UNIT = re.compile(r"(?<![a-z])" + _NUMBER + r"\+?[ -]?([^\W\d_]+|[%\"])")  # 3.7l, 6-speed, 10+ years
_AFTER_MARK = re.compile(r"(?<!\w)([^\W\d_]{1,3}|[^\w\s.,/(-])" + _NUMBER + r"(?!\w)")  # v6, ★4.82
_YEAR = re.compile(r"\b(?:19|20)\d\d\b")
_RANK = re.compile(r"[<>]?=? ?(\d{1,3})(?:\+| ?- ?\d+)?")  # 3, 5+, 18-24
_GRADE = re.compile(r"([a-z])(\d?)([+-]?)")  # c, b2, a+
_GRADE_SIGNS = {"+": -1 / 3, "": 0.0, "-": 1 / 3}
_WORD = re.compile(r"\w+(?:[./]\w+)*")


def words(label: str) -> list[str]:
    """Each word once, in order."""
    return list(dict.fromkeys(_WORD.findall(label[:_READ_CHARACTERS])))


def quantities(label: str) -> dict[str, float]:
    """The first number of each unit: "3.7l v6, 2 doors" gives {"#l": 3.7, "#door": 2, "v#": 6}.

    A label that is only a grade or a rank gives its place in the order.
    """
    label = label[:_READ_CHARACTERS]
    if grade := _GRADE.fullmatch(label):
        letter, digit, sign = grade.groups()
        return {"grade": ord(letter) - ord("a") + int(digit or 0) / 10 + _GRADE_SIGNS[sign]}
    if rank := _RANK.fullmatch(label):
        return {"rank": float(rank[1])}
    found = {"year": float(year[0])} if (year := _YEAR.search(label)) else {}
    for number, unit in _BEFORE_UNIT.findall(label):
        found.setdefault("#" + _singular(unit), _read_number(number))
    for mark, number in _AFTER_MARK.findall(label):
        found.setdefault(mark + "#", _read_number(number))
    return found


def is_plain_word(word: str, units: Container[str]) -> bool:
    """Whether `word` is no part of a quantity."""
    return word.isalpha() and "#" + _singular(word) not in units


def show_quantity(unit: str, number: float) -> str:
    shown = f"{number:.10g}"
    if unit.startswith("#"):
        return f"{shown} {unit[1:]}"
    return unit[:-1] + shown if unit.endswith("#") else f"{unit} {shown}"


def token(column: int, word: str) -> float:
    """Hash a word of a column to a whole number above 0, which is the same in every process and release."""
    return 1.0 + zlib.crc32(f"{column}:{word}".encode(errors="replace"))


def _singular(unit: str) -> str:
    return unit.removesuffix("s") if len(unit) > 2 else unit


def _read_number(number: str) -> float:
    return float(number.replace(",", "" if _THOUSANDS.fullmatch(number) else "."))
