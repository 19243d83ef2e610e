"""Describe what programs can rely on: Python names and arguments, command-line flags, and HTTP routes.

    python tests/release/surface.py > tests/release/surface-VERSION.json

Run that once, at a release. A released description is never remade.
"""

import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import typer

PACKAGES = ["askprice", "askprice.policies", "askprice.lab", "askprice.store"]
# Classes that users get from public functions, or catch, and that those packages don't export.
OTHER_NAMES = {
    "askprice.errors": "AskpriceError AskpriceWarning ConflictError NotFoundError UnavailableError",
    "askprice.pricer": "Demand Pricer Quote Status Uplift",
    "askprice.pricer.explain": "Effect Explanation Reason",
    "askprice.pricer.planning": "Plan",
    "askprice.reporting.plan_chart": "plot_plan",
    "askprice.store.changes": "Deleted Erased Revised",
    "askprice.store.keys": "ApiKey Keys NewKey",
    "askprice.store.results": "CalibrationBin Learned Period Quoted Recorded Status StoredQuote UpliftPoint",
    "askprice.tables": "Reading",
}


def public_names():
    for package in PACKAGES:
        yield from (f"{package}:{name}" for name in importlib.import_module(package).__all__)
    for module, names in OTHER_NAMES.items():
        yield from (f"{module}:{name}" for name in names.split())


def load(path):
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def describe_arguments(function):
    """Each argument's name, kind and default. The default is None for an argument that has none."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls")
    ]


def describe(thing):
    if not inspect.isclass(thing):
        return {"arguments": describe_arguments(thing)}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("askprice")]
    members = {name: getattr(thing, name) for base in ours for name in vars(base) if not name.startswith("_")}
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    is_built_by_users = any("__init__" in vars(base) or "__new__" in vars(base) for base in ours)
    return {
        "arguments": describe_arguments(thing) if is_built_by_users else [],
        "attributes": sorted({*members, *fields}),
        "methods": {
            name: describe_arguments(member)
            for name, member in sorted(members.items())
            if inspect.isroutine(member) and callable(member)
        },
        "tuple_fields": list(getattr(thing, "_fields", ())),
        "abstract_methods": sorted(getattr(thing, "__abstractmethods__", ())),
    }


def commands():
    from askprice.cli import app

    group = typer.main.get_command(app)
    return {
        name: {
            flag: {
                "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
                "repeats": parameter.multiple,
                "required": parameter.required,
                "default": repr(parameter.default),
                "variable": parameter.envvar,
            }
            for position, parameter in enumerate(command.params)
            for flag in _spellings(parameter, command.params[:position])
        }
        for name, command in {"": group, **group.commands}.items()
    }


def _spellings(parameter, earlier):
    if parameter.param_type_name == "argument":
        return [f"argument {1 + sum(each.param_type_name == 'argument' for each in earlier)}"]
    return [*parameter.opts, *parameter.secondary_opts]


def routes():
    from askprice.service.app import create_app
    from askprice.store import Store

    with tempfile.TemporaryDirectory() as folder, Store(Path(folder) / "askprice.db") as store:
        schema = create_app(store).openapi()
    models = schema["components"]["schemas"]
    return {
        f"{method.upper()} {path}": {
            "operation": route["operationId"],
            "parameters": [f"{each['in']} {each['name']}" for each in route.get("parameters", [])],
            "request": dict(_fields(route.get("requestBody", {}), models)),
            "responses": {
                status: sorted(dict(_fields(response, models)))
                for status, response in route["responses"].items()
            },
        }
        for path, methods in schema["paths"].items()
        for method, route in methods.items()
    }


def _fields(body, models):
    """The dotted path of each field of a JSON body, and whether it is required."""

    def walk(schema, path):
        if "$ref" in schema:
            schema = models[schema["$ref"].rpartition("/")[2]]
        for name, field in schema.get("properties", {}).items():
            yield f"{path}{name}", name in schema.get("required", ())
            yield from walk(field, f"{path}{name}.")
        for inner in [*schema.get("anyOf", ()), *filter(None, [schema.get("items")])]:
            yield from walk(inner, path)

    return walk(body.get("content", {}).get("application/json", {}).get("schema", {}), "")


if __name__ == "__main__":
    python = {path: describe(load(path)) | {"defined_in": load(path).__module__} for path in public_names()}
    sections = {"python": python, "commands": commands(), "routes": routes()}
    lines = {
        section: ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        for section, entries in sections.items()
    }
    print("{\n" + ",\n".join(f'"{section}": {{\n{text}\n}}' for section, text in lines.items()) + "\n}")
