"""Get at a file's bytes: from a path or standard input, unpacked, and seekable."""

import contextlib
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import IO

from askprice.errors import AskpriceError
from askprice.tables.limits import ALWAYS_UNPACKED_BYTES, MAX_EXPANSION, MEBIBYTE
from askprice.tables.spool import no_room
from askprice.tables.table import Origin

STANDARD_INPUT = "-"

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh91AY&SY": "bz2", b"\xfd7zXZ\x00": "lzma"}
_MEMORY_BYTES = 8 * MEBIBYTE


@contextlib.contextmanager
def opened(path: str, origin: Origin) -> Iterator[IO[bytes]]:
    with contextlib.ExitStack() as stack:
        try:
            stream: IO[bytes] = (
                _standard_input() if path == STANDARD_INPUT else stack.enter_context(Path(path).open("rb"))
            )
        except (OSError, ValueError) as error:
            raise AskpriceError(
                f"can't read {origin.name}: {getattr(error, 'strerror', None) or error}"
            ) from error
        if path == STANDARD_INPUT or not stream.seekable():
            stream = stack.enter_context(_copied(stream, origin))
        head = stream.read(max(map(len, _COMPRESSIONS)))
        origin.compression = next(
            (name for mark, name in _COMPRESSIONS.items() if head.startswith(mark)), None
        )
        if origin.compression:
            size = stream.seek(0, os.SEEK_END)
            stream.seek(0)
            packed = stack.enter_context(import_module(origin.compression).open(stream))
            stream = stack.enter_context(_copied(packed, origin, most_unpacked(size)))
        stream.seek(0)
        yield stream


def most_unpacked(packed_bytes: int) -> int:
    return max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * packed_bytes)


def too_packed(origin: Origin) -> AskpriceError:
    return AskpriceError(
        f"{origin.name} unpacks to more than the limit of {MAX_EXPANSION} times its size; "
        "if it really is a table, unpack it or save it as CSV first"
    )


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise AskpriceError("nothing is piped to standard input; pipe a table in, or name a file")
    return sys.stdin.buffer


@contextlib.contextmanager
def _copied(source: IO[bytes], origin: Origin, limit: float = float("inf")) -> Iterator[IO[bytes]]:
    """A copy that can be read twice: once for its encoding, and once for its rows."""
    with tempfile.SpooledTemporaryFile(_MEMORY_BYTES) as copy:
        while block := _next_block(source, origin):
            if copy.tell() + len(block) > limit:
                raise too_packed(origin)
            try:
                copy.write(block)
            except OSError as error:
                raise no_room(error) from error
        copy.seek(0)
        yield copy


def _next_block(source: IO[bytes], origin: Origin) -> bytes:
    import lzma

    try:
        return source.read(MEBIBYTE)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise AskpriceError(f"{origin.name} is damaged or cut short: {error}") from error
