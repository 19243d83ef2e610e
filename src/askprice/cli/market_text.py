"""How the commands of a live market put their results into words."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from askprice.reporting.formats import counted, exact_duration

if TYPE_CHECKING:
    from askprice.store.results import Learned, Recorded, Status

Lines = list[tuple[str, str]]


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d at %H:%M} UTC"


def amount(number: float) -> str:
    """With cents if it has any, and with more places only if it needs them."""
    return f"{number:,.2f}" if number % 1 and round(number, 2) == number else f"{number:,.15g}"


def learned(result: "Learned") -> str:
    sentences = [f"Learned {counted(result.learned, 'row')}."]
    if result.repeated:
        sentences.append(f"Left out {result.repeated:,} learned before; --again would count them twice.")
    if result.skipped:
        sentences.append(f"Skipped {result.skipped:,} with no usable amount.")
    return " ".join(sentences)


def recorded(result: "Recorded", verb: str, noun: str) -> str:
    sentences = [f"{verb} {counted(result.recorded, noun)}."]
    if result.repeated:
        sentences.append(f"Already had {result.repeated:,}.")
    if result.blank:
        sentences.append(f"No answer yet for {result.blank:,}.")
    return " ".join(sentences)


def trade(status: "Status") -> Lines:
    rate = f" ({status.sold / status.outcomes:.0%} of outcomes)" if status.outcomes else ""
    return [
        ("market", f"{status.name}, made on {moment(status.created_at)}"),
        ("quotes", f"{status.quotes:,} ({status.open:,} open, {status.withdrawn:,} withdrawn)"),
        ("outcomes", f"{status.outcomes:,}"),
        ("sold", f"{status.sold:,}{rate}"),
        ("revenue", amount(status.revenue)),
        ("history", counted(status.history, "row")),
    ]


def setup(status: "Status") -> Lines:
    columns = ", ".join(f"{name} ({kind})" for name, kind in status.columns.items())
    return [("columns", columns or "none"), ("policy", status.settings["policy"]), *rules(status.settings)]


def rules(settings: dict[str, Any]) -> Lines:
    lines = [("price range", " to ".join(map(amount, settings["price_range"])))]
    lines += [(name, amount(settings[name])) for name in ("tick", "floor", "cap", "cost") if settings[name]]
    if settings["endings"]:
        lines.append(("endings", ", ".join(map(amount, settings["endings"]))))
    silence = settings["silence"]
    lines.append(("silence", f"a refusal after {exact_duration(silence)}" if silence else "not a refusal"))
    return lines
