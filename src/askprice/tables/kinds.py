"""Guess a column's kind from its cells alone. Its name and its file's format play no part."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import polars as pl

from askprice.tables import codes
from askprice.tables.cells import MISSING_MARKS, MISSING_WORDS, TRUTHS, fold, spell
from askprice.tables.dates import parse_date
from askprice.tables.numbers import parse_number
from askprice.tables.tallies import NumberTally

_MOST_STRAYS = 1 / 3
_FEW_STRAY_WORDS = 3
_FEW_VALUES = 12
_MANY_PHRASES = 30
_WORDS_IN_A_PHRASE = 2.5
_WORDS_IN_A_SENTENCE = 8
_LETTER_PAIRS = ({"y", "n"}, {"t", "f"})


class Guess(NamedTuple):
    """`doubt` says what made the guess, where the column could as well be a number."""

    kind: str
    doubt: str = ""


def guess_kind(series: pl.Series, is_named: bool) -> Guess:
    """Guess from a sample of a column, in the table's order."""
    cells = series.drop_nulls().to_list()
    folded = {cell: fold(spell(cell)) for cell in set(cells)}
    texts = [folded[cell] for cell in cells if folded[cell] not in MISSING_MARKS]
    labels = Counter(texts)
    present = Counter({text: count for text, count in labels.items() if text not in MISSING_WORDS})
    if not present:
        return Guess("category")
    if (
        not is_named
        and len(labels) == len(texts)
        and all(" " not in text and "." not in text for text in labels)
    ):
        return Guess("id")
    if _is_boolean(set(present)):
        return Guess("boolean")
    if codes.are_compact_dates(list(present)):
        return Guess("date")
    if _is_number(series, present):
        return _kind_of_number([text for text in texts if text in present], present)
    if _is_mostly(present, lambda text: bool(parse_date(text)) and not text.isdigit()):
        return Guess("date")
    if codes.is_text_id(labels):
        return Guess("id")
    return Guess("text" if _is_text(labels) else "category")


def _is_boolean(texts: set[str]) -> bool:
    if len(texts) > len(TRUTHS):
        return False
    words = texts & TRUTHS.keys()
    numbers = {
        written.with_point or written.with_comma or 0
        if (written := parse_number(text)) and written.digits == text
        else None
        for text in texts - words
    }
    if not numbers <= {0, 1}:
        return False
    if not words:
        return numbers == {0, 1}
    # Alone, "f" may be female, "n" north and "no" Norway.
    both = {TRUTHS[word] for word in words} == {True, False}
    return (
        words in _LETTER_PAIRS
        or bool(words & {"true", "false", "yes"})
        or (both and max(map(len, words)) > 1)
    )


def _is_number(series: pl.Series, present: Mapping[str, int]) -> bool:
    if series.dtype != pl.String:
        return True
    if not _is_mostly(present, lambda text: parse_number(text) is not None):
        return False
    tally = NumberTally()
    tally.add(series)
    misfits = sum(count for _, count in tally.misfits())
    if misfits > _MOST_STRAYS * tally.read:
        return False
    # Beside a few counts, a word that recurs, such as "studio" or "5+", is one more category.
    is_count = len(present) <= _FEW_VALUES and not tally.decimals
    return not (is_count and tally.strays + misfits > 1)


def _is_mostly(present: Mapping[str, int], fits: Callable[[str], bool]) -> bool:
    """Whether few cells are strays, or the strays are a few words, such as "on request", among many values."""
    allowed = _MOST_STRAYS * sum(present.values())
    words = _FEW_STRAY_WORDS if len(present) > _FEW_VALUES else 0
    for text, count in present.items():
        if not fits(text):
            allowed, words = allowed - count, words - 1
            if allowed < 0 and words < 0:
                return False
    return True


def _kind_of_number(texts: list[str], present: Mapping[str, int]) -> Guess:
    """Only bare digits can be a code. With a sign, a unit or grouping, they are a measure."""
    values = {text: _bare_value(text) for text in present}
    numbers = [number for text in texts if (number := values[text]) is not None]
    if len(numbers) < (1 - _MOST_STRAYS / 10) * len(texts):
        return Guess("number")
    is_increasing = numbers == sorted(numbers)
    if codes.is_numeric_id(numbers, is_increasing):
        counts_rows = is_increasing and numbers[0] <= 1
        return Guess("id", "" if counts_rows else "its numbers look like ids, so it is left out")
    if codes.is_padded_code(list(present)):
        return Guess("id" if codes.is_text_id(present) else "category")
    if codes.are_spreadsheet_days(numbers):
        return Guess("date", "its numbers look like a spreadsheet's dates, so they are read as dates")
    if codes.is_postcode(numbers):
        return Guess("category", "its numbers look like postcodes, so they are read as categories")
    return Guess("number")


def _bare_value(text: str) -> float | None:
    digits = text.removesuffix("e0")
    is_bare = digits.isascii() and digits.replace(".", "", 1).isdigit() and digits[-4:-3] != "."
    return (
        float(digits)
        if is_bare or (text != digits and digits.isascii() and digits.replace(".", "", 1).isdigit())
        else None
    )


def _is_text(labels: Mapping[str, int]) -> bool:
    words = sum(text.count(" ") + 1 for text in labels) / len(labels)
    rarely_recurs = 2 * len(labels) > sum(labels.values())
    if len(labels) > _MANY_PHRASES:
        return words >= _WORDS_IN_A_PHRASE or (rarely_recurs and words >= 2)
    return rarely_recurs and words >= _WORDS_IN_A_SENTENCE
