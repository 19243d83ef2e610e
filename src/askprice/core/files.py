"""Write files so that a crash leaves the old file or the new one, never a part."""

import contextlib
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from askprice.core.errors import AskpriceError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise AskpriceError(f"a file's path is needed, not {type(path).__name__}", "path")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on a name like ~draft)


def real_path(path: PathLike) -> Path:
    """The absolute path, with links followed."""
    real = Path(os.path.realpath(as_path(path)))
    if os.path.islink(real):  # noqa: PTH114 (Path.is_symlink raises on a name that is too long)
        raise AskpriceError(f"{os.fspath(path)} is a loop of links; choose another name")
    return real


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends well."""
    path = as_path(path)
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device can't be swapped. A folder fails here, before any work is done.
            with path.open("wb") as stream:
                yield stream
        else:
            with _temporary_for(real_path(path)) as stream:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise AskpriceError(f"can't write {path}: {error.strerror or error}") from error


@contextlib.contextmanager
def _temporary_for(target: Path) -> Iterator[BinaryIO]:
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, temporary)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
    if os.name == "posix":  # The rename is durable only once its folder is.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def refuse_to_overwrite(output: PathLike, source: object) -> None:
    """Raise if `source` is a path or an open file, and writing `output` would destroy it."""
    if isinstance(source, io.IOBase):
        source = getattr(source, "name", None)
    if not isinstance(source, str | os.PathLike):
        return
    first, second = as_path(output), as_path(source)
    if real_path(first) == real_path(second) or (
        first.exists() and second.exists() and first.samefile(second)
    ):
        raise AskpriceError(f"writing {first} would replace {second}, which is in use; choose another name")
