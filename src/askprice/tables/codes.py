"""Tell whole numbers that measure something from those that only name it: ids, postcodes and dates."""

import itertools
import re
from collections.abc import Mapping, Sequence

from askprice.tables.dates import parse_date

# With fewer rows than this, any pattern may be chance.
ENOUGH_ROWS = 20
_FEW_ROWS = 5

_YEARS = range(1800, 2101)
_SMALL_MEASURES = range(2, 1000)
_LONGEST_RUN_OF_SIZES = 200
_LONG_CODE_DIGITS = 8
_LONGEST_MEASURE_DIGITS = 15
_POSTCODE_DIGITS = (5, 6)
_PADDED_CODE = re.compile(r"0\d{3,}")
_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}")
_SPREADSHEET_DAYS = (32_874, 49_310)  # 1990 to 2034.
# The postcodes of a town lie within this share of their size.
_NARROW = 0.02
_NEARLY_ALL = 0.95


def is_numeric_id(numbers: Sequence[float], in_order: bool) -> bool:
    """Whether a column's numbers, in the table's order, identify its rows.

    Measures that lie close together often tie: chance gives one tie for every two pairs of neighbours,
    such as 71 and 72. Ids have many neighbours and no ties.
    """
    if len(numbers) < _FEW_ROWS or not _are_whole(numbers):
        return False
    distinct = sorted(set(numbers))
    low, high, ties = int(distinct[0]), int(distinct[-1]), len(numbers) - len(distinct)
    if low < 0 or (low in _YEARS and high in _YEARS):
        return False
    if len(distinct) >= _NEARLY_ALL * len(numbers) and not _are_round(distinct):
        digits = len(str(low))
        if digits > _LONGEST_MEASURE_DIGITS or (
            digits >= _LONG_CODE_DIGITS and digits == len(str(high)) and len(numbers) >= ENOUGH_ROWS
        ):
            return True
        if in_order and not ties and len(numbers) >= ENOUGH_ROWS and high - low < 5 * _NARROW * low:
            return True
    if low in _SMALL_MEASURES and len(numbers) < _LONGEST_RUN_OF_SIZES:
        return False
    neighbours = sum(second - first == 1 for first, second in itertools.pairwise(distinct))
    return neighbours >= ENOUGH_ROWS - 1 and ties <= (1 - _NEARLY_ALL) * neighbours


def is_text_id(labels: Mapping[str, int]) -> bool:
    """Whether nearly every row has a code or an address of its own."""
    rows = sum(labels.values())
    if len(labels) < _NEARLY_ALL * rows:
        return False
    if all(map(_UUID.fullmatch, labels)):
        return True
    codes = sum(" " not in text and ("://" in text or any(map(str.isdigit, text))) for text in labels)
    return rows >= ENOUGH_ROWS and codes >= _NEARLY_ALL * len(labels)


def is_padded_code(texts: Sequence[str]) -> bool:
    """Whether these are digits with leading zeros, which no measure has."""
    return any(map(_PADDED_CODE.fullmatch, texts)) and all(text.replace("-", "").isdigit() for text in texts)


def is_postcode(numbers: Sequence[float]) -> bool:
    """Postcodes have one length, recur, and end in any digit. A measure that recurs is round."""
    if len(numbers) < _FEW_ROWS or not _are_whole(numbers):
        return False
    distinct = sorted(set(numbers))
    digits = len(str(int(distinct[-1])))
    # A spreadsheet drops the leading zero of some.
    shorter = [number for number in distinct if number < 10 ** (digits - 1)]
    if digits not in _POSTCODE_DIGITS or distinct[0] < 10 ** (digits - 2) or _are_round(distinct):
        return False
    if 1 < len(distinct) < len(numbers) and distinct[-1] - distinct[0] < _NARROW * distinct[0]:
        return True
    recurs = len(numbers) >= ENOUGH_ROWS and 2 * len(distinct) <= len(numbers)
    return recurs and len(shorter) <= len(distinct) / _FEW_ROWS


def are_spreadsheet_days(numbers: Sequence[float]) -> bool:
    """Whether these are dates that have lost their format, and show as counts of days."""
    distinct = sorted(set(numbers))
    if len(distinct) < _FEW_ROWS or distinct[0] < _SPREADSHEET_DAYS[0] or distinct[-1] > _SPREADSHEET_DAYS[1]:
        return False
    # Postcodes in this range recur, and leave gaps where a run of days would not.
    span = distinct[-1] - distinct[0]
    is_town = 2 * len(distinct) <= len(numbers) and 2 * len(distinct) < span < _NARROW * distinct[0]
    return not is_town and not _are_round(distinct)


def are_compact_dates(texts: Sequence[str]) -> bool:
    """Whether all are dates such as 20240131."""
    lengths = (len("yyyymmdd"), len("yyyymmddhhmmss"))
    return all(text.isdigit() and len(text) in lengths and parse_date(text) for text in texts)


def _are_whole(numbers: Sequence[float]) -> bool:
    return all(number.is_integer() for number in numbers)


def _are_round(distinct: Sequence[float]) -> bool:
    small = [number for number in distinct if abs(number) < 10**_LONGEST_MEASURE_DIGITS]
    return 2 * sum(number % 5 == 0 for number in small) > len(distinct) + 1
