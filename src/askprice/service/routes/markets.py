"""The routes of a market itself: making it, changing it, and asking what it knows."""

from http import HTTPStatus

from fastapi import APIRouter, Request

from askprice.core.errors import collecting
from askprice.core.interfaces import wording_for
from askprice.pricer.explain.explanation import as_json
from askprice.service.http.bodies import JsonRoute
from askprice.service.http.error_fields import naming_body_fields
from askprice.service.http.permissions import visible
from askprice.service.routes import request_models, response_models
from askprice.service.runtime import warmup
from askprice.service.runtime.worker import worker_of
from askprice.store import Market, Store
from askprice.store.results import Learned, Status
from askprice.tables import Reading

router = APIRouter(prefix="/v1/markets", tags=["markets"], route_class=JsonRoute)


@router.get("")
async def list_markets(request: Request) -> response_models.Markets:
    """The names of the markets that the key reaches."""
    names = await worker_of(request).other.run(Store.markets)
    return response_models.Markets(markets=visible(request.scope, names))


@router.post("", status_code=HTTPStatus.CREATED)
async def create_market(body: request_models.NewMarket, request: Request) -> response_models.NewMarketStatus:
    """Make a market from a sample of items. The very same request again does no harm."""
    options = {"decimal", "date_order", "fill_down", "kinds", "ignore", "timezone"}
    reading = Reading(**body.model_dump(include=options))
    settings = body.model_dump(exclude={"name", "items", *options})

    def create(store: Store) -> response_models.NewMarketStatus:
        with wording_for("http"), collecting() as warnings:
            market = store.create(body.name, body.items, reading=reading, **settings)
        warmup.warm(market)
        return response_models.NewMarketStatus(**vars(market.status()), warnings=warnings)

    return await worker_of(request).other.run(create)


@router.get("/{market}")
async def market_status(market: str, request: Request) -> Status:
    """Counts, revenue and settings, as `askprice status --json` gives them."""
    return await worker_of(request).other.on(market, Market.status)


@router.patch("/{market}")
async def configure_market(market: str, body: request_models.Changes, request: Request) -> Status:
    """Change the price rules or the test, and keep all that has been learned."""

    def configure(it: Market) -> Status:
        it.configure(**body.model_dump(exclude_unset=True))
        return it.status()

    return await worker_of(request).other.on(market, configure)


@router.post("/{market}/history")
async def learn_history(market: str, body: request_models.LearnRequest, request: Request) -> Learned:
    """Learn from offers or sales made before askprice: all of the rows, or none."""
    reading = Reading(decimal=body.decimal, date_order=body.date_order, fill_down=body.fill_down)
    options = body.model_dump(exclude={"rows", "decimal", "date_order", "fill_down"})

    def learn(it: Market) -> Learned:
        with wording_for("http"):
            return it.learn(body.rows, reading=reading, **options)

    return await worker_of(request).other.on(market, learn)


@router.post("/{market}/demand")
async def demand_curve(
    market: str, body: request_models.DemandRequest, request: Request
) -> response_models.Demand:
    """An item's chance of a sale at each price. Nothing is written."""
    with naming_body_fields(body):
        curve = await worker_of(request).other.on(market, lambda it: it.demand(body.item, cost=body.cost))
    arrays = {name: values.tolist() for name, values in curve._asdict().items()}
    return response_models.Demand(**arrays, interest=curve.interest, warnings=curve.warnings)


@router.post("/{market}/plan")
async def item_plan(market: str, body: request_models.PlanRequest, request: Request) -> response_models.Plan:
    """An item's price as its deadline nears, and its chance of selling out. Nothing is written."""
    with naming_body_fields(body):
        plan = await worker_of(request).other.on(market, lambda it: it.plan(**vars(body)))
    return response_models.Plan(**plan.as_dict())


@router.get("/{market}/uplift")
async def market_uplift(market: str, request: Request) -> response_models.UpliftReport:
    """The gain over the list prices in the holdout's test: now, and over time."""

    def report(it: Market) -> response_models.UpliftReport:
        status = it.status()
        return response_models.UpliftReport(
            uplift=status.uplift, verdict=status.verdict, history=it.uplift_history()
        )

    return await worker_of(request).other.on(market, report)


@router.get("/{market}/effects")
async def column_effects(market: str, request: Request) -> response_models.Effects:
    """What each column is worth, as `askprice explain` gives it."""
    return response_models.Effects(**as_json(await worker_of(request).other.on(market, Market.explain)))


@router.post("/{market}/explanation")
async def explain_item(
    market: str, body: request_models.QuoteRequest, request: Request
) -> response_models.Explanation:
    """The price that an item would get, and the reasons for it. Nothing is written."""
    asked = body.to_record(None)
    with naming_body_fields(body):
        found = await worker_of(request).other.on(
            market, lambda it: it.explain(asked.item, **asked.options())
        )
    return response_models.Explanation(**as_json(found))


@router.get("/{market}/quotes/{id}/explanation")
async def explain_quote(market: str, id: str, request: Request) -> response_models.Explanation:
    """The price that was quoted, and the reasons that today's model gives for it."""
    found = await worker_of(request).other.on(market, lambda it: it.explain(id=id))
    return response_models.Explanation(**as_json(found))
