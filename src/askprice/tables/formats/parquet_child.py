"""Run as a script: unpack the Parquet file on standard input into Arrow frames on standard output.

It imports nothing of askprice, so that it starts quickly.
"""

import contextlib
import io
import sys

import polars as pl


def unpack(cells_a_frame: int, most_columns: int) -> None:
    """Write each frame after a line with its size. A table that is too wide gives its columns alone."""
    scan = pl.scan_parquet(sys.stdin.buffer)
    schema = scan.collect_schema()
    if len(schema) > most_columns:
        _write(schema.to_frame())
        return
    unread = scan.select(pl.len()).collect().item()
    for frame in scan.collect_batches(chunk_size=max(1, cells_a_frame // max(1, len(schema)))):
        _write(frame)
        unread -= frame.height
    if unread:  # After a panic, the batches just stop.
        sys.exit("some of its rows can't be read")


def _write(frame: pl.DataFrame) -> None:
    buffer = io.BytesIO()
    # The oldest layout stores strings end to end, without what they were sliced from.
    frame.write_ipc(buffer, compat_level=pl.CompatLevel.oldest())
    sys.stdout.buffer.write(b"%d\n" % buffer.tell())
    sys.stdout.buffer.write(buffer.getbuffer())
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    with contextlib.suppress(ImportError):  # Windows has no core dumps to turn off.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        unpack(*map(int, sys.argv[1:]))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        sys.exit(str(error).partition("\n")[0])
