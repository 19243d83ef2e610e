"""Print the command reference. `make reference` writes it to docs/commands.md."""

import typer

from askprice.cli import app

INTRODUCTION = """# Commands

Results go to standard output; progress, warnings and errors to standard error. Bad input exits 2 with a
one-line cause. This page is generated from `--help` by `make reference`.
"""


def reference() -> str:
    group = typer.main.get_command(app)
    root = group.context_class(group, info_name="askprice", terminal_width=110, max_content_width=110)
    links = " · ".join(f"[{name}](#{name})" for name in group.commands)
    sections = [INTRODUCTION, links + "\n"]
    for name, command in group.commands.items():
        text = command.get_help(command.context_class(command, info_name=name, parent=root))
        sections.append(f"## {name}\n\n```text\n{text}\n```\n")
    return "\n".join(sections)


if __name__ == "__main__":
    print(reference(), end="")
