"""Show a pricer's status or a market's, and the settings behind it. The two share these attributes."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import polars as pl

from askprice.core.display import View, percent
from askprice.pricer.settings import Settings

_USUAL = {field.name: field.default for field in dataclasses.fields(Settings)}


def status_frame(status: Any, warning: str | None, **own: int) -> pl.DataFrame:
    """One row, whose types don't depend on what is missing, so that rows can be stacked."""
    counts = {name: getattr(status, name) for name in ("quotes", "open", "outcomes", "views", "sold")} | own
    ends = {"uplift": "estimate", "uplift_low": "low", "uplift_high": "high"}
    figures = {"revenue": status.revenue, "interest": status.interest}
    figures |= {name: getattr(status.uplift, end, None) for name, end in ends.items()}
    words = {"currency": status.currency, "verdict": status.verdict, "warning": warning}
    kinds = (counts, pl.Int64), (figures, pl.Float64), (words, pl.String)
    return pl.DataFrame([pl.Series(name, [it], dtype) for row, dtype in kinds for name, it in row.items()])


def status_view(title: str, status: Any, warning: str | None, more: Mapping[str, Any]) -> View:
    """`more` has the facts that follow the totals."""
    facts = {
        "quotes": f"{status.quotes:,} ({status.open:,} open)",
        "outcomes": status.outcomes,
        "views": None if status.views == status.outcomes else status.views,
        "sold": f"{status.sold:,} ({percent(status.sold / status.views)})" if status.views else 0,
        "revenue": status.revenue,
        "currency": status.currency,
        "interested visitors": percent(status.interest) if status.interest < 1 and status.outcomes else None,
    }
    return View(title, {**facts, **more}, notes=[status.verdict, warning])


def setup_facts(settings: Mapping[str, Any], columns: Mapping[str, str]) -> dict[str, str]:
    """The policy, the columns with their kinds, and the other settings that were given, as arguments."""
    given = {
        name: value
        for name, value in settings.items()
        if name != "policy" and value not in (None, (), [], {}, _USUAL.get(name, False))
    }
    return {
        "policy": policy_name(settings["policy"]),
        "settings": ", ".join(f"{name}={value!r}" for name, value in given.items()),
        "columns": ", ".join(f"{name} ({kind})" for name, kind in columns.items()),
    }


def policy_name(policy: Any) -> str:
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)
