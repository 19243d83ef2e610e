"""Write the reference pages that are generated from the code: `make reference`."""

import inspect
import re
import runpy
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path

import typer

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "docs" / "reference"
WIDTH = 110
LISTED_SECTIONS = ("Args", "Attributes", "Raises", "Warns")
SECTION = re.compile(r"^([A-Z][a-z]+):\n((?:(?: {4}.*)?\n)+)", re.MULTILINE)


def python_page() -> Iterator[str]:
    surface = runpy.run_path(str(ROOT / "tests" / "release" / "surface.py"))
    homes = {}  # A name that two modules export is described under the first.
    for path in surface["public_names"]():
        homes.setdefault(surface["load"](path), path.partition(":")[0])
    titles = {}  # Two classes may share a name, but not an anchor.
    for thing, module in homes.items():
        is_taken = thing.__name__ in titles.values()
        titles[thing] = f"{module}.{thing.__name__}" if is_taken else thing.__name__
    modules = {module: [each for each in homes if homes[each] == module] for module in homes.values()}

    yield "# Python"
    yield "<!-- fmt:off -->"  # Or ruff would rewrite the signatures and examples.
    yield "Generated from the docstrings by `make reference`."
    yield "\n".join(f"- `{module}`: {_links(map(titles.get, things))}" for module, things in modules.items())
    for module, things in modules.items():
        yield f"## {module}"
        for thing in things:
            bases = [base for base in getattr(thing, "__mro__", ())[1:] if base in homes]
            yield f"### {titles[thing]}"
            yield from _signature(thing.__name__, thing)
            if bases:
                yield f"A subclass of {_links([titles[bases[0]]])}."
            yield from _docstring(thing.__doc__)
            if inspect.isclass(thing):
                yield from _members(thing, bases)


def _members(cls: type, public_bases: list[type]) -> Iterator[str]:
    """Describe the documented methods and properties, but for those that a public base class has."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("askprice")]
    for name in dict.fromkeys(name for base in ours for name in vars(base)):
        member = getattr(cls, name, None)
        if name.startswith("_") or any(hasattr(base, name) for base in public_bases):
            continue
        if (inspect.isroutine(member) or isinstance(member, property)) and member.__doc__:
            yield f"#### {cls.__name__}.{name}"
            yield from _signature(name, member)
            yield from _docstring(member.__doc__)


def _signature(name: str, thing: object) -> Iterator[str]:
    """Show the arguments and defaults. Annotations are left out: each Python prints them differently."""
    if not callable(thing) or (inspect.isclass(thing) and not _has_constructor(thing)):
        return
    arguments = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(thing).parameters.values()
        if each.name != "self"
    ]
    text = re.sub(r"<(?:built-in )?function (\S+?)(?: at \w+)?>", r"\1", str(inspect.Signature(arguments)))
    yield _fenced("py", textwrap.fill(name + text, WIDTH, subsequent_indent="    ", break_on_hyphens=False))


def _has_constructor(cls: type) -> bool:
    return inspect.isfunction(cls.__init__) or inspect.isfunction(cls.__new__)


def _docstring(docstring: str | None) -> Iterator[str]:
    """Turn a Google-style docstring into Markdown."""
    prose, *rest = SECTION.split(inspect.cleandoc(docstring or "") + "\n")
    yield prose.strip()
    for title, indented, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        text = textwrap.dedent(indented).strip()
        yield f"**{title}**"
        if title in LISTED_SECTIONS:
            entries = [" ".join(entry.split()) for entry in re.split(r"\n(?=\S)", text)]
            yield "\n".join("- " + re.sub(r"^([\w*, ]+):", r"`\1`:", entry) for entry in entries)
        else:
            yield _fenced("pycon", text) if title.startswith("Example") else text
        yield after.strip()


def commands_page() -> Iterator[str]:
    from askprice.cli import app

    group = typer.main.get_command(app)
    root = group.context_class(group, info_name="askprice", terminal_width=WIDTH, max_content_width=WIDTH)
    yield "# Commands"
    yield (
        "Generated from `--help` by `make reference`. Results go to standard output; progress, warnings and\n"
        "errors go to standard error. Bad input exits 2 with a one-line cause."
    )
    yield _links(group.commands)
    for name, command in group.commands.items():
        yield f"## {name}"
        yield _fenced("text", command.get_help(command.context_class(command, info_name=name, parent=root)))


def routes_page() -> Iterator[str]:
    from askprice.service.app import create_app
    from askprice.store import Store

    with tempfile.TemporaryDirectory() as folder, Store(Path(folder) / "askprice.db") as store:
        schema = create_app(store).openapi()
    yield "# HTTP routes"
    yield (
        "Generated by `make reference` from the schema that the service gives at `GET /openapi.json`.\n"
        "See also [errors and metrics](service.md), and [limits](limits.md#http-requests)."
    )
    rows = [
        [f"`{method.upper()} {path}`", route.get("description", route["summary"]), *_bodies(route)]
        for path, methods in schema["paths"].items()
        for method, route in methods.items()
    ]
    yield _table(["route", "does", "request", "response"], rows)
    for name, model in schema["components"]["schemas"].items():
        yield f"## {name}"
        yield from _docstring(model.get("description", "").partition("\n\n")[0])
        rows = [
            [
                f"`{key}`",
                _type(field),
                "yes" * (key in model.get("required", ())),
                field.get("description", ""),
            ]
            for key, field in model["properties"].items()
        ]
        yield _table(["field", "type", "required", "meaning"], rows)


def _bodies(route: dict) -> list[str]:
    status, response = min(route["responses"].items())
    request, reply = (
        " ".join(_type(content["schema"]) for content in body.get("content", {}).values())
        for body in (route.get("requestBody", {}), response)
    )
    return [request, f"{status}: {reply}"]


def _type(schema: dict) -> str:
    if "$ref" in schema:
        return _links([schema["$ref"].rpartition("/")[2]])
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "enum" in schema:
        return " or ".join(f"`{choice}`" for choice in schema["enum"])
    if "items" in schema:
        return f"list of {_type(schema['items'])}"
    kind = schema.get("type", "any")
    return kind if isinstance(kind, str) else " or ".join(kind)


def _links(headings) -> str:
    return " · ".join(f"[{heading}](#{heading.lower().replace('.', '')})" for heading in headings)


def _fenced(language: str, text: str) -> str:
    return f"```{language}\n{text}\n```"


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(" ".join(cell.split()) for cell in line) + " |" for line in lines)


PAGES = {"python.md": python_page, "commands.md": commands_page, "routes.md": routes_page}


def render(name: str) -> str:
    return "\n\n".join(filter(None, PAGES[name]())) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(render(name), encoding="utf-8")
