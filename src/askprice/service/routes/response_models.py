"""The bodies of responses that the store has no type for."""

from typing import Literal, Self

from pydantic import BaseModel, Field

from askprice import pricer
from askprice.pricer.explain.effects import Effect
from askprice.store.results import UpliftPoint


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

    @classmethod
    def of(cls, quote: pricer.Quote) -> Self:
        return cls(
            **quote._asdict(), propensity=quote.propensity, holdout=quote.holdout, suggested=quote.suggested
        )


class Quotes(BaseModel):
    quotes: list[Quote]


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


class Plan(BaseModel):
    """An item's price as its deadline nears, and what its stock should earn."""

    views_left: list[float] = Field(description="From the present count down to 1.")
    stocks: list[int] = Field(description="The present stock, and up to three lower ones.")
    prices: list[list[float]] = Field(description="For each of `stocks`, its price at each of `views_left`.")
    sell_out_probability: float
    expected_sold: float
    expected_revenue: float


class Effects(BaseModel):
    effects: list[Effect]


class UpliftReport(BaseModel):
    uplift: pricer.Uplift | None = Field(description="Null until it can be told.")
    verdict: str | None = Field(description="The same in words. Null if there has been no test.")
    history: list[UpliftPoint]


class Health(BaseModel):
    status: Literal["ok"] = "ok"
