"""Hold the chunks of a table: in memory while it is small, and in a temporary file once it is not."""

import io
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO

import polars as pl

from askprice.core.errors import AskpriceError
from askprice.tables.limits import MEBIBYTE

MEMORY_BYTES = 32 * MEBIBYTE


class Spool:
    """A list of frames that can only grow. Its file has no name, so not even a crash leaves it behind."""

    def __init__(self, memory_bytes: float | None = None) -> None:
        self.bytes = 0
        self._memory_bytes = MEMORY_BYTES if memory_bytes is None else memory_bytes
        self._entries: list[pl.DataFrame | tuple[int, int]] = []
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    @property
    def on_disk(self) -> bool:
        return self._file is not None

    def append(self, frame: pl.DataFrame) -> int:
        """Keep a frame, and return its position in the list."""
        self.bytes += _size_of(frame)
        if self.bytes > self._memory_bytes and not self.on_disk:
            self._entries = [self._write(self[position]) for position in range(len(self))]
        self._entries.append(self._write(frame) if self.bytes > self._memory_bytes else frame)
        return len(self._entries) - 1

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, position: int) -> pl.DataFrame:
        entry = self._entries[position]
        if isinstance(entry, pl.DataFrame):
            return entry
        assert self._file is not None
        with self._lock:
            self._file.seek(entry[0])
            return pl.read_ipc(io.BytesIO(self._file.read(entry[1])))

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (self[position] for position in range(len(self)))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _write(self, frame: pl.DataFrame) -> tuple[int, int]:
        buffer = io.BytesIO()
        # The oldest layout stores strings end to end, without what they were sliced from.
        frame.write_ipc(buffer, compression="lz4", compat_level=pl.CompatLevel.oldest())
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=-1)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, io.SEEK_END)
            self._file.write(buffer.getbuffer())
            self._file.flush()
        except OSError as error:
            raise no_room(error) from error
        return start, buffer.tell()


def no_room(error: OSError) -> AskpriceError:
    return AskpriceError(
        f"can't keep a large table in the temporary folder: {error.strerror or error}; "
        "set TMPDIR to a folder with more room"
    )


def _size_of(frame: pl.DataFrame) -> int:
    bytes_a_cell = 16  # Polars leaves the views of its strings out of the estimate.
    return int(frame.estimated_size()) + bytes_a_cell * frame.height * frame.width
