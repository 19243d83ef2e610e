"""Find the header among the first rows of a grid, under any title or notes."""

from collections import Counter
from collections.abc import Sequence

from askprice.errors import AskpriceError
from askprice.tables.cells import Raw, quoted
from askprice.tables.dates import parse_date
from askprice.tables.numbers import parse_number
from askprice.tables.reading import way_out
from askprice.tables.table import Origin

ROWS_SEARCHED = 100

# A row's line, and its cells.
Row = tuple[int, Sequence[Raw]]


def is_blank(cell: Raw) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip("\0\x1a\ufeff \t\xa0"))


def filled(cells: Sequence[Raw]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def find_header(rows: Sequence[Row], origin: Origin, stated: int | None) -> tuple[int, list[str]]:
    """The header's line, or 0 if there is none, and its names. `rows` are the first that aren't empty."""
    if not rows:
        raise AskpriceError(f"{origin.name} is empty")
    if stated == 0:
        return 0, [f"column {position + 1}" for position in range(max(len(cells) for _, cells in rows))]
    if stated is None:
        line, cells = _likeliest(rows, origin)
    else:
        line, cells = rows[0]
        if line != stated:
            raise AskpriceError(f"{origin.where(stated)} is empty, so it can't be the header", "header_line")
    return line, [
        "" if cell is None else str(cell).removesuffix(".0" if isinstance(cell, float) else "")
        for cell in cells
    ]


def is_footer(cells: Sequence[Raw], width: int) -> bool:
    """Whether a last row is a total or a note, and no item."""
    first = next(cell for cell in cells if not is_blank(cell))
    if not isinstance(first, str):
        return False
    if first.strip().rstrip(":").casefold() in _TOTALS:
        return all(is_blank(cell) or cell is first or _is_value(cell) for cell in cells)
    return (
        width > 2
        and filled(cells) == 1
        and cells[0] is first
        and (" " in first.strip() or first.startswith("#"))
        and not _is_value(first)
    )


_TOTALS = frozenset(
    {"total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal", "итого", "合计", "合計"}
)


def _likeliest(rows: Sequence[Row], origin: Origin) -> Row:
    """The first row that is about as wide as the data and holds names, not values."""
    counts = Counter(filled(cells) for _, cells in rows)
    wide = [count for count in counts if count > 1] or [1]
    usual = max(wide, key=lambda count: (counts[count], count))
    candidates = [row for row in rows if 2 * filled(row[1]) > usual or filled(row[1]) == usual]
    candidates = [row for row in candidates if not _is_comment(row[1], usual)] or candidates
    best = candidates[0]
    for row in candidates[1:]:
        # A narrower row above, such as "Exported by, Ann", is a note if a row of names comes next.
        if filled(best[1]) >= usual or _share_of_values(row[1]) > 0 and _share_of_values(best[1]) == 0:
            break
        if _share_of_values(row[1]) == 0 and filled(row[1]) > filled(best[1]) and _has_values(rows):
            best = row
    below = [cells for line, cells in rows if line > best[0]]
    if _is_data(best[1], below):
        value = next(cell for cell in best[1] if _is_value(cell))
        raise AskpriceError(
            f"{origin.where(best[0])} holds values such as {quoted(value)}, where a header should name the columns; "
            f"add one, or give its line, or 0 for none, as in {way_out('header_line', best[0])}",
            "header_line",
        )
    return best


def _is_comment(cells: Sequence[Raw], usual: int) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith("#") and filled(cells) < usual


def _is_value(cell: Raw) -> bool:
    if not isinstance(cell, str):
        return cell is not None
    written = parse_number(cell)
    return (written is not None and written.digits != "" and not written.unit) or bool(
        parse_date(cell.strip())
    )


def _share_of_values(cells: Sequence[Raw]) -> float:
    return sum(map(_is_value, cells)) / filled(cells)


def _has_values(rows: Sequence[Row]) -> bool:
    return any(_is_value(cell) for _, cells in rows for cell in cells)


def _is_data(cells: Sequence[Raw], below: Sequence[Sequence[Raw]]) -> bool:
    """Whether a row has values wherever the next has. Names such as "2023" leave some other column named."""
    if not below or not any(map(_is_value, cells)):
        return False
    if [str(cell) for cell in cells if not is_blank(cell)] == [str(place) for place in range(filled(cells))]:
        return False  # How pandas names columns that have no names.
    return all(
        _is_value(own) or is_blank(own)
        for own, under in zip(cells, below[0], strict=False)
        if _is_value(under)
    )
