"""Put a market's results into words, for the terminal."""

import textwrap
from datetime import datetime
from typing import TYPE_CHECKING

from askprice.core.currencies import in_currency
from askprice.reporting.formats import chance, counted, exact_amount

if TYPE_CHECKING:
    from askprice.store.results import Learned, Recorded, Status

Lines = list[tuple[str, str]]

_WIDTH = 100


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d at %H:%M} UTC"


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
    whole = "outcomes" if status.views == status.outcomes else counted(status.views, "view")
    rate = f" ({chance(status.sold / status.views)} of {whole})" if status.views else ""
    interest = [("interest", f"about {chance(status.interest)} of visitors would buy at a low enough price")]
    return [
        ("market", f"{status.name}, made on {moment(status.created_at)}"),
        ("quotes", f"{status.quotes:,} ({status.open:,} open, {status.withdrawn:,} withdrawn)"),
        ("outcomes", f"{status.outcomes:,}"),
        ("sold", f"{status.sold:,}{rate}"),
        *(interest if status.interest < 1 and status.outcomes else []),
        ("revenue", in_currency(exact_amount(status.revenue), status.currency)),
        ("history", counted(status.history, "row")),
    ]


def print_verdict(status: "Status") -> None:
    if status.verdict:
        print(f"\n{textwrap.fill(status.verdict, _WIDTH)}")


def setup(status: "Status") -> Lines:
    from askprice.reporting.rules import describe_rules

    columns = ", ".join(f"{name} ({kind})" for name, kind in status.columns.items())
    return [
        ("columns", columns or "none"),
        ("policy", status.settings["policy"]),
        *([("time zone", status.timezone)] if status.timezone else []),
        *describe_rules(status.settings | {"currency": status.currency}),
    ]
