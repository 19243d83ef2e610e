"""Who may use the service: whoever has a key that allows it, or with no keys, programs on this machine."""

import base64
import functools
import hmac
from collections.abc import Iterator
from dataclasses import dataclass, field
from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from askprice.core.errors import UnavailableError
from askprice.service.http.error_responses import HttpError, from_error, respond
from askprice.service.http.origins import foreign_host, foreign_page
from askprice.service.http.permissions import KEY_IN_SCOPE, Target, Targets, out_of_reach
from askprice.service.runtime.keyring import Keyring
from askprice.store.keys import SECRET_PREFIX, ApiKey

HEALTH_PATH, METRICS_PATH = "/healthz", "/metrics"
_STORED_PREFIX = SECRET_PREFIX.encode()

# The dashboard runs no script at all, so text that slipped past escaping could still do nothing.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; style-src 'self'; img-src 'self' data:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'"
)
_PROTECTIVE_HEADERS = [
    (b"content-security-policy", CONTENT_SECURITY_POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


@dataclass(frozen=True)
class Access:
    """The stored keys; the single key, which may do everything; and whether other machines can connect."""

    keyring: Keyring
    api_key: str | None = field(repr=False)
    is_public: bool

    @property
    def needs_key(self) -> bool:
        return bool(self.api_key) or self.is_public or self.keyring.has_had_keys


class Guard:
    """Middleware that turns a request away before its body is read."""

    def __init__(self, app: ASGIApp, access: Access, targets: Targets) -> None:
        self.app = app
        self._access, self._keyring, self._targets = access, access.keyring, targets
        self._single_key = access.api_key.encode() if access.api_key else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_PROTECTIVE_HEADERS]
            await send(message)

        app = self.app
        if scope["type"] == "http" and scope["path"] != HEALTH_PATH:
            app = await self._app_for(scope)
        await app(scope, receive, send_protected)

    async def _app_for(self, scope: Scope) -> ASGIApp:
        """The service, or the response that refuses the request."""
        method, headers = scope["method"], Headers(scope=scope)
        for secret, is_password in _secrets_in(headers):
            if self._single_key is not None and hmac.compare_digest(secret, self._single_key):
                app: ASGIApp | None = self.app
            else:
                app = await self._app_for_key(scope, secret) if secret.startswith(_STORED_PREFIX) else None
            if app is not None:
                # A browser remembers a password, and adds it to requests that other sites' pages make.
                error = foreign_page(method, headers) if is_password else None
                return respond(error) if error else app
        if not self._access.needs_key and not await self._knows_the_keys(scope):
            return respond(_keys_unreadable())
        if self._access.needs_key:
            return respond(_no_key())
        error = foreign_host(headers) or foreign_page(method, headers)
        return respond(error) if error else self.app

    async def _app_for_key(self, scope: Scope, secret: bytes) -> ASGIApp | None:
        """As `_app_for`, or None if `secret` is no stored key's that is in force."""
        target, key = self._targets.of(scope), self._keyring.find(secret)
        if key is None or (target is not None and not self._copy_will_do(key, target)):
            await self._keyring.refresh()
        if self._keyring.find(secret) and not await self._knows_the_keys(scope):
            return respond(_keys_unreadable())
        if (key := self._keyring.find(secret)) is None:
            return None
        scope[KEY_IN_SCOPE] = key  # Even if it is revoked, so that the log tells who still uses it.
        if key.revoked_at is not None:
            return None
        if target is None:  # The router will say that there is no such route.
            return self.app
        if refusal := target.refusal(key):
            scope["route"] = target.route
            return respond(refusal)
        return self.app if key.markets is None else functools.partial(self._hiding_markets, secret, target)

    def _copy_will_do(self, key: ApiKey, target: Target) -> bool:
        """What the copy would refuse may be a name that is only a moment old, so that is read afresh too."""
        is_same_market = key.markets is None or self._keyring.agrees_on(target.markets)
        return target.rule.by_copy and is_same_market and target.refusal(key) is None

    async def _knows_the_keys(self, scope: Scope) -> bool:
        # The metrics must be able to say that the database is down.
        return self._keyring.is_trusted or scope["path"] == METRICS_PATH or await self._keyring.refresh()

    async def _hiding_markets(
        self, secret: bytes, target: Target, scope: Scope, receive: Receive, send: Send
    ) -> None:
        """Serve a limited key, but answer 403 if its market has just lost its name.

        A 404 would list the other markets, and any other response would be about the name's new owner.
        """
        refusal = None

        async def send_unless_refused(message: Message) -> None:
            nonlocal refusal
            if message["type"] == "http.response.start":
                may_be_another = target.rule.by_copy and not self._keyring.agrees_on(target.markets)
                if may_be_another or message["status"] == HTTPStatus.NOT_FOUND:
                    refusal = await self._unless_still_reached(secret, target)
            if refusal is None:
                await send(message)

        await self.app(scope, receive, send_unless_refused)
        if refusal is not None:
            await respond(refusal)(scope, receive, send)

    async def _unless_still_reached(self, secret: bytes, target: Target) -> HttpError | None:
        if not await self._keyring.refresh():
            return _keys_unreadable()
        key = self._keyring.find(secret)
        return target.refusal(key) if key is not None and target.markets else out_of_reach()


def _secrets_in(headers: Headers) -> Iterator[tuple[bytes, bool]]:
    """What a request offers as a key, and whether each came as a password."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        yield credentials.strip().encode(), False
    if (sent := headers.get("x-api-key")) is not None:
        yield sent.encode(), False
    if scheme.lower() == "basic":
        yield _password_in(credentials), True


def _no_key() -> HttpError:
    return HttpError(
        HTTPStatus.UNAUTHORIZED,
        "the API key is missing, wrong or revoked; send it as Authorization: Bearer KEY or as "
        "X-API-Key: KEY, or give it to a browser as the password, with any user name",
        "Authorization",
        {"WWW-Authenticate": 'Basic realm="askprice"'},
    )


def _keys_unreadable() -> HttpError:
    return from_error(UnavailableError("the API keys can't be read from the database", "db"))


def _password_in(credentials: str) -> bytes:
    try:
        return base64.b64decode(credentials).partition(b":")[2]
    except ValueError:
        return b""
