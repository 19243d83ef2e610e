"""The manual's examples run, its links and paths exist, and its generated pages are current."""

import doctest
import importlib
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = runpy.run_path(str(ROOT / "docs" / "scripts" / "reference.py"))
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)


def read(path):
    return path.read_text(encoding="utf-8")


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def links(page):
    """The file and the anchor of each link and picture that stays inside the repository."""
    prose = re.sub(r"`[^`]*`", "", FENCED.sub("", read(page)))
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose)
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(read(page))], ids=name_of)
def test_the_examples_run_in_order_in_an_empty_folder(page, tmp_path):
    steps = [
        code
        if language == "python"
        else f"__import__('subprocess').run(['bash', '-ec', {code!r}], check=True)"
        for language, code in EXAMPLE.findall(read(page))
    ]
    (tmp_path / "page.py").write_text("\n".join(steps), encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "file", [file for file in sorted(SOURCE.rglob("*.py")) if ">>> " in read(file)], ids=name_of
)
def test_the_docstring_examples_are_true(file, tmp_path_factory, monkeypatch):
    name = ".".join(file.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for test in doctest.DocTestFinder().find(importlib.import_module(name)):
        if test.examples:
            monkeypatch.chdir(tmp_path_factory.mktemp("doctest"))
            runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
    assert runner.tries, "doctest found none of this file's examples"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_source_paths_named_exist():
    """A page may shorten a path from the left, as in `cutting/ellipsoid.py`."""
    folders = ("src", "tests", "benchmarks", "examples", "docs")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*")]
    # A folder that was moved away can leave its compiled files behind.
    files = [f"/{name_of(path)}" for path in paths if path.is_file() and "__pycache__" not in path.parts]
    missing = [
        f"{name_of(page)}: {word}"
        for page in PAGES
        for code in re.findall(r"`([^`]+)`", FENCED.sub("", read(page)))
        for word in code.split()
        if re.fullmatch(r"\w[\w/]*(\.py|/)", word) and not any(f"/{word}" in file for file in files)
    ]
    assert missing == []


def test_the_readme_lists_every_page():
    listed = {file for file, _ in links(PAGES[0])}
    assert [name_of(page) for page in PAGES[1:] if page.resolve() not in listed] == []


def test_every_picture_is_shown():
    shown = {file for page in PAGES for file, _ in links(page)}
    assert [name_of(file) for file in (ROOT / "docs").rglob("*.png") if file.resolve() not in shown] == []


@pytest.mark.parametrize("name", REFERENCE["PAGES"])
def test_the_generated_reference_is_current(name):
    assert read(REFERENCE["FOLDER"] / name) == REFERENCE["render"](name), "run `make reference`"
