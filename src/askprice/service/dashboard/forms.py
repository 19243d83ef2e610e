"""Read what was typed into the dashboard's forms."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl

from fastapi import Request

from askprice.core.errors import AskpriceError
from askprice.service.http.bodies import read_within_limit
from askprice.service.http.limits import MAX_FIELDS, MAX_TEXT_LENGTH
from askprice.tables.numbers import NumberFormat

# Keeps an item's columns apart from the page's own parameters, whatever they are called.
FIELD_PREFIX = "item."
OPTIONS = ("cost", "stock", "views_left", "ends", "salvage")
_AS_SHOWN = NumberFormat(decimal=".")  # The page writes "$9,000.50".


async def posted_form(request: Request) -> dict[str, str]:
    """The fields of a posted form, within the limits on any other request."""
    body = await read_within_limit(request)
    try:
        form = dict(parse_qsl(body.decode(), True, errors="strict", max_num_fields=2 * MAX_FIELDS))
    except ValueError:
        raise AskpriceError("the form can't be read; reload the page, and send it again", "body") from None
    for name, text in form.items():
        if max(len(name), len(text)) > MAX_TEXT_LENGTH:
            raise AskpriceError(f"a field may have at most {MAX_TEXT_LENGTH:,} characters", name)
    return form


def typed_fields(form: Mapping[str, str]) -> dict[str, str]:
    """The item's fields by column, blank ones included."""
    return {
        name.removeprefix(FIELD_PREFIX): text for name, text in form.items() if name.startswith(FIELD_PREFIX)
    }


def read_options(form: Mapping[str, str]) -> dict[str, Any]:
    """The options of a quote, by name."""
    return {name: read_number(form, name) for name in OPTIONS if name != "ends"} | {
        "ends": form.get("ends", "").strip() or None
    }


def read_number(form: Mapping[str, str], name: str) -> Any:
    """The number in a field, or None if it is blank."""
    if not (text := form.get(name, "").strip()):
        return None
    if (number := _AS_SHOWN.read(text)) is None:
        raise AskpriceError(f"the {name.replace('_', ' ')} must be a plain number, such as 12.50", name)
    return number
