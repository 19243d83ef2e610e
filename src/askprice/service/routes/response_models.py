"""The bodies of responses that the store has no type for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

from pydantic import BaseModel, Field

from askprice import pricer
from askprice.pricer.explain import Effect, Reason
from askprice.store.results import Status, UpliftPoint

_BATCH_WARNINGS = 10
_ITEM_WARNINGS = "What is amiss with the item, such as a misspelt field, which is ignored."


class Quote(BaseModel):
    """A price for one item. A figure that the market's policy doesn't state is null."""

    id: str = Field(description="Names the quote when its outcome is sent.")
    price: float
    sale_probability: float | None
    value_low: float | None = Field(description="With `value_high`, what the item is thought to be worth.")
    value_high: float | None
    exploring: bool = Field(description="Whether the price was chosen more to learn than to earn.")
    propensity: float | None = Field(description="The probability with which this price was drawn.")
    holdout: bool = Field(description="Whether the price is the list price, because of a holdout or a pause.")
    suggested: float = Field(description="What the model would ask.")
    warnings: list[str] = Field(description=_ITEM_WARNINGS)

    @classmethod
    def of(cls, quote: pricer.Quote) -> Self:
        return cls(
            **quote._asdict(),
            propensity=quote.propensity,
            holdout=quote.holdout,
            suggested=quote.suggested,
            warnings=quote.warnings,
        )


class Quotes(BaseModel):
    quotes: list[Quote]
    warnings: list[str] = Field(description="The first few distinct warnings. Each quote has all of its own.")

    @classmethod
    def of(cls, quotes: Sequence[pricer.Quote]) -> Self:
        firsts: dict[str, str] = {}
        for index, quote in enumerate(quotes):
            for warning in quote.warnings:
                firsts.setdefault(warning, f"quotes[{index}]: {warning}")
        return cls(quotes=list(map(Quote.of, quotes)), warnings=list(firsts.values())[:_BATCH_WARNINGS])


@dataclass(frozen=True)
class NewMarketStatus(Status):
    """The status of a market that has just been made. Its `warnings` say what is amiss with the sample."""

    warnings: list[str] = field(default_factory=list)


class Settled(BaseModel):
    id: str
    state: Literal["sold", "unsold", "withdrawn"]


class Markets(BaseModel):
    markets: list[str]


class Demand(BaseModel):
    """An item's demand curve: one entry for each price, from low to high."""

    prices: list[float]
    sale_probabilities: list[float]
    expected_revenues: list[float]
    expected_profits: list[float]
    interest: float = Field(description="The share of visitors who would buy it at a low enough price.")
    warnings: list[str] = Field(description=_ITEM_WARNINGS)


class Plan(BaseModel):
    """An item's price as its deadline nears, and what its stock should earn."""

    views_left: list[float] = Field(description="From the present count down to 1.")
    stocks: list[int] = Field(description="The present stock, and up to three lower ones.")
    prices: list[list[float]] = Field(description="For each of `stocks`, its price at each of `views_left`.")
    sell_out_probability: float
    expected_sold: float
    expected_revenue: float
    warnings: list[str] = Field(description=_ITEM_WARNINGS)


class Effects(BaseModel):
    effects: list[Effect]
    main: list[Effect] = Field(description="The few that are most surely large.")
    currency: str | None
    note: str | None = Field(description="What to bear in mind, if anything.")


class Explanation(BaseModel):
    """An item's price, and why."""

    price: float
    currency: str | None
    reasons: list[Reason] = Field(description="Their amounts add up to the price.")
    note: str | None = Field(description="What to bear in mind, if anything.")
    effects: list[Effect] = Field(description="What each field changes in what a buyer would pay.")
    warnings: list[str] = Field(description=_ITEM_WARNINGS)


class UpliftReport(BaseModel):
    uplift: pricer.Uplift | None = Field(description="Null until it can be told.")
    verdict: str | None = Field(description="The same in words. Null if there has been no test.")
    history: list[UpliftPoint]


class Health(BaseModel):
    status: Literal["ok"] = "ok"
