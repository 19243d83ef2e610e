"""Parquet files. Polars aborts on some damaged ones, so it unpacks them in a process of its own."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator
from typing import IO

import numpy as np
import polars as pl

from askprice.core.errors import AskpriceError
from askprice.tables.cells import quoted
from askprice.tables.chunks import CELLS_A_CHUNK, chunk_of
from askprice.tables.formats import parquet_child
from askprice.tables.formats.frames import plain_columns
from askprice.tables.limits import MAX_COLUMNS
from askprice.tables.table import Origin


def read_parquet(stream: IO[bytes], origin: Origin) -> Iterator[pl.DataFrame]:
    start = 1
    try:
        with contextlib.closing(_frames(stream, origin)) as frames:
            for frame in frames:
                columns = plain_columns(frame.columns, frame.get_columns(), origin)
                yield chunk_of(columns, np.arange(start, start + frame.height))
                start += frame.height
    # Damage can also leave a well-formed frame with impossible cells, such as dates past the year 9999.
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OverflowError) as error:
        raise _damaged(origin, str(error).partition("\n")[0]) from error


def _frames(stream: IO[bytes], origin: Origin) -> Generator[pl.DataFrame, None, None]:
    with tempfile.TemporaryFile() as complaints, _start(stream, complaints, origin) as child:
        assert child.stdout is not None
        try:
            while size := child.stdout.readline().strip():
                yield pl.read_ipc(io.BytesIO(child.stdout.read(int(size))))
        except BaseException:
            child.kill()
            raise
        if child.wait() < 0:  # Ended by a signal.
            raise AskpriceError(
                f"{origin.name} is not a whole Parquet file, or has a row group too large for memory; "
                "export it again"
            )
        if child.returncode:
            complaints.seek(0)
            raise _damaged(origin, complaints.read().decode(errors="replace").strip().rpartition("\n")[2])


def _start(stream: IO[bytes], complaints: IO[bytes], origin: Origin) -> "subprocess.Popen[bytes]":
    # The child must find the same Polars, and not the modules that lie beside its script (-P).
    command = [sys.executable, "-P", parquet_child.__file__, str(CELLS_A_CHUNK), str(MAX_COLUMNS)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        os.lseek(stream.fileno(), 0, os.SEEK_SET)
        return subprocess.Popen(
            command, stdin=stream, stdout=subprocess.PIPE, stderr=complaints, env=environment
        )
    except OSError as error:
        raise AskpriceError(
            f"can't start a process to read {origin.name}: {error.strerror or error}; "
            "read it with polars.read_parquet, and pass the frame"
        ) from error


def _damaged(origin: Origin, cause: str) -> AskpriceError:
    return AskpriceError(f"{origin.name} is not a whole Parquet file ({quoted(cause)}); export it again")
