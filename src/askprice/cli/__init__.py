"""The `askprice` command: arguments in, text or JSON out."""

import copy
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

import askprice
from askprice.cli import console, failures
from askprice.core.interfaces import wording_for

# A module and its commands. Each module imports what is heavy only when a command runs.
_COMMANDS = [
    ("demo", ["demo"]),
    ("shop", ["shop"]),
    ("replay", ["replay"]),
    ("compare", ["compare"]),
    ("evaluate", ["evaluate"]),
    ("inspect", ["inspect"]),
    ("simulate", ["simulate"]),
    ("experiments", ["experiments"]),
    ("market.setup", ["init", "learn", "configure"]),
    ("market.selling", ["quote"]),
    ("market.plan", ["plan"]),
    ("market.answers", ["record", "correct", "withdraw"]),
    ("market.reports", ["status", "explain", "export"]),
    ("market.changes", ["revise", "erase", "rename", "delete"]),
    ("market.backup", ["backup"]),
    ("serve", ["serve"]),
    ("keys", ["keys", "create-key", "revoke-key"]),
]

app = typer.Typer(
    name="askprice",
    help="Name a price for each item, and learn from sold or not sold. Start with: askprice demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Rich would double the time that --help takes.
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

for _module, _names in _COMMANDS:
    for _name in _names:
        app.command(_name)(getattr(import_module(f"askprice.cli.{_module}"), _name.replace("-", "_")))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(askprice.__version__)
        raise typer.Exit


@app.callback()
def _global_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit: 0 if it worked, 2 with a one-line cause for bad input, 130 on Ctrl-C."""
    words = sys.argv[1:] if arguments is None else arguments
    if not words:
        app(args=[], prog_name="askprice")  # Shows the help, and exits.
    named, program = [each for each in app.registered_commands if each.name == words[0]], copy.copy(app)
    program.registered_commands = named or app.registered_commands  # Building each one's flags takes time.
    with (
        wording_for("command"),
        console.notices(),
        failures.reported(f"askprice {words[0]}" if named else "askprice"),
    ):
        code = program(args=arguments, prog_name="askprice", standalone_mode=False)
        console.flush()  # A failure to write shows here, and not while Python shuts down.
    sys.exit(code or 0)
