"""The routes that evaluate past offers: some rows, or a market's ledger."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from askprice.core.errors import collecting
from askprice.core.interfaces import wording_for
from askprice.service.http.bodies import JsonRoute
from askprice.service.routes.request_models import Rows, TableBody, Text
from askprice.service.runtime.worker import worker_of
from askprice.tables import Reading

router = APIRouter(prefix="/v1", tags=["evaluation"], route_class=JsonRoute)


class EvaluationRequest(TableBody):
    """Past offers, and the names of their columns. Every other column describes the item."""

    rows: Rows
    price: Text = Field(description="The column of prices offered.")
    sold: Text = Field(description="The column of answers, or of counts of sales.")
    views: Text | None = Field(None, description="The column of how many visitors saw each offer.")
    candidate: Text | None = Field(None, description="The column of prices to judge. Default: askprice's.")
    subject: Text | None = Field(None, description="The column of who saw each offer.")
    propensity: Text | None = Field(None, description="The column of each price's probability.")
    list_price: Text | None = Field(None, description="The column of list prices.")
    ignore: list[Text] = Field([], description="Columns to leave out.")
    kinds: dict[Text, Text] = Field({}, examples=[{"postcode": "category"}])
    timezone: Text | None = Field(None, description="Read instants by this clock, such as America/New_York.")
    seed: int = Field(0, ge=0)


class Estimate(BaseModel):
    """A figure, and the ends of its 95% interval."""

    estimate: float
    low: float
    high: float


class Evaluation(BaseModel):
    """What past offers tell of other prices. A figure that they can't tell is null."""

    elasticity: Estimate | None = Field(description="The change in sales, in %, for prices 1% higher.")
    uplift: Estimate | None = Field(
        description="The change in revenue at the candidate's prices: 0.05 is 5%."
    )
    warnings: list[str] = Field(description="Why a figure is null, and reasons to doubt the others.")
    source: str
    candidate: str | None = Field(description="The candidate's column, or null for askprice.")
    offers: int
    views: int
    sales: int
    sales_needed: int | None = Field(
        description="The sales that a holdout test needs, if the gain is in doubt."
    )
    randomised: bool = Field(description="Whether the prices' probabilities are known.")
    columns: list[str] = Field(description="The features by which items are alike.")
    unused: dict[str, str] = Field(description="Why each other column is not a feature.")


@router.post("/evaluations")
async def evaluate_rows(body: EvaluationRequest, request: Request) -> Evaluation:
    """The elasticity and the gain from other prices, as `askprice evaluate` gives them."""
    how = {"decimal", "date_order", "fill_down", "kinds", "timezone"}
    reading, options = Reading(**body.model_dump(include=how)), body.model_dump(exclude={"rows", *how})
    async with _turn(request):
        return await worker_of(request).other.run(lambda _: _evaluate(body.rows, reading=reading, **options))


@router.get("/markets/{market}/evaluation")
async def evaluate_market(
    market: str,
    request: Request,
    candidate: Annotated[Text | None, Query(description="A field or an export's column, to judge.")] = None,
) -> Evaluation:
    """The same, from the market's ledger. It reads every quote, so it may take a minute."""
    async with _turn(request):
        return await worker_of(request).other.on(market, lambda it: _evaluate(it, candidate=candidate))


def _turn(request: Request) -> asyncio.Lock:
    """One evaluation runs at a time, so that they can't take all of the pool's threads, or the memory."""
    lock: asyncio.Lock = request.app.state.evaluating
    return lock


def _evaluate(log: Any, **options: Any) -> Evaluation:
    from askprice.lab.evaluation import evaluate  # Most servers never need it.

    with wording_for("http"), collecting() as of_the_table:
        summary = evaluate(log, **options).summary()
    summary["warnings"] = [*summary["warnings"], *of_the_table]
    return Evaluation(**summary)
