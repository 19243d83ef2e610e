"""The manual's tables of limits and metrics are the service's own."""

import re
from pathlib import Path

from askprice.service.http import limits

REFERENCE = Path(__file__).parents[2] / "docs" / "reference"


def test_the_manual_states_the_limits():
    table = (REFERENCE / "limits.md").read_text().partition("## HTTP requests")[2].partition("\n## ")[0]
    stated = re.findall(r"\| ([\d,]+) \|$", table, re.MULTILINE)
    assert stated == [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")]


def test_the_manual_lists_every_metric(client):
    served = re.findall(r"^# TYPE (\w+)", client.get("/metrics").text, re.MULTILINE)
    listed = re.findall(r"`(askprice_\w+)`", (REFERENCE / "service.md").read_text())
    assert set(listed) == {name for name in served if not name.endswith("_created")}
