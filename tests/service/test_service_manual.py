"""The manual's tables of routes, limits and metrics are the service's own."""

import re
from pathlib import Path

from askprice.service.http import limits

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manual_lists_every_route_and_no_other(client):
    paths = client.get("/openapi.json").json()["paths"]
    served = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    listed = re.findall(r"^\| `([A-Z]+ /\S*)`", (DOCS / "service.md").read_text(), re.MULTILINE)
    assert set(listed) == served | {"GET /openapi.json"}


def test_the_manual_states_the_limits():
    table = (DOCS / "service.md").read_text().partition("## Limits")[2]
    stated = re.findall(r"\| ([\d,]+) \|$", table, re.MULTILINE)
    assert stated == [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")]


def test_the_manual_lists_every_metric(client):
    served = re.findall(r"^# TYPE (\w+)", client.get("/metrics").text, re.MULTILINE)
    listed = re.findall(r"`(askprice_\w+)`", (DOCS / "operating.md").read_text())
    assert set(listed) == {name for name in served if not name.endswith("_created")}
