"""What a request's body may hold. Shapes are checked here; what they mean is checked by the market."""

import math
import re
import sys
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from askprice.core import records
from askprice.core.checks import LARGEST_AMOUNT, SMALLEST_AMOUNT
from askprice.policies.registry import POLICIES
from askprice.pricer.trial.subjects import MAX_SUBJECT_LENGTH
from askprice.service.http import limits

# Legal as escapes in JSON, but no database or UTF-8 file can hold them.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
# A policy's option may be a list that holds a matrix.
_DEEPEST_OPTION = 3


def _check_text(text: str) -> str:
    if len(text) > limits.MAX_TEXT_LENGTH:
        raise ValueError(f"text may have at most {limits.MAX_TEXT_LENGTH:,} characters")
    if _UNSTORABLE.search(text):
        raise ValueError("text may not hold a NUL or half of a surrogate pair")
    return text


def _check_cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return _check_text(cell)
    if isinstance(cell, dict | list):
        raise ValueError("must be a number, text, true, false or null, not an object or array")
    if cell is not None and (abs(cell) > sys.float_info.max or math.isnan(cell)):
        raise ValueError("must be a finite number; send null for a missing value")
    return cell


def _check_option(option: Any, depth: int = 0) -> Any:
    if not isinstance(option, list):
        return _check_cell(option)
    if depth == _DEEPEST_OPTION:
        raise ValueError("is nested too deeply")
    return [_check_option(part, depth + 1) for part in option]


def _accept_whole_floats(count: Any) -> Any:
    """JSON does not tell 100 from 100.0, and many clients write the latter."""
    return int(count) if isinstance(count, float) and count.is_integer() else count


Whole = Annotated[int, BeforeValidator(_accept_whole_floats)]
Text = Annotated[str, AfterValidator(_check_text)]
Cell = Annotated[
    Any,
    AfterValidator(_check_cell),
    WithJsonSchema({"type": ["number", "string", "boolean", "null"], "maxLength": limits.MAX_TEXT_LENGTH}),
]
Item = Annotated[
    dict[Text, Cell], Field(max_length=limits.MAX_FIELDS, examples=[{"carat": 0.7, "cut": "Ideal"}])
]
Rows = Annotated[list[Item], Field(min_length=1, max_length=limits.MAX_ROWS, fail_fast=True)]
Amount = Annotated[float, Field(ge=0)]
PriceRange = Annotated[list[Amount], Field(min_length=2, max_length=2, examples=[[300, 20_000]])]
Key = Annotated[Text, Field(min_length=1, max_length=limits.MAX_KEY_LENGTH)]
Subject = Annotated[
    Any, WithJsonSchema({"type": ["string", "integer", "null"], "maxLength": MAX_SUBJECT_LENGTH})
]
PolicyName = Annotated[str, Field(pattern="^[a-z0-9-]+$", json_schema_extra={"enum": list(POLICIES)})]


class Body(BaseModel):
    """A strict body: "5" is not a number, 1 is not true, and a misspelt field is an error."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class DemandRequest(Body):
    item: Item
    cost: Amount | None = Field(None, description="What this sale would cost, in place of the market's cost.")


class PlanRequest(DemandRequest):
    floor: Amount | None = Field(None, description="Never price this item below this.")
    cap: Amount | None = Field(None, description="Never price this item above this.")
    stock: Whole | None = Field(
        None, description="The units that are left. Give `views_left` or `ends` with it."
    )
    views_left: float | None = Field(None, description="The views still to come, this one included.")
    ends: Text | None = Field(None, description="The deadline, such as 2030-12-31 or 2030-12-31T18:00Z.")
    salvage: float | None = Field(None, description="What each unit that is left at the deadline brings in.")


class QuoteRequest(PlanRequest):
    subject: Subject = Field(None, description="Who is asking. A subject stays in one arm of a test.")

    def to_record(self, key: str | None) -> records.Request:
        fields: dict[str, Any] = vars(self) | {"key": key}
        return records.Request(**fields)


class KeyedQuoteRequest(QuoteRequest):
    key: Key | None = Field(None, description="As the Idempotency-Key header of a single quote.")


class QuoteBatch(Body):
    quotes: list[KeyedQuoteRequest] = Field(max_length=limits.MAX_BATCH, fail_fast=True)


class Outcome(Body):
    # First, so that it has been read when `sold` is checked.
    views: Whole | None = Field(
        None, ge=1, le=records.MOST_VIEWS, description="How many visitors saw the quote, for a count."
    )
    sold: Annotated[
        Any,
        BeforeValidator(_accept_whole_floats),
        WithJsonSchema({"type": ["boolean", "integer"], "minimum": 0}),
    ] = Field(description="Whether it sold; or, with `views`, how many times.")
    price: float | None = Field(
        None,
        ge=SMALLEST_AMOUNT,
        le=LARGEST_AMOUNT,
        description="What was really shown or paid, if not the quote's price.",
    )

    @field_validator("sold")
    @classmethod
    def _check_sold(cls, sold: Any, info: ValidationInfo) -> Any:
        views = info.data.get("views")
        if isinstance(sold, bool) or "views" not in info.data:  # Then `views` has an error of its own.
            return sold
        if views is None:
            raise ValueError("must be true or false; to give a count of sales, give views too")
        if not isinstance(sold, int) or not 0 <= sold <= views:
            raise ValueError(f"must be a whole number from 0 to views, which is {views:,}")
        return sold

    def to_record(self) -> records.Outcome:
        return records.Outcome.reported(**{name: getattr(self, name) for name in _OUTCOME_FIELDS})


_OUTCOME_FIELDS = tuple(Outcome.model_fields)


class QuoteOutcome(Outcome):
    id: Text


class OutcomeBatch(Body):
    outcomes: list[QuoteOutcome] = Field(max_length=limits.MAX_BATCH, fail_fast=True)


class TableBody(Body):
    """How to read rows whose numbers and dates are text. Each maps a column, or `*` for all, to a choice."""

    decimal: dict[Text, Literal[".", ","]] = {}
    date_order: dict[Text, Text] = Field({}, examples=[{"*": "dmy"}])
    fill_down: list[Text] = Field([], description="Columns that only the first row of each group fills.")


class LearnRequest(TableBody):
    """Past offers (name `price`, `sold` and any `views`), or past sales of known value (name `value`)."""

    rows: Rows
    price: Text | None = Field(None, description="The column of prices offered.")
    sold: Text | None = Field(None, description="The column of answers, or of counts of sales.")
    views: Text | None = Field(None, description="The column of how many visitors saw each offer.")
    value: Text | None = Field(None, description="The column of known values.")
    stock: Text | None = Field(None, description="With `views`, the column of units that each offer had.")
    again: bool = Field(False, description="Learn rows even if they have been sent before.")


class Rules(Body):
    tick: Amount | None = Field(None, description="Round prices down to this step.")
    endings: list[Amount] | None = Field(None, description="Round down to one of these, such as 0.99.")
    floor: Amount | None = Field(None, description="Never price below this.")
    cap: Amount | None = Field(None, description="Never price above this.")
    cost: Amount | None = Field(None, description="What a sale costs. Prices then maximise profit.")
    currency: Text | None = Field(None, description="An ISO 4217 code. It sets the default tick.")
    max_change: Amount | None = Field(None, description="Stay within this share of the list price.")
    monotone: dict[Text, Literal["up", "down"]] | None = Field(
        None, description="All else equal, prices only rise, or fall, with these columns."
    )
    max_step: Amount | None = Field(
        None, description="The share by which one item's price may move at a time."
    )
    markdowns_only: bool | None = Field(None, description="One item's price never rises.")
    holdout: Amount | None = Field(None, le=1, description="The share of subjects who see the list price.")
    fallback: bool | None = Field(None, description="Pause if askprice is surely losing to the list prices.")
    paused: bool | None = Field(None, description="Show everyone the list price, from the next quote on.")
    experiment: Key | None = Field(
        None, description="Names the test. Under a new name, uplift starts afresh."
    )
    silence: Amount | None = Field(None, description="Seconds after which an open quote counts as unsold.")
    strict: bool | None = Field(None, description="Refuse an item with an unknown field, with a 422.")


class Changes(Rules):
    """A field that is left out stays as it is, and null clears it."""

    price_range: PriceRange | None = None


class NewMarket(Rules, TableBody):
    name: Text = Field(examples=["diamonds"])
    items: Rows = Field(description="A sample of the catalogue, with no values in it.")
    price_range: PriceRange | None = Field(None, description="It is needed unless there is a `list_price`.")
    list_price: Text | None = Field(None, description="The column of today's prices, to start from.")
    item_id: Text | None = Field(None, description="The column that tells an item seen before.")
    policy: PolicyName = "auto"
    policy_options: dict[Text, Annotated[Any, AfterValidator(_check_option)]] = {}
    seed: int = Field(0, ge=0)
    scale: Literal["log", "linear"] = "log"
    horizon: int | None = Field(None, ge=1, description="How many items to expect.")
    noise: Amount | None = Field(None, description="The spread of log value, for a policy that needs it.")
    ignore: list[Text] = Field([], description="Columns to leave out.")
    timezone: Text | None = Field(None, description="Read instants by this clock, such as America/New_York.")
    kinds: dict[Text, Text] = Field({}, examples=[{"postcode": "category"}])
