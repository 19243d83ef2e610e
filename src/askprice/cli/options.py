"""The groups of flags that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from askprice.core.errors import AskpriceError

if TYPE_CHECKING:
    from askprice.tables import Reading

Command = Callable[..., None]

AsJson = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
PolicyOptions = Annotated[
    list[str] | None,
    Option("--option", metavar="NAME=VALUE", help="An argument of the policy, such as buffer=0.05."),
]


def flag_group(
    name: str, build: Callable[..., Any], without: tuple[str, ...] = ()
) -> Callable[[Command], Command]:
    """Swap a command's parameter `name` for the flags of `build`, and pass it what `build` makes of them."""
    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for flag in inspect.signature(build).parameters.values()
        if flag.name not in without
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**given: Any) -> None:
            built = build(**{flag.name: given.pop(flag.name) for flag in flags})
            command(**given, **{name: built})

        parameters: list[inspect.Parameter] = []
        for parameter in inspect.signature(command).parameters.values():
            own = [parameter.replace(kind=parameter.KEYWORD_ONLY)]
            parameters += flags if parameter.name == name else own
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def parse_policy_options(pairs: list[str] | None) -> dict[str, Any]:
    """Each value is JSON, or else plain text."""
    options = {}
    for pair in pairs or []:
        name, equals, text = pair.partition("=")
        if not equals:
            raise AskpriceError(f"--option takes NAME=VALUE, such as buffer=0.05, not {pair!r}")
        try:
            value = json.loads(text)
        except (ValueError, RecursionError):
            value = text
        options[name.strip().replace("-", "_")] = value
    return options


def _settings(
    price_range: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="Roughly what items are worth. Every price stays inside."),
    ] = None,
    policy: Annotated[
        str | None, Option(metavar="NAME", help="auto (the default), belief, or one of the paper's.")
    ] = None,
    tick: Annotated[
        float | None, Option(metavar="STEP", help="Round prices down to this step. Default: a cent.")
    ] = None,
    ending: Annotated[
        list[float] | None,
        Option(metavar="ENDING", help="Round prices down to an ending, such as .99. May be repeated."),
    ] = None,
    floor: Annotated[float | None, Option(metavar="PRICE", help="Never price below this.")] = None,
    cap: Annotated[float | None, Option(metavar="PRICE", help="Never price above this.")] = None,
    cost: Annotated[
        float | None, Option(metavar="AMOUNT", help="What a sale costs you. Prices then maximise profit.")
    ] = None,
    scale: Annotated[
        str | None, Option(metavar="log|linear", help="Whether features multiply the value (log) or add.")
    ] = None,
    horizon: Annotated[
        int | None, Option(metavar="ITEMS", help="How many items to expect, for the paper's policies.")
    ] = None,
    noise: Annotated[
        float | None,
        Option(metavar="SIGMA", help="The spread of log value, for policies that must be told it."),
    ] = None,
    option: PolicyOptions = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seed of the policy's random choices.")] = None,
) -> dict[str, Any]:
    """The pricer's keyword arguments, as far as they were given."""
    given = {
        "price_range": price_range,
        "policy": policy,
        "tick": tick,
        "endings": tuple(ending) if ending else None,
        "floor": floor,
        "cap": cap,
        "cost": cost,
        "scale": scale,
        "horizon": horizon,
        "noise": noise,
        "policy_options": parse_policy_options(option) or None,
        "seed": seed,
    }
    return {name: value for name, value in given.items() if value is not None}


def _by_column(pairs: list[str] | None) -> dict[str, str]:
    """COLUMN=CHOICE sets one column; a bare CHOICE sets them all."""
    split = (pair.rpartition("=") for pair in pairs or [])
    return {column or "*": choice for column, _, choice in split}


def _reading(
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Leave a column out. May be repeated.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=KIND", help="number, category, boolean, date, text or id. May be repeated."),
    ] = None,
    decimal: Annotated[
        list[str] | None, Option(metavar="[COLUMN=]MARK", help="The decimal mark: a point or a comma.")
    ] = None,
    date_order: Annotated[
        list[str] | None, Option(metavar="[COLUMN=]ORDER", help="The order in dates: dmy, mdy or ymd.")
    ] = None,
    format: Annotated[
        str | None, Option("--format", metavar="FORMAT", help="csv, xlsx, parquet, json or jsonl.")
    ] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as utf-8 or cp1252.")] = None,
    delimiter: Annotated[str | None, Option(metavar="MARK", help="What separates the cells.")] = None,
    header_line: Annotated[
        int | None, Option(metavar="N", help="The line that names the columns, from 1.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
) -> "Reading":
    from askprice.tables import Reading

    kinds = _by_column(kind)
    if "*" in kinds:
        raise AskpriceError(f"--kind takes COLUMN=KIND, such as postcode=category, not {kinds['*']!r}")
    return Reading(
        format=format,
        encoding=encoding,
        delimiter=delimiter,
        header_line=header_line,
        sheet=sheet,
        decimal=_by_column(decimal),
        date_order=_by_column(date_order),
        kinds=kinds,
        ignore=tuple(ignore or ()),
    )


def with_settings_except(*flags: str) -> Callable[[Command], Command]:
    return flag_group("settings", _settings, flags)


with_settings = with_settings_except()
with_reading = flag_group("reading", _reading)
# For a market that exists, whose columns and their kinds are already fixed.
with_conventions = flag_group("reading", _reading, ("ignore", "kind"))
