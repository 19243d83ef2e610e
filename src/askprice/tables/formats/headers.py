"""Find the header among the first rows of a grid, under any title or notes."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from askprice.core.errors import AskpriceError
from askprice.tables.cells import MISSING_WORDS, Raw, fold, quoted
from askprice.tables.dates import YEARS, parse_date
from askprice.tables.numbers import parse_number
from askprice.tables.reading import way_out
from askprice.tables.table import Origin

ROWS_SEARCHED = 100

# A row's line, and its cells.
Row = tuple[int, Sequence[Raw]]

# A note such as "Exported by, Ann" has two cells, so only in a table this narrow can it pass for a header.
_NOTE_CELLS = 2
_ROWS_OF_NOTES = 10
_NO_VALUE = re.compile(r"^(on|upon|call|ask|please) ")  # As in "on request".


def is_blank(cell: Raw) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip("\0\x1a\ufeff \t\xa0"))


def filled(cells: Sequence[Raw]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def is_value(cell: Raw) -> bool:
    """Whether a cell is a number or a date, as few names of columns are."""
    if not isinstance(cell, str):
        return cell is not None
    if not any(map(str.isdigit, cell)):
        return False
    written = parse_number(cell)
    return written.unit in ("", "%") if written else bool(parse_date(cell))


def has_values(cells: Sequence[Raw]) -> bool:
    return any(map(is_value, cells))


def find_header(rows: Sequence[Row], origin: Origin, stated: int | None) -> tuple[int, list[str]]:
    """The header's line, or 0 if there is none, and its names. `rows` are the first that aren't empty."""
    if not rows:
        raise AskpriceError(f"{origin.name} is empty" + (f" from line {stated} on" if stated else ""))
    if stated == 0:
        return 0, [f"column {position + 1}" for position in range(len(rows[0][1]))]
    line, cells = _likeliest(rows, origin) if stated is None else rows[0]
    if stated not in (None, line):
        raise AskpriceError(f"{origin.where(stated or 0)} is empty, so it can't be the header", "header_line")
    return line, ["" if cell is None else str(cell) for cell in cells]


def _likeliest(rows: Sequence[Row], origin: Origin) -> Row:
    """The fullest row of names above the first full row of values."""
    counts = Counter(filled(cells) for _, cells in rows)
    usual = max(counts, key=lambda count: (count > 1, counts[count], count))
    rows = _without_notes(rows, usual)
    start = next(
        (i for i, (_, cells) in enumerate(rows) if filled(cells) >= usual and has_values(cells)), None
    )
    if start is None:
        return next((row for row in rows if 2 * _names(row[1]) > usual), rows[0])
    width = len(rows[start][1])
    named = [row for row in rows[:start] if 2 * _names(row[1]) > usual and not has_values(row[1])]
    if named:
        return max(named, key=lambda row: (filled(row[1]) <= width, _distinct(row[1])))
    # A header such as "item, 2023, 2024" has values of its own, and the data under it may be sparse.
    line, cells = next(row for row in rows if filled(row[1]) >= usual)
    below = next((under for position, under in rows if position > line), None)
    if not _is_data(cells, below):
        return line, cells
    if start and filled(rows[start - 1][1]) > 1 and len(rows[start - 1][1]) == width:
        return rows[start - 1]
    raise AskpriceError(
        f"{origin.where(line)} holds values such as {quoted(next(filter(is_value, cells)))}, where a header "
        "should name the columns; add one, or give its line (0 for none), as in "
        f"{way_out('header_line', line)}",
        "header_line",
    )


def _names(cells: Sequence[Raw]) -> int:
    """How many columns a row would name. If it names all others, the first is an index."""
    count = filled(cells)
    return count + (count == len(cells) - 1 and is_blank(cells[0]))


def _distinct(cells: Sequence[Raw]) -> int:
    """A row of group names above the header repeats itself. The first column is often an unnamed index."""
    return len({cell for cell in cells[1:] if not is_blank(cell)} | {cells[0]})


def _without_notes(rows: Sequence[Row], usual: int) -> Sequence[Row]:
    rows = list(itertools.dropwhile(lambda row: _is_note(row[1], usual), rows)) or rows
    if usual != _NOTE_CELLS:
        return rows
    for index in range(1, min(len(rows) - 1, _ROWS_OF_NOTES)):
        (above, _), (line, cells), (under, below) = rows[index - 1 : index + 2]
        follows_gap = line > above + 1
        is_header = under == line + 1 and _are_names(cells) and has_values(below)
        # Notes end at a gap. With none, a first row that holds a value can't be the header anyway.
        if is_header and (follows_gap or has_values(rows[0][1])) and not _is_table(rows[:index]):
            return rows[index:]
        if follows_gap:
            break
    return rows


def _is_table(rows: Sequence[Row]) -> bool:
    """Names over nothing but values are the table itself, and what follows the gap is an afterthought."""
    (_, header), *body = rows
    return len(body) > 1 and _are_names(header) and all(_is_number(cells[-1]) for _, cells in body)


def _is_number(cell: Raw) -> bool:
    return is_value(cell) and parse_number(str(cell)) is not None


def _are_names(cells: Sequence[Raw]) -> bool:
    words = [fold(str(cell)) for cell in cells if not is_blank(cell)]
    return (
        len(words) == _NOTE_CELLS
        and not has_values(cells)
        and not any(map(_NO_VALUE.search, words))
        and MISSING_WORDS.isdisjoint(words)
    )


def _is_note(cells: Sequence[Raw], usual: int) -> bool:
    first = cells[0].strip() if isinstance(cells[0], str) else ""
    if first.startswith(("# ", "```", "//")) and filled(cells) < max(usual, 2):
        return True
    return first.endswith(":") and filled(cells) <= _NOTE_CELLS and not str(cells[-1]).endswith(":")


def _is_data(cells: Sequence[Raw], below: Sequence[Raw] | None) -> bool:
    """Whether a row has values wherever the next one has."""
    values = [str(cell) for cell in cells if is_value(cell)]
    if _are_counted_from(values, 0) and len(values) == filled(cells):
        return False  # How pandas names columns that have no names.
    if len(values) > 1 and any(_are_counted_from(values, year) for year in YEARS):
        return False
    pairs = zip(cells, below or cells, strict=False)
    return has_values(cells) and all(
        is_value(own) or is_blank(own) for own, under in pairs if is_value(under)
    )


def _are_counted_from(texts: Sequence[str], start: int) -> bool:
    return all(text == str(number) for number, text in enumerate(texts, start))
