"""Kernels are compiled once, wherever the package lies, and say the same without the compiler."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import askprice

ONE_PROJECTION = """
import logging, numpy as np
logging.basicConfig(level=logging.INFO)
from askprice.geometry import ellipsoid
print(ellipsoid.project(ellipsoid.from_axes(np.ones(2), np.ones(2)), ellipsoid.new_work(2), np.ones(2)))
"""
NOTICE = "compiling the pricing kernels"


def python(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    done = subprocess.run(
        [sys.executable, "-c", code], env=inherited | environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def locked_package(tmp_path):
    """A copy in which no cache can be made. Permissions would not stop root, but a file in the way does."""
    copy = tmp_path / "askprice"
    source = Path(askprice.__file__).parent
    for layer in ("core", "geometry"):
        shutil.copytree(source / layer, copy / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for module in source.glob("*.py"):
        shutil.copy(module, copy)
    (copy / "geometry" / "__pycache__").touch()
    return copy


@pytest.mark.slow
def test_a_locked_package_is_cached_at_home_until_its_source_changes(locked_package, tmp_path):
    home = str(tmp_path / "home")
    places = {"PYTHONPATH": str(tmp_path), "HOME": home, "XDG_CACHE_HOME": home}
    first, second = python(ONE_PROJECTION, **places), python(ONE_PROJECTION, **places)
    assert first.stdout == second.stdout == "(2.0, 2.0)\n"
    assert (first.stderr.count(NOTICE), second.stderr.count(NOTICE)) == (1, 0)

    with (locked_package / "geometry" / "simd.py").open("a") as imported:
        imported.write("# A change in a file that the kernel only imports.\n")
    assert NOTICE in python(ONE_PROJECTION, **places).stderr


@pytest.mark.slow
def test_kernels_run_with_nowhere_to_cache_them(locked_package, tmp_path):
    blocked = str(locked_package / "geometry" / "__pycache__")
    done = python(ONE_PROJECTION, PYTHONPATH=str(tmp_path), HOME=blocked, XDG_CACHE_HOME=blocked)
    assert done.stdout == "(2.0, 2.0)\n"


@pytest.mark.slow
def test_prices_are_the_same_without_the_compiler():
    code = """
import numpy as np
from askprice.policies import EllipsoidPricing
X = np.random.default_rng(0).random((60, 11)) / 4
print(*EllipsoidPricing(11, horizon=10_000).run(X, X.sum(axis=1) / 5).prices)
"""
    compiled, plain = (list(map(float, python(code, NUMBA_DISABLE_JIT=off).stdout.split())) for off in "01")
    assert len(compiled) == 60
    assert compiled == pytest.approx(plain, abs=1e-12)


@pytest.mark.slow
def test_a_round_allocates_nothing():
    code = """
import numpy as np
from numba.core.runtime import rtsys
from askprice.policies import EXP4, ONSP, EllipsoidPricing, EllipsoidSGD
X = np.random.default_rng(0).random((2000, 2)) / 2
def allocations(policy, rounds):
    policy.run(X[:1], X[:1, 0])
    before = rtsys.get_allocation_stats().alloc
    policy.run(X[:rounds], X[:rounds, 0])
    return rtsys.get_allocation_stats().alloc - before
noisy = {"noise": 0.1}
for kind, options in (EllipsoidPricing, {}), (EXP4, {}), (EllipsoidSGD, noisy), (ONSP, noisy):
    print(*(allocations(kind(2, horizon=2000, **options), rounds) for rounds in (10, 2000)))
"""
    counts = [line.split() for line in python(code, NUMBA_NRT_STATS="1").stdout.splitlines()]
    assert [few == many != "0" for few, many in counts] == [True] * 4


def test_importing_the_papers_policies_loads_no_solver():
    code = """
import sys
from askprice.policies import EXP4, ONSP, EllipsoidEXP4, EllipsoidPricing, EllipsoidSGD, PolytopePricing
print(sorted({"highspy", "scipy.stats", "scipy.optimize", "xgboost", "polars"} & set(sys.modules)))
"""
    assert python(code).stdout == "[]\n"


def test_a_cache_that_names_a_class_which_has_since_gone_is_ignored(tmp_path):
    source = """
from typing import NamedTuple
from askprice.core.compiled import kernel
class {name}(NamedTuple):
    number: float
@kernel
def first(record):
    return record.number
"""
    path = os.pathsep.join([str(tmp_path), str(Path(askprice.__file__).parents[1])])
    for name in ("Old", "Renamed"):
        (tmp_path / "upgraded.py").write_text(source.format(name=name))
        done = python(f"import upgraded; print(upgraded.first(upgraded.{name}(2.0)))", PYTHONPATH=path)
        assert done.stdout == "2.0\n"


CACHE_FAULTS = """
import importlib, pathlib, sys
from numba.core import caching
folder, cached = pathlib.Path(sys.path[0]), caching.IndexDataCacheFile

def is_loaded(added=1):
    "Whether a fresh import takes its kernel from the cache. Either way, the kernel must be right."
    source = f"from askprice.core.compiled import kernel\\n@kernel\\ndef add(x): return x + {added}\\n"
    if not (path := folder / "small.py").exists() or path.read_text() != source:
        path.write_text(source)
    sys.modules.pop("small", None)
    importlib.import_module("askprice.core.compiled")._stamps.clear()
    importlib.invalidate_caches()
    add = importlib.import_module("small").add
    assert add(1) == 1 + added
    return bool(add.stats.cache_hits)

assert [is_loaded(), is_loaded()] == [False, True]
flipped = lambda old: old[:900] + bytes(40) + old[940:]
for ending, damage in ("nbi", lambda old: b""), ("nbi", lambda old: old[:-9]), ("nbc", flipped):
    (file,) = folder.glob(f"__pycache__/*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True], ending

def full(*_):
    raise OSError(28, "No space left on device")

# The new index is written, and points at the old kernel's code; and then the disk is full.
kept = cached._save_data, cached.flush
cached._save_data = cached.flush = full
assert [is_loaded(20), is_loaded(20)] == [False, False]
cached._save_data, cached.flush = kept
assert [is_loaded(20), is_loaded(20)] == [False, True]

start = cached.__init__
def renamed(index, *given, **named):
    start(index, *given, **named)
    del index._version
cached.__init__ = renamed
assert [is_loaded(300), is_loaded(300)] == [False, False]
"""


def test_any_fault_of_the_cache_is_a_miss(tmp_path):
    path = os.pathsep.join([str(tmp_path), str(Path(askprice.__file__).parents[1])])
    python(CACHE_FAULTS, PYTHONPATH=path, PYTHONSAFEPATH="1", PYTHONDONTWRITEBYTECODE="1")
