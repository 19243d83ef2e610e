"""The one way that kernels are compiled: on first call, and cached on disk."""

import contextlib
import inspect
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# For each module, the source stamps of its own file and of every file whose kernels it imports.
_stamps: dict[str, dict[str, object]] = {}


class _FirstCompile(event.Listener):  # type: ignore[misc]
    """Say once why the user is waiting. Loading a kernel from the cache is not a compile."""

    told = False

    def on_start(self, compiling: Any) -> None:
        if not self.told and compiling.data["dispatcher"].py_func.__module__ in _ours:
            self.told = True
            logging.getLogger("askprice.compiling").info(
                "compiling the pricing kernels for this machine; this happens once, and takes some seconds"
            )

    def on_end(self, compiling: Any) -> None:
        pass


_ours: set[str] = set()  # The modules that have kernels.
event.register("numba:compile", _FirstCompile())


def expires_kernels(module: str, file: str) -> None:
    """Say that kernels which import from `module` are stale once `file` changes, though it has no kernel."""
    with contextlib.suppress(OSError):
        _stamps[module] = {module: zlib.crc32(Path(file).read_bytes())}


def kernel(function: _Function) -> _Function:
    """Compile with exact IEEE arithmetic. The kernel releases the GIL."""
    return _compile(function, "never")


def inline_kernel(function: _Function) -> _Function:
    """A kernel whose code is copied into the kernels that call it.

    Use it for thin wrappers: each level of ordinary calls optimises everything below it once more.
    """
    return _compile(function, "always")


def _compile(function: _Function, inline: str) -> _Function:
    _ours.add(function.__module__)
    # Kernels are never passed as function pointers, and the wrapper for that is slow to compile.
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, inline=inline)(function)
    # With no writable folder at all, the kernel still runs; it is compiled again in each process.
    with contextlib.suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        _expire_with_imports(compiled, function)
    return cast(_Function, compiled)


def _expire_with_imports(compiled: Any, function: Callable[..., Any]) -> None:
    """Numba would keep a cached kernel after a kernel that it calls, in another file, has changed."""
    index = compiled._cache._cache_file
    stamps = _stamps.setdefault(function.__module__, {function.__module__: index._source_stamp})
    for imported in function.__globals__.values():
        if inspect.ismodule(imported):
            stamps.update(_stamps.get(imported.__name__, {}))
        elif numba.extending.is_jitted(imported) or inspect.isfunction(imported):
            stamps.update(_stamps.get(imported.__module__, {}))
    # The version is compared before the index is unpickled, which fails if it names a class that has gone.
    index._version = numba.__version__, sorted(stamps.items())
