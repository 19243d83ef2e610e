"""Whatever is wrong with a command, it exits 2 and gives the cause in one line on standard error."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from askprice.cli import app

COMMANDS = typer.main.get_command(app).commands
ITEMS = "length,wood,price\n" + "".join(
    f"{1 + row % 17 / 8},{('pine', 'oak', 'teak')[row % 3]},{50 + row * 7 % 90}\n" for row in range(40)
)
PRICING = "--price-range 10 400 --policy belief"
REPLAY = f"--value price {PRICING}"


@pytest.fixture
def refused(cli):
    """Run a command that must be refused, and return the cause."""

    def run(command):
        code, out, err = cli(*shlex.split(command))
        err = re.sub(r"\Acompiling the pricing kernels.*\n", "", err)  # Whichever test is first to need them.
        assert (code, out, len(err.splitlines())) == (2, "", 1), (command, err)
        assert err.startswith("error: ")
        return err.removeprefix("error: ").removesuffix("\n")

    return run


@pytest.fixture
def shop(cli, tmp_path, monkeypatch):
    """A folder with the market `shop`, its items, and paths that are no files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ASKPRICE_DB", raising=False)
    Path("items.csv").write_text(ITEMS)
    Path("folder.csv").mkdir()
    Path("loop.csv").symlink_to("loop.csv")
    assert cli(*f"init shop --items items.csv --ignore price {PRICING}".split()).code == 0


@pytest.mark.parametrize("command", COMMANDS)
def test_an_unknown_flag_names_the_commands_help(refused, command):
    assert refused(f"{command} --zzz") == f"no such option: --zzz; see `askprice {command} --help`"


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "demo"])
def test_every_flag_that_takes_a_value_says_when_it_has_none(refused, command):
    options = [each for each in COMMANDS[command].params if each.param_type_name == "option"]
    flags = [each.opts[0] for each in options if not each.is_flag]
    assert flags
    for flag in flags:
        cause = refused(f"{command} {flag}")
        assert flag in cause
        assert cause.endswith(f"; see `askprice {command} --help`")


@pytest.mark.parametrize(
    ("command", "words", "help"),
    [
        ("qoute", "no such command 'qoute' (did you mean 'quote'", "askprice"),
        ("--verison", "(possible options: --version)", "askprice"),
        ("--", "missing command", "askprice"),
        ("'two\nlines'", "no such command", "askprice"),
        ("replay", "missing argument 'FILE'", "askprice replay"),
        ("replay a.csv", "missing option '--value'", "askprice replay"),
        ("replay a.csv --value p --shufle 1", "(possible options: --s", "askprice replay"),
        ("replay a.csv --value p --price-range 1", "requires 2 arguments", "askprice replay"),
        ("replay a.csv --value p --tick cheap", "invalid value for '--tick'", "askprice replay"),
        ("inspect a.csv b.csv", "unexpected extra argument", "askprice inspect"),
        ("demo --json=yes", "does not take a value", "askprice demo"),
        ("serve --port 99999", "65535", "askprice serve"),
        ("serve --log-level loud", "'info', 'warning', 'error'", "askprice serve"),
    ],
)
def test_a_usage_error_keeps_its_cause_and_its_hint(refused, command, words, help):
    cause = refused(command)
    assert words in cause
    assert cause.endswith(f"; see `{help} --help`")


@pytest.mark.parametrize(
    "path", ["absent.csv", "folder.csv", "loop.csv", "items.csv/a.csv", "two\nmore\u2028lines.csv"]
)
def test_an_input_that_is_no_file_is_named(refused, shop, path):
    for command in (
        "inspect {}",
        f"replay {{}} {REPLAY}",
        f"replay {{}} {REPLAY} --report report.html",
        f"compare {{}} {REPLAY} --workers 1",
        f"init other --items {{}} {PRICING}",
        "learn shop {} --value price",
        "quote shop {} --out prices.csv",
        "record shop {}",
        "withdraw shop {}",
        "status --db {}",
    ):
        assert path.splitlines()[-1] in refused(command.format(shlex.quote(path))), command


@pytest.mark.parametrize(
    "path", ["absent/a.csv", "folder.csv", "loop.csv", "items.csv/a.csv", "a" * 300 + ".csv"]
)
def test_an_output_that_cannot_be_written_is_named(refused, shop, path):
    for command in (
        "demo --report {}",
        f"replay items.csv {REPLAY} --out {{}}",
        f"replay items.csv {REPLAY} --report {{}}",
        f"compare items.csv {REPLAY} --workers 1 --report {{}}",
        f"shop items.csv {REPLAY} --report {{}}",
        "quote shop items.csv --out {}",
        "export shop {}",
    ):
        assert path in refused(command.format(path)), command


@pytest.mark.skipif(sys.platform != "linux", reason="the full disk is /dev/full")
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "command",
    [
        "export shop full.xlsx",
        "export shop full.parquet",
        "quote shop items.csv --out full.xlsx",
        f"replay items.csv {REPLAY} --out full.csv",
        f"replay items.csv {REPLAY} --report full.html",
    ],
)
def test_an_output_on_a_full_disk_is_one_line(refused, shop, command):
    Path(name := command.split()[-1]).symlink_to("/dev/full")
    assert refused(command) == f"can't write {name}: No space left on device"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["--help", "status", "quote shop items.csv"])
def test_a_standard_output_that_cannot_be_written_is_one_line(shop, command):
    arguments = [sys.executable, "-m", "askprice", *command.split()]
    subprocess.run(arguments, capture_output=True, check=True)  # A first run says that it is compiling.
    with Path(os.devnull).open() as read_only:
        done = subprocess.run(arguments, stdout=read_only, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert done.stderr.startswith("error: ")


def test_no_arguments_show_the_help(cli):
    shown = cli().err
    assert shown.startswith("Usage: askprice")
    assert all(command in shown for command in COMMANDS)


def fail_with(monkeypatch, error):
    def inspect_table(*_):
        raise error

    monkeypatch.setattr("askprice.tables.inspection.inspect_table", inspect_table)


def test_ctrl_c_is_quiet(cli, monkeypatch):
    fail_with(monkeypatch, KeyboardInterrupt)
    assert cli("inspect", "a.csv") == (130, "", "")


def test_a_bug_keeps_its_traceback(cli, monkeypatch):
    fail_with(monkeypatch, RuntimeError("a bug"))
    with pytest.raises(RuntimeError, match="a bug"):
        cli("inspect", "a.csv")
