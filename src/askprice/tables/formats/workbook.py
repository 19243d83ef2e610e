"""Spreadsheets: xlsx, and the xls and ods files that the same library reads."""

import datetime
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any

import polars as pl
import python_calamine

from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.tables.cells import LARGEST_EXACT_INTEGER, Raw, fold, quoted, raw
from askprice.tables.chunks import CELLS_A_CHUNK, check_width
from askprice.tables.formats.grid import Grid
from askprice.tables.formats.headers import ROWS_SEARCHED, Row, is_blank
from askprice.tables.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, MEBIBYTE
from askprice.tables.reading import Reading, way_out
from askprice.tables.streams import most_unpacked, too_packed
from askprice.tables.table import Origin

# The address of a cell that holds something. An empty one closes its own tag.
_ADDRESS = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^>]*(?<!/)>""")
_LONGEST_TAG = 200
_DAMAGE = (
    python_calamine.CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)
_NOTES_WIDTH = 2
_NOTES_HEIGHT = 10


def read_workbook(stream: IO[bytes], origin: Origin, reading: Reading) -> Iterator[pl.DataFrame]:
    sheet = _load_sheet(stream, origin, reading.sheet)
    origin.sheet = sheet.name
    check_width(sheet.width, origin.name)
    rows = (row for row in _rows(sheet) if row[0] >= (reading.header_line or 0))
    head = list(itertools.islice(rows, ROWS_SEARCHED))
    grid = Grid(head, origin, reading.header_line)
    items = grid.items(_unmerged(itertools.chain(head, rows), sheet, origin.header_line or 0))
    while block := list(itertools.islice(items, CELLS_A_CHUNK // len(grid.names))):
        yield grid.chunk(block)
    grid.finish()


def _load_sheet(stream: IO[bytes], origin: Origin, wanted: str | int | None) -> python_calamine.CalamineSheet:
    try:
        if zipfile.is_zipfile(stream):
            _check_size(stream, origin)
        stream.seek(0)
        with python_calamine.CalamineWorkbook.from_filelike(stream) as workbook:
            if wanted is None:
                return _likeliest_sheet(workbook, origin)
            return workbook.get_sheet_by_name(_sheet_named(wanted, workbook.sheet_names, origin))
    except python_calamine.PasswordError as error:
        raise AskpriceError(f"{origin.name} is locked with a password; save a copy without one") from error
    except AskpriceError:
        raise
    except BaseException as error:
        # A fault inside the Rust reader arrives as a class that can't be imported, and is no Exception.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise AskpriceError(
            f"{origin.name} is not a table, or is a damaged workbook ({quoted(error)}); save it again as "
            "xlsx or CSV"
        ) from error


def _check_size(stream: IO[bytes], origin: Origin) -> None:
    """The reader lays out a sheet's whole rectangle in memory, so measure that before it starts."""
    with zipfile.ZipFile(stream) as archive:
        parts = [part for part in archive.infolist() if part.filename.lower().endswith((".xml", ".rels"))]
        size = sum(part.file_size for part in parts)
        if size > most_unpacked(sum(part.compress_size for part in parts)):
            raise too_packed(origin)
        if size > MAX_WORKBOOK_BYTES:
            raise AskpriceError(
                f"{origin.name} unpacks to more than the limit of {MAX_WORKBOOK_BYTES // MEBIBYTE:,} MiB; "
                "save it as CSV"
            )
        if "xl/workbook.bin" in archive.namelist():
            raise AskpriceError(f"{origin.name} is a binary workbook (xlsb); save it as xlsx or CSV")
        for part in parts:
            with archive.open(part) as xml:
                rows, columns = _extent(xml)
            if rows * columns > MAX_SHEET_CELLS:
                raise AskpriceError(
                    f"{origin.name} has a sheet that spans {rows:,} rows by {columns:,} columns, past the "
                    f"limit of {MAX_SHEET_CELLS:,} cells; clear any stray cell far from the table, or save "
                    "it as CSV"
                )


def _extent(xml: IO[bytes]) -> tuple[int, int]:
    rows, columns, rest = 0, 0, b""
    while block := xml.read(MEBIBYTE):
        if addresses := _ADDRESS.findall(rest + block):
            letters, numbers = map(set, zip(*addresses, strict=True))
            rows, columns = max(rows, *map(int, numbers)), max(columns, *map(_column_number, letters))
        rest = block[-_LONGEST_TAG:]
    return rows, columns


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _sheet_named(wanted: str | int, names: list[str], origin: Origin) -> str:
    known = {str(number): name for number, name in enumerate(names, 1)}
    if isinstance(wanted, str):
        known |= {fold(name): name for name in names}
    if fold(str(wanted)) not in known:
        raise AskpriceError(
            f"{origin.name} has no sheet {quoted(wanted)}; its sheets are {', '.join(map(quoted, names))}",
            "sheet",
        )
    return known[fold(str(wanted))]


def _likeliest_sheet(
    workbook: python_calamine.CalamineWorkbook, origin: Origin
) -> python_calamine.CalamineSheet:
    """The first visible sheet that is more than a few notes; failing that, the largest."""
    names = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
        and sheet.visible == python_calamine.SheetVisibleEnum.Visible
    ]
    best, others = None, []
    for index, name in enumerate(names):
        sheet = workbook.get_sheet_by_name(name)
        if best is None or sheet.width * sheet.height > best.width * best.height:
            best = sheet
        if min(sheet.width, sheet.height) > 1 and (
            sheet.width > _NOTES_WIDTH or sheet.height > _NOTES_HEIGHT
        ):
            best, others = sheet, names[index + 1 :]
            break
    if best is None:
        raise AskpriceError(f"{origin.name} has no visible sheet; name one, as in {way_out('sheet', 1)}")
    if len(names) > 1:
        other = next(name for name in [*others, *names] if name != best.name)
        warnings.warn(
            f"{origin.name} has {len(names)} sheets, and {quoted(best.name)} was read; for another, pass "
            f"{way_out('sheet', other)}",
            AskpriceWarning,
            stacklevel=2,
        )
    return best


def _rows(sheet: python_calamine.CalamineSheet) -> Iterator[Row]:
    """The rows that aren't empty, numbered as the sheet shows them."""
    if sheet.start is not None:
        for line, cells in enumerate(sheet.iter_rows(), 1):
            if not all(map(is_blank, row := [_cell(cell) for cell in cells])):
                yield line, row


def _unmerged(rows: Iterable[Row], sheet: python_calamine.CalamineSheet, header_line: int) -> Iterator[Row]:
    """A cell that is merged down several rows holds for each, though only the first stores it."""
    first_column = sheet.start[1] if sheet.start else 0
    starts: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if header_line <= top < bottom and 0 <= left - first_column < sheet.width:
            starts.setdefault(top + 1, []).append((left - first_column, bottom + 1))
    merged: dict[int, tuple[Raw, int]] = {}  # By column: the cell, and its last line.
    for line, cells in rows:
        for column, last in starts.get(line, ()):
            merged[column] = cells[column], last
        shared = {column: cell for column, (cell, last) in merged.items() if line <= last}
        yield line, [shared.get(column, cell) for column, cell in enumerate(cells)] if shared else cells


def _cell(value: Any) -> Raw:
    if isinstance(value, str):
        return value or None
    if isinstance(value, float) and value.is_integer() and abs(value) <= LARGEST_EXACT_INTEGER:
        return int(value)  # A sheet has no integers of its own.
    if isinstance(value, datetime.datetime) and value.date() < datetime.date.max:
        value += datetime.timedelta(milliseconds=500)  # A sheet's times are a hair off the second.
    return raw(value, "a cell")
