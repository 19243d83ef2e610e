"""Tell numbers that measure something from those that only name it: ids, postcodes and dates."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence

from askprice.tables.dates import SECONDS_A_DAY, YEARS, parse_date

# With fewer rows than these, a striking pattern, and then an ordinary one, may be chance.
_FEW_ROWS = 5
_ENOUGH_ROWS = 20
_SHORTEST_ROW_COUNT = 10

# Sizes such as 50, 51, 52... may be listed in a run, though not a long one.
_SIZES = range(2, 1000)
_LONGEST_RUN_OF_SIZES = 200
_LONG_CODE_DIGITS = 8
_POSTCODE_DIGITS = (5, 6)
_SPREADSHEET_DAYS = (32_874, 49_310)  # 1990 to 2034.
_CODE = re.compile(r"0\d{3,}|\d{5}-\d{3,4}")
_TOO_LONG_TO_MEASURE = re.compile(r"\d{16,}")
_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}")

# How far apart, as a share of their size, a town's postcodes lie, and a table's serial numbers.
_TOWN_SPREAD = 0.02
_SERIAL_SPREAD = 0.1
_NEARLY_ALL = 0.95


def counts_rows(numbers: Sequence[float]) -> bool:
    """Whether these go 0, 1, 2... or 1, 2, 3..."""
    return len(numbers) >= _SHORTEST_ROW_COUNT and numbers[0] in (0, 1) and _steps(numbers) == {1}


def are_ids(numbers: Sequence[float]) -> bool:
    """Whether a column's numbers, in the table's order, identify its rows."""
    if len(numbers) < _FEW_ROWS or not _are_whole(numbers):
        return False
    low, high = int(min(numbers)), int(max(numbers))
    if low < 0 or (low in YEARS and high in YEARS):
        return False
    steps = _steps(numbers)
    if len(numbers) >= _LONGEST_RUN_OF_SIZES and len(steps) == 1 and 0 not in steps:
        return True
    if are_distinct(numbers) and not _are_round(set(numbers)):
        digits = len(str(low))
        is_long_code = digits >= _LONG_CODE_DIGITS and digits == len(str(high))
        is_serial = min(steps) > 0 and high - low < _SERIAL_SPREAD * low
        if len(numbers) >= _ENOUGH_ROWS and (is_long_code or is_serial):
            return True
    return (low not in _SIZES or len(numbers) >= _LONGEST_RUN_OF_SIZES) and avoid_ties(numbers)


def avoid_ties(numbers: Sequence[float]) -> bool:
    """Whether numbers lie too close together to have missed each other by chance.

    A measure ties once for about every two pairs of neighbours, such as 71 and 72. Ids never do.
    """
    distinct = sorted(set(numbers))
    neighbours = sum(second - first == 1 for first, second in itertools.pairwise(distinct))
    ties = len(numbers) - len(distinct)
    return neighbours >= _ENOUGH_ROWS - 1 and ties <= (1 - _NEARLY_ALL) * neighbours


def are_distinct(numbers: Sequence[float]) -> bool:
    """Whether nearly all differ. A table may list an item twice."""
    return len(set(numbers)) >= _NEARLY_ALL * len(numbers)


def are_text_ids(labels: Mapping[str, int]) -> bool:
    """Whether nearly every row has a code or an address of its own."""
    rows = sum(labels.values())
    if len(labels) < _NEARLY_ALL * rows:
        return False
    if all(_UUID.fullmatch(text) or _TOO_LONG_TO_MEASURE.fullmatch(text) for text in labels):
        return True
    codes = sum(" " not in text and ("://" in text or any(map(str.isdigit, text))) for text in labels)
    return rows >= _ENOUGH_ROWS and codes >= _NEARLY_ALL * len(labels)


def are_written_as_codes(texts: Collection[str]) -> bool:
    """Whether some are written as no measure is, like 02134 or 43201-1234, and none has a decimal mark."""
    if all(map(_TOO_LONG_TO_MEASURE.fullmatch, texts)):
        return True
    return any(map(_CODE.fullmatch, texts)) and not any("." in text or "," in text for text in texts)


def are_postcodes(numbers: Sequence[float]) -> bool:
    """Postcodes have one length, recur, and end in any digit. A measure that recurs is round."""
    if len(numbers) < _FEW_ROWS or not _are_whole(numbers):
        return False
    distinct = sorted(set(numbers))
    low, high = distinct[0], distinct[-1]
    digits = len(str(int(high)))
    if digits not in _POSTCODE_DIGITS or low < 10 ** (digits - 2) or _are_round(distinct):
        return False
    if 1 < len(distinct) < len(numbers) and high - low < _TOWN_SPREAD * low:
        return True
    # A spreadsheet drops the leading zero of a few.
    shorter = sum(number < 10 ** (digits - 1) for number in distinct)
    recur = len(numbers) >= _ENOUGH_ROWS and 1 < len(distinct) <= len(numbers) / 2
    return recur and shorter <= len(distinct) / 3


def are_spreadsheet_days(numbers: Sequence[float]) -> bool:
    """Whether these are dates that have lost their format, and show as counts of days."""
    distinct = sorted(set(numbers))
    if len(distinct) < _FEW_ROWS or distinct[0] < _SPREADSHEET_DAYS[0] or distinct[-1] > _SPREADSHEET_DAYS[1]:
        return False
    # Postcodes in this range recur, and leave gaps where a run of days would not.
    span = distinct[-1] - distinct[0]
    is_town = 2 * len(distinct) <= len(numbers) and 2 * len(distinct) < span < _TOWN_SPREAD * distinct[0]
    return not is_town and not _are_round(distinct)


def are_dates_in_digits(texts: Collection[str]) -> bool:
    """Whether all are dates such as 20240131, or midnights in Unix time, as pandas writes dates to JSON."""
    return all(_is_date_in_digits(text.removesuffix(".0")) for text in texts)


def _is_date_in_digits(text: str) -> bool:
    if not (text.isdecimal() and len(text) >= len("yyyymmdd") and parse_date(text)):
        return False
    return len(text) in (len("yyyymmdd"), len("yyyymmddhhmmss")) or int(text) % SECONDS_A_DAY == 0


def _steps(numbers: Sequence[float]) -> set[float]:
    return {second - first for first, second in itertools.pairwise(numbers)}


def _are_whole(numbers: Sequence[float]) -> bool:
    return all(number.is_integer() for number in numbers)


def _are_round(distinct: Collection[float]) -> bool:
    """Whether most are multiples of five. Of a few, one more than half must be."""
    multiples = sum(number % 5 == 0 for number in distinct)
    return multiples == len(distinct) or 2 * multiples > len(distinct) + 2
