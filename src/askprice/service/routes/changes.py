"""The routes that change a market as a whole: revising, erasing, renaming and deleting."""

import asyncio
from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from askprice.core.interfaces import wording_for
from askprice.service.http import limits
from askprice.service.http.bodies import JsonRoute
from askprice.service.routes.request_models import Amount, Body, Rows, Subject, TableBody, Text
from askprice.service.runtime.thread_pool import Result
from askprice.service.runtime.worker import worker_of
from askprice.store import Store
from askprice.store.changes import Deleted, Erased, Revised
from askprice.store.results import Status
from askprice.tables import Reading

router = APIRouter(prefix="/v1/markets", tags=["changes"], route_class=JsonRoute)

Names = Annotated[list[Text], Field(max_length=limits.MAX_FIELDS)]

_CONFIRM = "Go ahead. Without this or `dry_run`, whatever would remove something is refused."
_DRY_RUN = "Only say what would change."


class Confirmation(Body):
    confirm: bool = Field(False, description=_CONFIRM)
    dry_run: bool = Field(False, description=_DRY_RUN)


class RevisionRequest(Confirmation, TableBody):
    items: Rows | None = Field(None, description="A new sample. Its new columns are added.")
    add: Names = Field([], description="Fields to price on.")
    drop: Names = Field([], description="Columns to ignore from now on.")
    kinds: dict[Text, Text] = Field({}, examples=[{"postcode": "category"}])


class ErasureRequest(Confirmation):
    subject: Subject = Field(None, description="Erase this subject, and the items of its quotes.")
    older_than: Amount | None = Field(None, description="Erase only from what is older, in seconds.")
    fields: Names = Field([], description="With an age, the default is every field.")
    ignored: bool = Field(False, description="Erase the columns that the market ignores.")
    always: bool = Field(False, description="Don't store these fields from now on, either.")


class NewName(Body):
    name: Text = Field(examples=["gems"])


@router.post("/{market}/revisions")
async def revise_market(market: str, body: RevisionRequest, request: Request) -> Revised:
    """Add or drop columns, or replace the sample. The reply comes once the ledger is learned again."""
    how = set(TableBody.model_fields) | {"kinds"}
    reading, options = Reading(**body.model_dump(include=how)), body.model_dump(exclude=how)
    return await _in_turn(request, lambda store: store.market(market).revise(reading=reading, **options))


@router.post("/{market}/erasures")
async def erase_from_market(market: str, body: ErasureRequest, request: Request) -> Erased:
    """Erase a subject's data, or fields of the stored items. Prices, outcomes and totals stay."""
    return await _in_turn(request, lambda store: store.market(market).erase(**body.model_dump()))


@router.post("/{market}/rename")
async def rename_market(market: str, body: NewName, request: Request) -> Status:
    """Give the market another name. The old one stops working at once."""
    return await worker_of(request).other.run(lambda store: store.rename(market, body.name).status())


@router.delete("/{market}")
async def delete_market(
    market: str,
    request: Request,
    confirm: Annotated[bool, Query(description=_CONFIRM)] = False,
    dry_run: Annotated[bool, Query(description=_DRY_RUN)] = False,
) -> Deleted:
    """Delete the market, with its quotes, outcomes, history and model."""
    return await worker_of(request).other.run(
        lambda store: store.delete(market, confirm=confirm, dry_run=dry_run)
    )


async def _in_turn(request: Request, work: Callable[[Store], Result]) -> Result:
    """A worker rebuilds one model at a time, so that rebuilds can't take all of the pool's threads."""

    def worded(store: Store) -> Result:
        with wording_for("http"):
            return work(store)

    turn: asyncio.Lock = request.app.state.changing
    async with turn:
        return await worker_of(request).other.run(worded)
