"""CSV, TSV and their dialects."""

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import polars as pl

from askprice.errors import AskpriceError, AskpriceWarning
from askprice.tables.chunks import CELLS_A_CHUNK, LINE, check_width, chunk_of, column_names
from askprice.tables.formats.headers import ROWS_SEARCHED, filled, find_header, is_footer
from askprice.tables.limits import MAX_CELL_CHARACTERS, MAX_ROW_CHARACTERS, MEBIBYTE
from askprice.tables.reading import Reading, way_out
from askprice.tables.table import Origin


def read_delimited(text: IO[str], origin: Origin, reading: Reading) -> Iterator[pl.DataFrame]:
    head = text.read(65536)
    text.seek(0)
    origin.delimiter = reading.delimiter or max(",;\t|", key=head.split("\n")[0].count)
    reader = csv.reader(text, delimiter=origin.delimiter)
    rows = [(reader.line_num, cells) for cells in reader if any(cells)]
    origin.header_line, header = find_header(rows[:ROWS_SEARCHED], origin, reading.header_line)
    names, origin.unnamed = column_names(header, origin.name)
    rows = [row for row in rows if row[0] > origin.header_line]
    columns = zip(*(cells for _, cells in rows))
    yield chunk_of(
        (pl.Series(n, c, pl.String).replace("", None) for n, c in zip(names, columns)),
        [line for line, _ in rows],
    )
