"""The routes of the API keys. They need an admin key that reaches every market."""

from http import HTTPStatus

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from askprice.service.http.bodies import JsonRoute
from askprice.service.http.error_responses import HttpError
from askprice.service.routes.request_models import Body, Text
from askprice.service.runtime.worker import worker_of
from askprice.store.keys import ApiKey, NewKey, Permission

router = APIRouter(prefix="/v1/keys", tags=["keys"], route_class=JsonRoute)


class KeyRequest(Body):
    name: Text = Field(description="No earlier key may have had it.", examples=["website"])
    may: list[Permission] = Field(min_length=1)
    markets: list[Text] | None = Field(None, description="Those that it reaches. Default: every market.")


class KeyList(BaseModel):
    keys: list[ApiKey]


@router.get("")
async def list_keys(request: Request) -> KeyList:
    """The stored keys, oldest first, without their secrets."""
    return KeyList(keys=await worker_of(request).other.run(lambda store: store.keys.list()))


@router.post("", status_code=HTTPStatus.CREATED)
async def create_key(body: KeyRequest, request: Request) -> NewKey:
    """Make a key. Its secret is in this response, and nowhere else."""
    # Or whoever reached an open service could lock its owner out, and keep a way in once it is closed.
    if not request.app.state.access.needs_key:
        message = "a service that needs no key makes none; make the first with `askprice create-key`"
        raise HttpError(HTTPStatus.FORBIDDEN, message, "Authorization")
    return await worker_of(request).other.run(lambda store: store.keys.create(**vars(body)))


@router.delete("/{name}")
async def revoke_key(name: str, request: Request) -> ApiKey:
    """Revoke a key, for good. The same request again does no harm."""
    key = await worker_of(request).other.run(lambda store: store.keys.revoke(name))
    await request.app.state.access.keyring.refresh()
    return key
